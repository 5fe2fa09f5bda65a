"""What the syntax of a block (5.4) hands to its reconstruction (5.5)."""

from dataclasses import dataclass, field

from lievc.conformance.arithmetic import Array, Vector
from lievc.conformance.frame import Rectangle
from lievc.conformance.motion_syntax import MotionSyntax

NONE, QUARTERS, ROWS, COLUMNS = range(4)
CONVOLUTION = 6
"""The `chroma_mode` of 7.8."""


@dataclass
class TransformUnit:
    plane: int
    luma_area: Rectangle
    area: Rectangle
    """In its own plane."""
    rank: int = 0
    variant: int | None = None
    """Of trained intra, if the part takes that."""
    copy_choice: int | None = None
    """The candidate that gives a copied part its vector, unless that was sent."""
    copy: Vector = (0, 0)
    mode: int = 0
    """Known once the part is predicted."""
    coded: int = 0
    kind: int = 0
    last: Vector = (0, 0)
    levels: Array | None = None


@dataclass
class Block:
    area: Rectangle
    size: int
    activity: int = 0
    skip: int = 0
    motion: MotionSyntax | None = None
    """None in an intra block."""
    copied: int = 0
    colours: list[int] = field(default_factory=list)
    """Empty unless the block is painted."""
    indices: list[list[int]] = field(default_factory=list)
    chroma_mode: int = 0
    luma: list[TransformUnit] = field(default_factory=list)
    chroma: list[TransformUnit] = field(default_factory=list)

    @property
    def codes_as_intra(self) -> bool:
        """A copied block counts as not intra in the syntax of its residual."""
        return self.motion is None and not self.copied


def parts(area: Rectangle, split: int) -> list[Rectangle]:
    """5.3."""
    return list(area.tiles(area.w >> (split in (QUARTERS, COLUMNS)), area.h >> (split in (QUARTERS, ROWS))))
