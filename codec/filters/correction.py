"""Loop filters that add a correction to the picture, at a strength that each frame sends."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.filters.switched import Samples, SwitchedFilter
from lievc.codec.network.channels import CHANGE_BITS
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread_rows

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

STRENGTH_BITS = 2
FULL_STRENGTH = 1 << STRENGTH_BITS

Area = tuple[slice, slice]


def shrunk(area: Area, down: int, across: int) -> Area:
    return slice(area[0].start // down, area[0].stop // down), slice(
        area[1].start // across, area[1].stop // across
    )


def cut(planes: Sequence[Samples], area: Area) -> list[Samples]:
    """What lies under an area of luma."""
    ratios = (np.floor_divide(planes[0].shape, plane.shape).tolist() for plane in planes)
    return [plane[shrunk(area, *ratio)] for plane, ratio in zip(planes, ratios, strict=True)]


class Correction(SwitchedFilter):
    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """For each plane, with CHANGE_BITS of depth. Only `wanted` superblocks will be read."""
        raise NotImplementedError

    def render(
        self, frame: "FrameInProgress", parameters: NDArray[np.int16], wanted: NDArray[np.bool_]
    ) -> list[Samples]:
        return _corrected(frame.picture, self.corrections(frame, wanted), parameters)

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
        return parameters, _corrected(frame.picture, corrections, parameters)


def _corrected(
    picture: Picture, corrections: Sequence[Samples], parameters: NDArray[np.int16]
) -> list[Samples]:
    """Format 13.4."""
    shift, changes = CHANGE_BITS - picture.format.bit_depth + STRENGTH_BITS, [*parameters.tolist(), 0, 0, 0]

    def correct(top: int, bottom: int) -> None:
        area = np.s_[top:bottom, 0 : picture.arrays[0].shape[1]]
        for out, plane, correction, change in zip(
            cut(planes, area), cut(picture.arrays, area), cut(corrections, area), changes, strict=False
        ):
            scaled = (correction.astype(np.int32) * (FULL_STRENGTH + change) + (1 << shift - 1)) >> shift
            out[:] = (plane + scaled).clip(0, picture.format.peak)

    planes = [np.empty(plane.shape, np.int16) for plane in corrections]
    spread_rows(correct, len(planes[0]), 2 * SUPERBLOCK)
    return planes
