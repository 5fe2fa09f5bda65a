"""A loop filter that adds the output of an integer network."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.filters.correction import Correction, cut, shrunk
from lievc.codec.filters.switched import Samples
from lievc.codec.frame_state import CELL
from lievc.codec.network.channels import input_channels, scale_of, spread_outputs
from lievc.codec.network.inference import run_network
from lievc.codec.network.model import Network
from lievc.codec.scheduler import spread

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

TILE_ROWS, TILE_COLUMNS = 3, 7
"""In superblocks. Tiles overlap by the network's reach, so their size changes the time but no sample."""


def _tiles(wanted: NDArray[np.bool_]) -> Iterator[tuple[int, int, int, int]]:
    """Top, bottom, left and right of rectangles that cover just the wanted superblocks."""
    for row, lines in groupby(range(len(wanted)), lambda y: wanted[y].tolist()):
        ys = list(lines)
        for run in (list(xs) for on, xs in groupby(range(len(row)), row.__getitem__) if on):
            for top in ys[::TILE_ROWS]:
                for left in run[::TILE_COLUMNS]:
                    yield top, min(top + TILE_ROWS, ys[-1] + 1), left, min(left + TILE_COLUMNS, run[-1] + 1)


class NetworkCorrection(Correction):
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
            cells = frame.cells[shrunk(outer, CELL, CELL)]
            channels = input_channels(
                cut(picture, outer), cut(prediction, outer), cells["qp"], cells["intra"],
                frame.picture.format.bit_depth, scale,
            )  # fmt: skip
            inner = shrunk(np.s_[top - y : bottom - y, left - x : right - x], scale, scale)
            outputs = run_network(self.network, channels, range(inner[0].start, inner[0].stop))
            target = cut(corrections, np.s_[top:bottom, left:right])
            spread_outputs(target, [output[inner] for output in outputs], scale)

        spread(correct, _tiles(wanted))
        return corrections


@dataclass(frozen=True)
class NetworkFilter(NetworkCorrection):
    network: Network

    def __post_init__(self) -> None:
        super().__post_init__()
        scale = scale_of(self.network)
        object.__setattr__(self, "reads_prediction", self.network.inputs > scale * scale + 4)
