"""The dyadic decomposition of a group of any length: which picture is paired with which."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """Turns picture `frame` into a high band. In the paper it is x2, and the earlier picture is x1."""

    frame: int
    layer: int
    """0 pairs neighbouring frames; each further layer pairs the low bands of the one before."""
    two_sided: bool

    @property
    def references(self) -> tuple[int, int]:
        """The earlier and the later picture. A one-sided step names the earlier one twice."""
        distance = 1 << self.layer
        return self.frame - distance, self.frame + (distance if self.two_sided else -distance)


def layer_count(frame_count: int) -> int:
    return (frame_count - 1).bit_length()


def layers(frame_count: int, bidirectional: bool) -> list[list[Step]]:
    """Format 10.1. The steps of each layer, from fine to coarse. Picture 0 ends up as the low band."""
    return [
        [
            Step(frame, layer, bidirectional and frame + (1 << layer) < frame_count)
            for frame in range(1 << layer, frame_count, 2 << layer)
        ]
        for layer in range(layer_count(frame_count))
    ]


def unit_frames(frame_count: int, dropped_layers: int = 0) -> list[list[int]]:
    """Format 10.1.

    The bands in each unit of a group: the low band, then each layer that is left, from coarse to fine.
    """
    kept = layers(frame_count, bidirectional=False)[dropped_layers:]
    return [[0], *([step.frame for step in layer] for layer in reversed(kept))]


@dataclass(frozen=True)
class BandShare:
    """What a listing of a stream's frames shows for a temporal band."""

    frame: int
    kind: str
    """L for the low band, H for a high band."""
    unit: int
    size: int
    """An equal share of its unit's bytes."""


def band_shares(frame_count: int, dropped_layers: int, units: Sequence[bytes]) -> list[BandShare]:
    """In coding order."""
    return [
        BandShare(frame, "H" if frame else "L", number, (len(unit) + place) // len(frames))
        for number, (unit, frames) in enumerate(
            zip(units, unit_frames(frame_count, dropped_layers), strict=True)
        )
        for place, frame in enumerate(frames)
    ]
