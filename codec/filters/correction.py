"""Loop filters that add a correction to the picture, at a strength that each frame sends."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.codec.filters.switched import Area, Samples, SwitchedFilter, cut, tiles
from lievc.codec.lanes import clamp_shorts
from lievc.codec.network.channels import CHANGE_BITS
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread
from lievc.jit import I16, LANES, Ptr, kernel, load_shorts, narrow, saturated_sum, store, widen

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

STRENGTH_BITS = 2
FULL_STRENGTH = 1 << STRENGTH_BITS


class Correction(SwitchedFilter):
    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """The arrays of a new Picture, with CHANGE_BITS of depth. Only `wanted` superblocks will be read."""
        raise NotImplementedError

    def render(
        self, frame: "FrameInProgress", parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
    ) -> list[Samples]:
        return _corrected(frame.picture, self.corrections(frame, wanted), parameters, wanted)

    def propose(
        self, frame: "FrameInProgress", source: Picture, everywhere: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int16], Sequence[Samples]]:
        """Each plane's strength, by least squares."""
        corrections, changes = self.corrections(frame, everywhere), []
        unit = FULL_STRENGTH << CHANGE_BITS - source.format.bit_depth
        for original, plane, correction in zip(source.arrays, frame.picture.arrays, corrections, strict=True):
            energy = int(np.einsum("ij,ij", correction, correction, dtype=np.int64))
            agreement = int(np.einsum("ij,ij", correction, original - plane, dtype=np.int64))
            strength = (2 * unit * agreement + energy) // (2 * energy) if energy else FULL_STRENGTH
            changes.append(min(max(strength, 1), 2 * FULL_STRENGTH) - FULL_STRENGTH)
        parameters = np.trim_zeros(np.array(changes, np.int16), "b")
        return parameters, _corrected(frame.picture, corrections, parameters, everywhere)


@kernel(lanes="group")
def _correct(
    out: Ptr[I16], samples: Ptr[I16], correction: Ptr[I16], stride: int, height: int, width: int, group: int,
    strength: int, bit_depth: int,
) -> None:  # fmt: skip
    """Format 13.4. The width is a multiple of `group`."""
    shift = CHANGE_BITS - bit_depth + STRENGTH_BITS
    for y in range(height):
        for at in range(y * stride, y * stride + width, LANES):
            change = narrow(widen(load_shorts(correction + at)) * strength + (1 << shift - 1) >> shift)
            store(
                out + at,
                clamp_shorts(saturated_sum(load_shorts(samples + at), change), 0, (1 << bit_depth) - 1),
            )


def _corrected(
    picture: Picture, corrections: Sequence[Samples], parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
) -> list[Samples]:
    planes, changes = Picture(picture.format).arrays, [*parameters.tolist(), 0, 0, 0]

    def correct(area: Area) -> None:
        parts = cut(planes, area), cut(picture.arrays, area), cut(corrections, area)
        for out, samples, correction, change in zip(*parts, changes, strict=False):
            stride, (height, width) = out.strides[0] // out.itemsize, out.shape
            group, strength = math.gcd(width, LANES), FULL_STRENGTH + change
            _correct(
                out, samples, correction, stride, height, width, group, strength, picture.format.bit_depth
            )

    spread(correct, tiles(wanted, picture))
    return planes
