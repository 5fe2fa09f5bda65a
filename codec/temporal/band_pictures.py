"""A temporal band dressed as a picture, so that the closed loop's frame coder can take it.

The low band, divided by its scale factors, is a picture already. A high band is divided likewise and added
to its *base*, the mean of its two references moved along the motion, which makes it look like the frame that
it came from. The base comes from decoded bands, so what the frame coder gets wrong is the error of this band
alone, and orthogonality makes it the same error in the frames. Where a pixel was not rotated, the band still
holds the pixel itself, and the base is mid-grey.
"""

from collections.abc import Sequence

import numpy as np

from lievc.bitstream.open_loop.motion import (
    DETACHED,
    EARLIER,
    LATER,
    UNCONNECTED,
    USES_BOTH,
    USES_LATER,
)
from lievc.codec.picture import clamp, rounded
from lievc.codec.temporal.bands import LEAST_DIVISOR, SAMPLE_BITS, Plane
from lievc.codec.temporal.footprint import TAPS, Field, blank_pictures, footprint, gather, new_field
from lievc.codec.temporal.motion import Links
from lievc.codec.temporal.transform import SCALE_BITS, Trio
from lievc.jit import I16, I32, Ptr, kernel


@kernel
def _divide(out: Ptr[I32], samples: Ptr[I32], scales: Ptr[I32], count: int) -> None:
    """Format 11: `divide`."""
    for i in range(count):
        divisor = max(scales[i], LEAST_DIVISOR)
        out[i] = ((samples[i] << SCALE_BITS) + (divisor >> 1)) // divisor


@kernel(vectorize=True)
def _multiply(samples: Ptr[I32], scales: Ptr[I32], count: int) -> None:
    """Format 11: `multiply`."""
    for i in range(count):
        samples[i] = rounded(samples[i] * max(scales[i], LEAST_DIVISOR), SCALE_BITS)


def _padded_size(plane: Plane) -> int:
    return len(plane) * max(plane.shape[1], TAPS)


def at_picture_scale(samples: Plane, scales: Plane | None) -> Plane:
    """Both come from `blank_pictures`, and so does the result."""
    if scales is None:
        return samples
    out = blank_pictures(1, samples.shape)[0]
    _divide(out, samples, scales, _padded_size(out))
    return out


@kernel(lanes=TAPS)
def _move(
    field: Field, low_bands: Trio, earlier: Ptr[I16], later: Ptr[I16], base: Ptr[I16], depth: int
) -> None:
    """Format 11.9. Where a pixel is connected to one side, both pictures show that side."""
    shift, zero, peak = SAMPLE_BITS - depth, 1 << (depth - 1), (1 << depth) - 1
    for y in range(field.height):
        for x in range(field.width):
            at = y * field.width + x
            uses = field.links[at].uses & USES_BOTH
            side = LATER if uses == USES_LATER else EARLIER
            across, down = footprint(field, x, y, side)
            sample = gather(low_bands.references[side], field.stride, across, down)
            earlier[at] = clamp(rounded(sample, shift) + zero, 0, peak)
            if uses >> LATER and side == EARLIER:
                across, down = footprint(field, x, y, LATER)
                sample = gather(low_bands.references[LATER], field.stride, across, down)
            later[at] = clamp(rounded(sample, shift) + zero, 0, peak)
            base[at] = (
                (earlier[at] + later[at] + 1) >> 1 if UNCONNECTED < field.links[at].uses < DETACHED else zero
            )


class BandPlane:
    """One plane of a band and of its picture. `samples` is the band, in the transform's own array."""

    def __init__(self, samples: Plane, scales: Plane | None, depth: int) -> None:
        self.samples, self.scales, self.depth = samples, scales, depth
        self.base: Plane | int = 1 << depth - 1

    def predict(self, links: Links, low_bands: Sequence[Plane]) -> None:
        """Format 11.9. For a high band: move the earlier and the later reference, and take their mean."""
        self.moved = np.empty((2, *self.samples.shape), np.int16)
        self.base = np.empty(self.samples.shape, np.int16)
        earlier, later = self.moved
        _move(new_field(links), Trio(references=low_bands), earlier, later, self.base, self.depth)

    @property
    def prediction(self) -> Plane:
        return self.moved[EARLIER] + self.moved[LATER] + 1 >> 1

    def picture(self) -> Plane:
        """What an encoder should code."""
        shift = SAMPLE_BITS - self.depth
        change = at_picture_scale(self.samples, self.scales) + (1 << shift >> 1) >> shift
        return np.clip(change + self.base, 0, (1 << self.depth) - 1)

    def replace_band(self, picture: Plane) -> None:
        """Format 11.9. With the band that a decoded picture stands for."""
        height, width = self.samples.shape
        np.subtract(picture[:height, :width], self.base, out=self.samples)
        self.samples <<= SAMPLE_BITS - self.depth
        if self.scales is not None:
            _multiply(self.samples, self.scales, _padded_size(self.samples))
