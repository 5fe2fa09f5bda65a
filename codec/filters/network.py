"""A loop filter that adds the output of an integer network, at a strength that each frame sends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.filters.switched import Samples, SwitchedFilter
from lievc.codec.frame_state import CELL
from lievc.codec.network.channels import CHANGE_BITS, input_channels, scale_of, spread_outputs
from lievc.codec.network.inference import run_network
from lievc.codec.network.model import Network
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread, spread_rows

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

STRENGTH_BITS = 2
FULL_STRENGTH = 1 << STRENGTH_BITS
TILE_ROWS, TILE_COLUMNS = 3, 7
"""In superblocks. Tiles overlap by the network's reach, so their size changes the time but no sample."""

Area = tuple[slice, slice]


def _tiles(wanted: NDArray[np.bool_]) -> Iterator[tuple[int, int, int, int]]:
    """Top, bottom, left and right of rectangles that cover just the wanted superblocks."""
    for row, lines in groupby(range(len(wanted)), lambda y: wanted[y].tolist()):
        ys = list(lines)
        for run in (list(xs) for on, xs in groupby(range(len(row)), row.__getitem__) if on):
            for top in ys[::TILE_ROWS]:
                for left in run[::TILE_COLUMNS]:
                    yield top, min(top + TILE_ROWS, ys[-1] + 1), left, min(left + TILE_COLUMNS, run[-1] + 1)


def _shrunk(area: Area, down: int, across: int) -> Area:
    return slice(area[0].start // down, area[0].stop // down), slice(
        area[1].start // across, area[1].stop // across
    )


def _cut(planes: Sequence[Samples], area: Area) -> list[Samples]:
    """What lies under an area of luma."""
    ratios = (np.floor_divide(planes[0].shape, plane.shape).tolist() for plane in planes)
    return [plane[_shrunk(area, *ratio)] for plane, ratio in zip(planes, ratios, strict=True)]


class Correction(SwitchedFilter):
    """A subclass supplies the network."""

    network: Network

    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """Format 13.4. With CHANGE_BITS of depth, and zero outside the wanted superblocks."""
        picture, scale = frame.picture.arrays, scale_of(self.network)
        prediction = frame.prediction.arrays if frame.prediction and self.reads_prediction else []
        height, width = picture[0].shape
        margin = self.network.reach * scale + -self.network.reach * scale % CELL
        corrections = [np.zeros(plane.shape, np.int16) for plane in picture]

        def correct(tile: tuple[int, int, int, int]) -> None:
            top, bottom, left, right = (SUPERBLOCK * edge for edge in tile)
            bottom, right = min(bottom, height), min(right, width)
            y, x = max(top - margin, 0), max(left - margin, 0)
            outer = np.s_[y : min(bottom + margin, height), x : min(right + margin, width)]
            cells = frame.cells[_shrunk(outer, CELL, CELL)]
            channels = input_channels(
                _cut(picture, outer), _cut(prediction, outer), cells["qp"], cells["intra"],
                frame.picture.format.bit_depth, scale,
            )  # fmt: skip
            inner = _shrunk(np.s_[top - y : bottom - y, left - x : right - x], scale, scale)
            outputs = run_network(self.network, channels, range(inner[0].start, inner[0].stop))
            target = _cut(corrections, np.s_[top:bottom, left:right])
            spread_outputs(target, [output[inner] for output in outputs], scale)

        spread(correct, _tiles(wanted))
        return corrections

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


@dataclass(frozen=True)
class NetworkFilter(Correction):
    network: Network

    def __post_init__(self) -> None:
        super().__post_init__()
        scale = scale_of(self.network)
        object.__setattr__(self, "reads_prediction", self.network.inputs > scale * scale + 4)


def _corrected(
    picture: Picture, corrections: Sequence[Samples], parameters: NDArray[np.int16]
) -> list[Samples]:
    """Format 13.4."""
    shift, changes = CHANGE_BITS - picture.format.bit_depth + STRENGTH_BITS, [*parameters.tolist(), 0, 0, 0]

    def correct(top: int, bottom: int) -> None:
        area = np.s_[top:bottom, 0 : picture.arrays[0].shape[1]]
        for out, plane, correction, change in zip(
            _cut(planes, area), _cut(picture.arrays, area), _cut(corrections, area), changes, strict=False
        ):
            scaled = (correction.astype(np.int32) * (FULL_STRENGTH + change) + (1 << shift - 1)) >> shift
            out[:] = (plane + scaled).clip(0, picture.format.peak)

    planes = [np.empty(plane.shape, np.int16) for plane in picture.arrays]
    spread_rows(correct, len(planes[0]), 2 * SUPERBLOCK)
    return planes
