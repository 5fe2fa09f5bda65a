"""From a temporal band's quantizer indices back to its samples, and from samples to frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.group import LEVEL_BITS, Band, BlockBand, GroupOptions
from lievc.bitstream.open_loop.layout import layout_for
from lievc.codec.temporal import wavelet
from lievc.codec.temporal.adaptive_spatial import AdaptiveSpatialTransform
from lievc.codec.temporal.block_bands import PICTURE_ZERO
from lievc.codec.temporal.transform import SCALE_BITS, SCALE_ONE, Pictures, TemporalTransform
from lievc.formats import VideoFormat
from lievc.jit import I32, Ptr, kernel

Plane = NDArray[Any]

SAMPLE_BITS = 14
"""Lossy coding widens samples of any depth to this many bits, so that rounding stays far below a step."""
BAND_STEP_BITS = 6
STEP_SIZES = (64, 72, 81, 91, 102, 114)
LEAST_DIVISOR = SCALE_ONE // 2


def step_size(step: int) -> int:
    """Format 11.1. 2 ** (step / 6), with BAND_STEP_BITS of fraction."""
    return STEP_SIZES[step % 6] << step // 6


def to_samples(plane: Plane, format: VideoFormat, lossless: bool) -> Plane:
    """A frame's plane as the transforms take it: signed, with mid-grey at zero."""
    centred = np.asarray(plane).astype(np.int32) - (1 << format.bit_depth - 1)
    return centred if lossless else centred << SAMPLE_BITS - format.bit_depth


def shown_planes(
    transform: TemporalTransform, pictures: Pictures, format: VideoFormat, lossless: bool
) -> list[Plane]:
    """Format 11.8. The planes of the frames that a group shows, from its synthesised pictures."""
    shift = 0 if lossless else SAMPLE_BITS - format.bit_depth
    planes = []
    for frame in range(0, len(pictures), 1 << transform.dropped_layers):
        scales = transform.shown_scales(frame)
        samples = pictures[frame] if scales is None else divide_by_scales(pictures[frame], scales)
        rounded = (samples + (1 << shift >> 1) >> shift) + (1 << format.bit_depth - 1)
        planes.append(np.clip(rounded, 0, format.peak).astype(format.dtype))
    return planes


def divide_by_scales(values: Plane, scales: Plane) -> Plane:
    """Format 11."""
    divisors = np.maximum(scales, LEAST_DIVISOR)
    return ((values.astype(np.int64) << SCALE_BITS) + divisors // 2) // divisors


def multiply_by_scales(values: Plane, scales: Plane) -> Plane:
    """Format 11."""
    return values.astype(np.int64) * np.maximum(scales, LEAST_DIVISOR) + SCALE_ONE // 2 >> SCALE_BITS


@kernel(vectorize=True)
def _dequantize(indices: Ptr[I32], values: Ptr[I32], count: int, size: int, first: int, rest: int) -> None:
    """Format 11.1."""
    for i in range(count):
        magnitude = abs(indices[i])
        level = (magnitude << LEVEL_BITS) + (rest if magnitude > 1 else first * magnitude)
        value = level * size >> (LEVEL_BITS + BAND_STEP_BITS)
        values[i] = -value if indices[i] < 0 else value


def dequantize(band: Band) -> NDArray[np.int32]:
    values = np.empty_like(band.indices)
    _dequantize(band.indices, values, values.size, step_size(band.quantizer.step), *band.quantizer.offsets)
    return values


class SpatialTransform:
    """The spatial transform of one temporal band, which has scale factors if it is MCOT's low band.

    Such a band either takes the adaptive transform of Section III, or is divided by its scale factors
    before the wavelet, as in Section IV. Each coefficient is then multiplied by the mean scale factor at
    its place, so that one step size is right for all of them.
    """

    def __init__(
        self, shape: tuple[int, int], scales: Plane | None, options: GroupOptions, lossless: bool
    ) -> None:
        self.shape, self.layout, self.lossless = shape, layout_for(shape), lossless
        self.scales, self.adaptive = scales, None
        if scales is not None and (options.adaptive_low_band or lossless):
            self.adaptive = AdaptiveSpatialTransform(scales, self.layout.depths)
        elif scales is not None:
            self.coefficient_scales = self.layout.pack(_mean_scales(scales, self.layout.depths))

    def reconstruct(self, band: Band | BlockBand) -> Plane:
        """Format 11.1."""
        if isinstance(band, BlockBand):
            return self._rescaled((np.asarray(band.picture, np.int32) - PICTURE_ZERO) << band.shift)
        if not band.indices.any():
            return np.zeros(self.shape, np.int32)
        values = band.indices if self.lossless else dequantize(band)
        if self.adaptive:
            return self.adaptive.synthesise(self.layout.unpack(values))
        if self.scales is not None:
            values = divide_by_scales(values, self.coefficient_scales)
        lifting = wavelet.LE_GALL_5_3 if self.lossless else wavelet.CDF_9_7
        return self._rescaled(wavelet.synthesise(self.layout.unpack(values), lifting))

    def _rescaled(self, samples: Plane) -> Plane:
        return samples if self.scales is None else multiply_by_scales(samples, self.scales)


def _mean_scales(scales: Plane, depths: int) -> list[Plane]:
    """Format 11.1."""

    def split_rows(rows: Plane) -> tuple[Plane, Plane]:
        mirrored = np.pad(rows, ((1, 1), (0, 0)), "reflect")
        means = mirrored[:-2] + 2 * rows + mirrored[2:] >> 2
        return means[0::2], means[1::2]

    return wavelet.analyse(scales, depths, split_rows)
