"""What the stages that work on whole frames are. Built-in tools and plug-ins subclass the same classes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import Coder
from lievc.bitstream.sequence import MAX_MODEL_BYTES, MAX_NAME_BYTES
from lievc.codec.intra.interface import IntraPredictor
from lievc.codec.picture import Picture
from lievc.codec.predictors.interface import Predictor
from lievc.codec.residual.interface import Transform
from lievc.codec.structure import FramePlan
from lievc.errors import InputError, whole_number
from lievc.formats import text_bytes

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


@dataclass(frozen=True)
class Stage:
    name: str
    """Of a built-in stage, the tool that switches it on."""
    version: int = field(default=1, kw_only=True)
    weights: bytes = field(default=b"", kw_only=True, repr=False)
    """These travel in the stream. A decoder uses the stream's, whatever its own plug-in holds."""

    def __post_init__(self) -> None:
        check_identity(self.name, self.version)
        if not isinstance(self.weights, bytes) or len(self.weights) > MAX_MODEL_BYTES:
            raise InputError(f"the weights of {self.name!r} must be bytes, {MAX_MODEL_BYTES} at most")


def check_identity(name: object, version: object) -> None:
    if not isinstance(name, str) or not name or "," in name or name != name.strip():
        raise InputError(f"a plug-in needs a name without commas or outer white space: {name!r}")
    if len(text_bytes(name)) > MAX_NAME_BYTES:
        raise InputError(f"the name {name!r} is longer than {MAX_NAME_BYTES} bytes")
    whole_number(f"the version of {name!r}", version, 1)


class FilterPass(Protocol):
    """One filter on one frame. An encoder fills in its decisions first: see `encoder/filters/choice.py`."""

    def code_and_apply(self, coder: Coder) -> Any:
        """Filter the frame's picture in place. Returns what the frames that inherit from this one get."""


@dataclass(frozen=True, kw_only=True)
class LoopFilter(Stage):
    before: str | None = None
    """The built-in filter that a plug-in runs before, or None for after them all."""
    reads_prediction: bool = False
    reads_residual: bool = False
    """Whether the frame must keep these for it."""
    occasional: ClassVar[bool] = False
    """Each frame's header says whether it runs. The other frames need not keep anything for it."""

    def acts_on(self, plan: FramePlan) -> bool:
        """In other frames it sends nothing, and does not run."""
        return True

    def serves(self, plan: FramePlan, layers: int) -> bool:
        """Of an occasional filter: whether to try it, if the encoder affords dear ones in so many layers."""
        return True

    def open(self, frame: "FrameInProgress", inherited: Any) -> FilterPass:
        """`inherited` is what its pass returned for the frame's parent, or None."""
        raise NotImplementedError


@dataclass(frozen=True)
class RowFilter(LoopFilter):
    """Sends nothing, and works down the picture in place. If it comes first, it follows the superblocks."""

    def filter_rows(self, frame: "FrameInProgress", top: int, bottom: int) -> None:
        """The rows above `top` are done. Those from `bottom` on must keep their values."""
        raise NotImplementedError


@dataclass(frozen=True)
class ReferenceMaker(Stage):
    def make(self, frame: "FrameInProgress") -> Picture | None:
        """A guess at the frame, in the working format, or None to offer none. The margin may be unset.

        It is called once the frame's header is known, and reads `frame.reference_pictures`.
        `scheduler.spread_rows` shares its work among the threads.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Allocator(Stage):
    """Runs in the encoder only, so a stream does not name it."""

    def offsets(
        self, frame: "FrameInProgress", source: Picture, qp: int, importance: NDArray[np.floating] | None
    ) -> NDArray[np.floating]:
        """What to add to the QP, on any grid over the picture."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Stages:
    """All that one stream's frames pass through, built in or plugged in, each kind in its order."""

    predictors: Sequence[Predictor]
    filters: Sequence[LoopFilter] = ()
    reference_makers: Sequence[ReferenceMaker] = ()
    intra_predictors: Sequence[IntraPredictor] = ()
    transforms: Sequence[Transform] = ()
    """These two hold plug-ins only: `block_tables` puts the built-in ones before them."""
