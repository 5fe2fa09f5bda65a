"""A loop filter that adds the output of an integer network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.codec.filters.correction import Correction
from lievc.codec.filters.switched import Area, Samples, cut, shrunk, tiles
from lievc.codec.frame_state import CELL
from lievc.codec.network.channels import input_channels, input_count, scale_of, spread_outputs
from lievc.codec.network.inference import run_network
from lievc.codec.network.model import Network
from lievc.codec.picture import Picture
from lievc.codec.scheduler import spread

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


class NetworkCorrection(Correction):
    """A subclass supplies the network."""

    network: Network

    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """Format 13.4. Tiles overlap by the network's reach."""
        picture, scale = frame.picture.arrays, scale_of(self.network)
        prediction = frame.prediction.arrays if frame.prediction and self.reads_prediction else []
        height, width = picture[0].shape
        margin = self.network.reach * scale + -self.network.reach * scale % CELL
        corrections = Picture(frame.picture.format).arrays

        def correct(tile: Area) -> None:
            top, bottom, left, right = tile[0].start, tile[0].stop, tile[1].start, tile[1].stop
            y, x = max(top - margin, 0), max(left - margin, 0)
            outer = np.s_[y : min(bottom + margin, height), x : min(right + margin, width)]
            cells = frame.cells[shrunk(outer, CELL, CELL)]
            channels = input_channels(
                cut(picture, outer), cut(prediction, outer), cells["qp"], cells["intra"],
                frame.picture.format.bit_depth, scale,
            )  # fmt: skip
            inner = shrunk(np.s_[top - y : bottom - y, left - x : right - x], scale, scale)
            outputs = run_network(self.network, channels, range(inner[0].start, inner[0].stop))
            spread_outputs(cut(corrections, tile), [output[inner] for output in outputs], scale)

        spread(correct, tiles(wanted, frame.picture))
        return corrections


@dataclass(frozen=True)
class NetworkFilter(NetworkCorrection):
    network: Network

    def __post_init__(self) -> None:
        super().__post_init__()
        others = input_count(scale_of(self.network), with_prediction=False)
        object.__setattr__(self, "reads_prediction", self.network.inputs > others)
