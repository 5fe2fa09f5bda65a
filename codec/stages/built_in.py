"""The built-in loop filters and reference makers. A stream uses those whose tool its header lists."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lievc.bitstream.closed_loop.wiener_syntax import FilterSet
from lievc.codec.fields.filtering import FieldFilter
from lievc.codec.fields.reference import FieldReference
from lievc.codec.filters.deblock import deblock
from lievc.codec.filters.network import NetworkCorrection
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.network.model import Network
from lievc.codec.stages.interface import FilterPass, LoopFilter, ReferenceMaker, RowFilter
from lievc.codec.structure import FramePlan

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


class Deblocking(RowFilter):
    def filter_rows(self, frame: "FrameInProgress", top: int, bottom: int) -> None:
        deblock(frame.state, top, bottom)


class Wiener(LoopFilter):
    def open(self, frame: "FrameInProgress", inherited: Any) -> FilterPass:
        return WienerStage(frame.picture, frame.header.qp, inherited or [FilterSet()] * 3)


NETWORK_PATH = Path(__file__).parents[1] / "filters" / "trained_filter.net"


class TrainedFilter(NetworkCorrection):
    occasional = True
    time_bits = 10.0
    """On training footage in 720p, this keeps nine tenths of the gain in a fifth of the area."""

    @cached_property
    def network(self) -> Network:  # type: ignore[override]
        return Network.from_bytes(NETWORK_PATH.read_bytes())

    def serves(self, plan: FramePlan, layers: int) -> bool:
        return plan.key or plan.layer < layers


TRAINED_FILTER = TrainedFilter("trained_filter", reads_prediction=True)

FILTERS: tuple[LoopFilter, ...] = (
    Deblocking("deblock"),
    TRAINED_FILTER,
    FieldFilter("field_filter"),
    Wiener("wiener"),
)
"""In the order in which they run."""
REFERENCE_MAKERS: tuple[ReferenceMaker, ...] = (FieldReference("field_reference"),)
