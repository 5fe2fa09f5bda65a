"""What a predictor is, and what its kernels are given. See docs/predictors.md."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MAX_PARAMETERS, MIN_BLOCK, Motion, log2
from lievc.bitstream.coder import Coder
from lievc.bitstream.sequence import MAX_MODEL_BYTES, MAX_NAME_BYTES, MAX_REFERENCES
from lievc.codec.picture import Planes
from lievc.errors import InputError, whole_number
from lievc.formats import text_bytes
from lievc.jit import I16, Array, Ptr, Ref, Struct, array, inline

MAX_PARAMETER_LIMIT = 8191
MAX_PROPOSALS = 4
VECTOR_CHOICES = 2
LEVEL_SIZES, LEVEL_COUNT = 4, 16


class References(Struct):
    """The two lists of decoded pictures that a frame can predict from."""

    pictures: Array[Ref[Planes]] = array(2 * MAX_REFERENCES)
    distances: Array[int] = array(2, MAX_REFERENCES)
    """This frame's index less each reference's: positive for the past."""
    counts: Array[int] = array(2)
    agreement: int
    """Two interpolations whose mean difference is less are not worth aligning."""


class Request(Struct):
    """A block to predict. Position and size are in luma samples; sides are 8, 16, 32 or 64."""

    x: int
    y: int
    width: int
    height: int
    planes: int
    """How many planes to predict. The encoder often asks for luma alone."""
    bit_depth: int
    references: Ref[References]
    picture: Ref[Planes]
    """The frame being coded. Only the row above the block and the column to its left may be read."""
    model: Ptr[I16]
    """The predictor's `model`."""


class SearchTask(Struct):
    """What a predictor's search is given. Encoder only."""

    request: Request
    source: Ptr[I16]
    source_stride: int
    """The block's luma, inside the whole source picture."""
    start: Motion
    """The motion to improve on, already with this predictor and the parameters that cost least."""
    vectors_free: bool
    """The vectors are being sent anyway. If not, they come from merging, and changing them is dear."""
    levels: Ptr[I16]
    has_levels: bool
    """The predictor's levels for this block size."""
    counter: Ref[Coder]
    """For the helpers in `lievc.encoder.predictors.pricing`."""
    bit_price: float
    """The squared error that one bit is worth."""
    options: Ptr[int]
    """The predictor's `search_options`."""


class PredictorEntry(Struct):
    """A row of the table through which the codec reaches a predictor."""

    predict: Callable[[Request, Motion, Ptr[I16]], None]
    inherit: Callable[[References, Motion, int, int], None]
    inherits: bool
    carry: Callable[[References, Motion, Motion, int, int], None]
    carries: bool
    combine: Callable[[References, Ptr[Motion], int, Motion], bool]
    combines: bool
    model: Ptr[I16]
    limits: Array[I16] = array(MAX_PARAMETERS)
    levels: Ptr[I16]
    has_levels: bool


@dataclass(frozen=True)
class Parameter:
    """An integer from -limit to limit. Zero should mean "no effect", since it is the cheapest."""

    name: str
    limit: int
    opens_group: bool = False
    """One flag can then skip this parameter and those after it, up to the next group."""


@dataclass(frozen=True)
class Predictor:
    name: str
    predict: Any
    """Kernel (request, motion, out): writes plane p at out[p * AREA + row * STRIDE + column]."""
    search: Any = None
    """Kernel (task, proposals) -> count: fills in up to MAX_PROPOSALS motions, which start as task.start."""
    parameters: tuple[Parameter, ...] = ()
    version: int = 1
    inherit: Any = None
    """Optional kernel (references, motion, dx, dy): adjusts motion for a block that far from its anchor."""
    carry: Any = None
    """Optional kernel (references, motion, known, old_unit, old_distance): for collocated motion.

    That frame lay `old_unit` from its first reference, and `motion` continues its vector over `old_distance`.
    """
    combine: Any = None
    """Optional kernel (references, neighbours, count, motion) -> found: makes up one more merge candidate."""
    default: bool = False
    """Candidates that no neighbour supplied start with this predictor rather than the first."""
    model: NDArray[np.int16] = field(default_factory=lambda: np.zeros(0, np.int16), compare=False)
    """Integers that `predict` and `search` read through the request."""
    embedded_model: bytes = b""
    """What the stream must carry for a decoder to rebuild `model`."""
    search_options: tuple[int, ...] = ()
    """Settings that only `search` reads."""
    levels: NDArray[np.int16] | None = field(default=None, compare=False)
    """Optional quantizer: [longer side of 8, 16, 32 or 64][parameter][n] is what a sent difference of n adds.

    Each row has LEVEL_COUNT items that rise from 0. Without it, a difference adds itself.
    """
    search_frame: Any = None
    """Optional function (frame, source, bit_price) -> GlobalMotion or None. It needs `inherit`."""

    def __post_init__(self) -> None:
        name = self.name if isinstance(self.name, str) else ""
        if not name or "," in name or name != name.strip():
            raise InputError(f"a predictor needs a name without commas or outer white space: {self.name!r}")
        whole_number(f"the version of predictor {name!r}", self.version, 1)
        if not all(isinstance(parameter, Parameter) for parameter in self.parameters):
            raise InputError(f"each parameter of predictor {name!r} must be a Parameter(name, limit)")
        if len(text_bytes(self.name)) > MAX_NAME_BYTES or len(self.embedded_model) > MAX_MODEL_BYTES:
            raise InputError(
                f"predictor {self.name!r} may have a name of {MAX_NAME_BYTES} bytes "
                f"and an embedded model of {MAX_MODEL_BYTES}, at most"
            )
        if len(self.parameters) > MAX_PARAMETERS:
            raise InputError(f"predictor {self.name!r} has more than {MAX_PARAMETERS} parameters")
        shape = LEVEL_SIZES, len(self.parameters), LEVEL_COUNT
        if self.levels is not None and (self.levels.shape != shape or not self.levels.flags.c_contiguous):
            raise InputError(f"the levels of predictor {self.name!r} must be a contiguous array of {shape}")
        for parameter in self.parameters:
            if not 1 <= parameter.limit <= MAX_PARAMETER_LIMIT:
                raise InputError(
                    f"parameter {parameter.name!r} of {self.name!r} needs a limit "
                    f"from 1 to {MAX_PARAMETER_LIMIT}"
                )


@inline
def levels_for(levels: Ptr[I16], count: int, width: int, height: int) -> Ptr[I16]:
    """The rows of a block's size, in the levels of a predictor with `count` parameters."""
    return levels + log2(max(width, height) // MIN_BLOCK) * count * LEVEL_COUNT


@inline
def level_of(row: Ptr[I16], difference: int) -> int:
    size = row[min(abs(difference), LEVEL_COUNT - 1)]
    return -size if difference < 0 else size


@inline
def nearest_difference(row: Ptr[I16], change: float) -> int:
    size = 0
    while size < LEVEL_COUNT - 1 and 2 * abs(change) > row[size] + row[size + 1]:
        size += 1
    return -size if change < 0 else size


@inline
def reference_picture(references: References, side: int, index: int) -> Planes:
    return references.pictures[side * MAX_REFERENCES + index]


@inline
def reference_distance(references: References, motion: Motion, side: int) -> int:
    return references.distances[side][motion.references[side]]
