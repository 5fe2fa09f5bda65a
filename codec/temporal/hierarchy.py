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
        """The earlier and the later picture. A one-sided step names its only one twice, as the earlier."""
        distance = 1 << self.layer
        if self.frame == 0:
            return distance, distance
        return self.frame - distance, self.frame + (distance if self.two_sided else -distance)


def layer_count(frame_count: int) -> int:
    return (frame_count - 1).bit_length()


def low_band_frame(frame_count: int, centred: bool) -> int:
    """Format 10.1. The picture that ends up as the low band: the first, or a power of two near the middle."""
    return 1 << (2 * (frame_count - 1) // 3).bit_length() >> 1 if centred else 0


def layers(frame_count: int, bidirectional: bool, centred: bool = False) -> list[list[Step]]:
    """Format 10.1. The steps of each layer, from fine to coarse."""
    low = low_band_frame(frame_count, centred)
    return [
        [
            Step(frame, layer, bidirectional and 0 < frame < frame_count - (1 << layer))
            for frame in range((low + (1 << layer)) % (2 << layer), frame_count, 2 << layer)
        ]
        for layer in range(low.bit_length() if low else layer_count(frame_count))
    ]


def skipped_layers(frame_count: int, dropped_layers: int, centred: bool = False) -> int:
    """Format 10.1. The layer that makes picture 0 a high band stays, since that picture is always shown."""
    low = low_band_frame(frame_count, centred)
    return min(dropped_layers, low.bit_length() - 1 if low else layer_count(frame_count))


def unit_frames(frame_count: int, dropped_layers: int = 0, centred: bool = False) -> list[list[int]]:
    """Format 10.1.

    The bands in each unit of a group: the low band, then each layer that is left, from coarse to fine.
    """
    kept = layers(frame_count, False, centred)[skipped_layers(frame_count, dropped_layers, centred) :]
    low = low_band_frame(frame_count, centred)
    return [[low], *([step.frame for step in layer] for layer in reversed(kept))]


@dataclass(frozen=True)
class BandShare:
    """What a listing of a stream's frames shows for a temporal band."""

    frame: int
    kind: str
    """L for the low band, H for a high band."""
    unit: int
    size: int
    """An equal share of its unit's bytes."""


def band_shares(bands: Sequence[Sequence[int]], units: Sequence[bytes]) -> list[BandShare]:
    """In coding order. `bands` is from `unit_frames`."""
    return [
        BandShare(frame, "H" if number else "L", number, (len(unit) + place) // len(frames))
        for number, (unit, frames) in enumerate(zip(units, bands, strict=True))
        for place, frame in enumerate(frames)
    ]
