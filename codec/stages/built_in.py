"""The built-in loop filters and reference makers. A stream uses those whose tool its header lists."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lievc.bitstream.closed_loop.wiener_syntax import FilterSet
from lievc.bitstream.coder import Coder
from lievc.codec.filters.deblock import deblock
from lievc.codec.filters.network import NetworkFilter
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.frame_state import FrameState
from lievc.codec.network.model import Network
from lievc.codec.stages.interface import FilterPass, LoopFilter, ReferenceMaker

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress


@dataclass
class _DeblockingPass:
    state: FrameState

    def code_and_apply(self, coder: Coder) -> None:
        deblock(self.state)


class Deblocking(LoopFilter):
    def open(self, frame: "FrameInProgress", inherited: Any) -> FilterPass:
        return _DeblockingPass(frame.state)


class Wiener(LoopFilter):
    def open(self, frame: "FrameInProgress", inherited: Any) -> FilterPass:
        return WienerStage(frame.picture, frame.header.qp, inherited or [FilterSet()] * 3)


NETWORK_PATH = Path(__file__).parents[1] / "filters" / "trained_filter.net"
TRAINED_FILTER = NetworkFilter("trained_filter", Network.from_bytes(NETWORK_PATH.read_bytes()))

FILTERS: tuple[LoopFilter, ...] = (Deblocking("deblock"), TRAINED_FILTER, Wiener("wiener"))
"""In the order in which they run."""
REFERENCE_MAKERS: tuple[ReferenceMaker, ...] = ()
