"""What a frame of the closed loop holds: planes, cells (5.2) and motions (8.1)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, bound
from lievc.conformance.header import Header
from lievc.conformance.range_coding import Contexts, Tally
from lievc.conformance.structures import Plan

if TYPE_CHECKING:
    from lievc.conformance.predictors.block import Predictor


class Rectangle(NamedTuple):
    x: int
    y: int
    w: int
    h: int

    @property
    def centre(self) -> Vector:
        return self.x + self.w // 2, self.y + self.h // 2

    @property
    def size(self) -> Vector:
        return self.w, self.h

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.y + self.h), slice(self.x, self.x + self.w)

    def subsampled(self, sx: int, sy: int) -> "Rectangle":
        return Rectangle(self.x >> sx, self.y >> sy, self.w >> sx, self.h >> sy)

    def tiles(self, w: int, h: int) -> Iterator["Rectangle"]:
        """The rectangles of w × h that cover this one, in raster order."""
        for y in range(self.y, self.y + self.h, h):
            for x in range(self.x, self.x + self.w, w):
                yield Rectangle(x, y, w, h)


NOWHERE = Rectangle(0, 0, 0, 0)


@dataclass
class Motion:
    """8.1. The defaults are the blank motion."""

    ref: tuple[int, int] = (0, 0)
    v: list[Vector] = field(default_factory=lambda: [(0, 0), (0, 0)])
    slot: int = 0
    p: list[int] = field(default_factory=lambda: [0] * 16)
    anchor: Vector = (0, 0)

    @property
    def sides(self) -> list[int]:
        """The used sides."""
        return [side for side in (0, 1) if self.ref[side] != -1]

    @property
    def bi(self) -> bool:
        return -1 not in self.ref

    def copy(self) -> "Motion":
        return replace(self, v=list(self.v), p=list(self.p))

    def move(self, side: int, dx: int, dy: int) -> None:
        self.v[side] = limit(self.v[side][0] + dx, self.v[side][1] + dy)


def limit(x: int, y: int) -> Vector:
    """8.1."""
    return bound(x, 32767), bound(y, 32767)


def largest_difference(a: Vector, b: Vector) -> int:
    return max(abs(a[0] - b[0]), abs(a[1] - b[1]))


@dataclass(frozen=True)
class Cell:
    """5.2. `block` and `part` give the sizes, and `motion` is None unless the block is inter."""

    coded: int = 0
    intra: int = 0
    skip: int = 0
    merge: int = 0
    deformed: int = 0
    mode: int = 0
    qp: int = 0
    residual: tuple[int, ...] = (0, 0, 0)
    block: Rectangle = NOWHERE
    part: Rectangle = NOWHERE
    motion: Motion | None = None
    activity: int = 0
    copied: int = 0
    painted: int = 0
    copy: Vector = (0, 0)
    crisp: int = 0


EMPTY_CELL = Cell()


class FilterSet(NamedTuple):
    """9.3."""

    taps: Array
    filter_of: Array


class Frame:
    """A frame while it is decoded, and afterwards as a reference or a parent."""

    def __init__(self, header: Header, predictors: "list[Predictor]", plan: Plan, tally: Tally) -> None:
        self.header = header
        self.tools = header.tools
        self.shifts = header.shifts
        self.width, self.height = header.coded_size
        self.depth = header.working_depth
        self.predictors = predictors
        self.default_slot = next((s for s, predictor in enumerate(predictors) if predictor.is_default), 0)
        self.plan = plan
        self.distances = [[plan.number - i for i in numbers] for numbers in plan.lists]
        """Of the pictures in each list. A made reference (13.3) changes them."""
        self.tally = tally

        self.planes = [np.zeros((self.height >> sy, self.width >> sx), np.int64) for sx, sy in self.shifts]
        self.prediction = [np.zeros_like(plane) for plane in self.planes]
        self.cells: dict[Vector, Cell] = {}
        self.horizon = self.width
        """The cells from this column on count as empty (5.2)."""
        self.references: list[list[Frame]] = []
        self.global_motion: Motion | None = None
        self.runs = 0
        self.qp = 0
        self.awaits_qp = 0

        # What a parent hands on (4.4).
        self.frame_qp = 0
        self.chroma_offset = 0
        self.varies_qp = 0
        self.deepest = 0
        self.screen = 0
        self.strips = 1
        self.offsets = np.zeros((2, 3), np.int64)
        self.contexts: Contexts = {}
        self.filter_sets: dict[int, FilterSet] = {}

    @property
    def area(self) -> Rectangle:
        return Rectangle(0, 0, self.width, self.height)

    @property
    def columns(self) -> int:
        """Of superblocks."""
        return (self.width + 63) // 64

    @property
    def count(self) -> list[int]:
        return [len(distances) for distances in self.distances]

    @property
    def unit(self) -> int:
        """Chapter 12: the distance to which parameters are scaled."""
        return self.distances[0][0]

    def cell(self, x: int, y: int) -> Cell:
        return self.cells.get((x >> 2, y >> 2), EMPTY_CELL) if x < self.horizon else EMPTY_CELL

    def fill_cells(self, part: Rectangle, cell: Cell) -> None:
        for square in part.tiles(4, 4):
            self.cells[square.x >> 2, square.y >> 2] = cell

    def distance(self, m: Motion, side: int) -> int:
        return self.distances[side][m.ref[side]]

    def reference(self, m: Motion, side: int, plane: int) -> Array:
        return self.references[side][m.ref[side]].planes[plane]
