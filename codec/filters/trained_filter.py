"""The loop filter whose network comes with lievc."""

from functools import cached_property
from pathlib import Path

from lievc.codec.filters.network import NetworkCorrection
from lievc.codec.network.model import Network
from lievc.codec.structure import FramePlan

NETWORK_PATH = Path(__file__).with_suffix(".net")


class TrainedFilter(NetworkCorrection):
    occasional = True
    time_bits = 12.0
    """On training footage in 720p, this keeps seven eighths of the gain in a sixth of the area."""

    @cached_property
    def network(self) -> Network:  # type: ignore[override]
        return Network.from_bytes(NETWORK_PATH.read_bytes())

    def serves(self, plan: FramePlan, layers: int) -> bool:
        return plan.key or plan.layer < layers


TRAINED_FILTER = TrainedFilter("trained_filter", reads_prediction=True)
