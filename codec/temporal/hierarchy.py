"""The dyadic decomposition of a group of any length: which picture is paired with which."""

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
    """The steps of each layer, from fine to coarse. Picture 0 ends up as the low band."""
    return [
        [
            Step(frame, layer, bidirectional and frame + (1 << layer) < frame_count)
            for frame in range(1 << layer, frame_count, 2 << layer)
        ]
        for layer in range(layer_count(frame_count))
    ]


def unit_count(frame_count: int, dropped_layers: int) -> int:
    """One unit for the motion and the low band, and one for each layer that is left."""
    return 1 + max(layer_count(frame_count) - dropped_layers, 0)
