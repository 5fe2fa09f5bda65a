"""The built-in loop filters and reference makers. A stream uses those whose tool its header lists."""

from functools import cache
from typing import TYPE_CHECKING, Any

from lievc.bitstream.closed_loop.wiener_syntax import FilterSet
from lievc.codec.filters.deblock import deblock
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.stages.interface import FilterPass, LoopFilter, RowFilter

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


class Deblocking(RowFilter):
    def filter_rows(self, frame: "FrameInProgress", top: int, bottom: int) -> None:
        deblock(frame.state, top, bottom)


class Wiener(LoopFilter):
    def open(self, frame: "FrameInProgress", inherited: Any) -> FilterPass:
        return WienerStage(frame.picture, frame.header.qp, inherited or [FilterSet()] * 3)


FILTERS = ("deblock", "trained_filter", "field_filter", "wiener")
"""In the order in which they run."""
REFERENCE_MAKERS = ("field_reference",)


@cache
def stage(name: str) -> Any:
    """The large ones are imported only by a stream that has them."""
    match name:
        case "trained_filter":
            from lievc.codec.filters.trained_filter import TRAINED_FILTER

            return TRAINED_FILTER
        case "field_filter":
            from lievc.codec.fields.filtering import FieldFilter

            return FieldFilter(name)
        case "field_reference":
            from lievc.codec.fields.reference import FieldReference

            return FieldReference(name)
    return {"deblock": Deblocking, "wiener": Wiener}[name](name)
