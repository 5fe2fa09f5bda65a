"""What the functions of frame stages are given. Every array is the function's own copy."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lievc.codec.frame_state import CELL
from lievc.codec.picture import Picture

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

Samples = NDArray[np.int64]


def planes_of(picture: Picture | None) -> list[Samples]:
    assert picture
    return [plane.astype(np.int64) for plane in picture.arrays]


class FrameView:
    """The frame that is being coded, as a reference maker sees it.

    A picture is a list of int64 planes: Y, U and V, or Y alone. Sizes are rounded up to a multiple of 8.

    Attributes:
        layer: 0 for key frames and those that end a group; higher for frames that span less time.
        qp: The frame's QP.
        peak: The largest sample value. Lossy coding works at 10 bits, even for 8-bit video.
        shapes: The (rows, columns) of each plane.
        distances: How many frames ago each of `references` is: negative for the future.
        weights: The bytes that the plug-in put in the stream.
    """

    def __init__(self, frame: "FrameInProgress", weights: bytes) -> None:
        self._frame, self.weights = frame, weights
        self.layer, self.qp, self.peak = frame.plan.layer, frame.header.qp, frame.picture.format.peak
        self.shapes = [plane.shape for plane in frame.picture.arrays]
        self.distances = list(frame.reference_pictures)

    @cached_property
    def references(self) -> list[list[Samples]]:
        """The decoded pictures that the frame may predict from, nearest first. A key frame has none."""
        return [planes_of(picture) for picture in self._frame.reference_pictures.values()]


class FilterView(FrameView):
    """A FrameView of a frame whose blocks are all decoded. Its maps have an item for each luma sample."""

    @cached_property
    def planes(self) -> list[Samples]:
        """The picture to filter, as the filters before this one left it."""
        return planes_of(self._frame.picture)

    @cached_property
    def prediction(self) -> list[Samples]:
        """What the blocks predicted."""
        return planes_of(self._frame.prediction)

    @cached_property
    def residual(self) -> list[Samples]:
        """What the blocks added to their prediction."""
        return planes_of(self._frame.residual)

    @cached_property
    def qp_map(self) -> Samples:
        """The QP in force at each sample."""
        return self._map("qp")

    @cached_property
    def intra(self) -> NDArray[np.bool_]:
        """Whether the sample's block is predicted from its own frame."""
        return self._map("intra") != 0

    @cached_property
    def skip(self) -> NDArray[np.bool_]:
        """Whether the sample's block is an inter block without a residual."""
        return self._map("skip") != 0

    @cached_property
    def block_width(self) -> Samples:
        """The width of the sample's block."""
        return self._map("width")

    @cached_property
    def block_height(self) -> Samples:
        """The height of the sample's block."""
        return self._map("height")

    def _map(self, name: str) -> NDArray[Any]:
        return self._frame.cells[name].astype(np.int64).repeat(CELL, 0).repeat(CELL, 1)
