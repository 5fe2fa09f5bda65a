"""What an intra predictor is: another way, besides the directional modes, to predict luma from its border."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.bitstream.closed_loop.blocks import MAX_INTRA_VARIANTS
from lievc.codec.intra.directional import Edges
from lievc.codec.picture import Planes
from lievc.errors import whole_number
from lievc.jit import I16, U8, Array, Ptr, Ref, Struct, array

SCRATCH_ITEMS = 512


class IntraRequest(Struct):
    """A rectangle of luma to predict. Its sides are powers of two from 4 to 64."""

    x: int
    y: int
    width: int
    height: int
    bit_depth: int
    edges: Edges
    """The row above and the column to the left, with gaps filled in."""
    picture: Ref[Planes]
    """The frame being coded. Luma is decoded in all rows above the first `edges.above_count` columns from x,
    in all columns left of the first `edges.left_count` rows from y, and in the corner between them."""
    ranked: Array[U8] = array(INTRA_MODES)
    """The directional modes, from the cheapest to send."""
    model: Ptr[I16]
    """The predictor's `model`."""
    slot: int
    """Its place among the stream's intra predictors."""
    prepared: bool
    scratch: Array[I16] = array(SCRATCH_ITEMS)
    """For what the variants share. It is intact if `prepared`, which the predictor sets itself."""


class IntraEntry(Struct):
    """A row of the table through which the codec reaches an intra predictor."""

    predict: Callable[[IntraRequest, int, Ptr[I16]], int]
    model: Ptr[I16]


@dataclass(frozen=True)
class IntraPredictor:
    name: str
    predict: Any
    """Kernel (request, variant, out) -> mode. Writes out[row * STRIDE + column], within the samples' range.

    It returns the directional mode that the prediction is most like, or 0 for none. Later blocks, chroma and
    the choice of transform go by that mode.
    """
    variants: int = 1
    """The encoder tries each, and sends which one won."""
    version: int = 1
    model: NDArray[np.int16] = field(default_factory=lambda: np.zeros(0, np.int16), compare=False)
    """Integers that `predict` reads through the request."""

    def __post_init__(self) -> None:
        whole_number(f"the variants of intra predictor {self.name!r}", self.variants, 1, MAX_INTRA_VARIANTS)
