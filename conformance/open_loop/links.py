"""The steps of a group, and their motion (10.1 and 10.3)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lievc.conformance.arithmetic import Vector, sign, within
from lievc.conformance.header import Header
from lievc.conformance.range_coding import UnitReader

STILL = ((0, 0), (0, 0))


class Switches(NamedTuple):
    """The flags of unit 0."""

    quadtree: int
    subpixel: int
    bidirectional: int
    smooth_motion: int
    adaptive_low_band: int
    block_bands: int


class Link(NamedTuple):
    uses: int
    v: tuple[Vector, Vector]

    @property
    def sides(self) -> list[int]:
        return [side for side in (0, 1) if self.uses >> side & 1]


@dataclass
class Step:
    picture: int
    references: tuple[int, ...]
    """The picture on each side that the step has."""
    links: dict[Vector, Link] = field(default_factory=dict)
    """By the column and row of their squares."""
    detached: set[Vector] = field(default_factory=set)


class Layout(NamedTuple):
    """10.1."""

    pictures: int
    layers: int
    low_band: int
    """Its picture, which is 0 unless the group is centred."""
    skipped: int

    @staticmethod
    def of(header: Header, n: int) -> "Layout":
        if "open_loop_pictures" in header.tools and n > 2:
            layers = (2 * (n - 1) // 3).bit_length()
            return Layout(n, layers, 1 << (layers - 1), min(header.dropped_layers, layers - 1))
        layers = (n - 1).bit_length()
        return Layout(n, layers, 0, min(header.dropped_layers, layers))

    def steps(self, layer: int, bidirectional: int) -> list[Step]:
        n, c, d = self.pictures, self.low_band, 1 << layer
        if d == c:
            return [Step(f, (c,)) for f in (0, 2 * c) if f < n]
        return [
            Step(f, (f - d, f + d) if bidirectional and f + d < n else (f - d,)) for f in range(d, n, 2 * d)
        ]


def read_steps(read: UnitReader, header: Header, switches: Switches, layout: Layout) -> list[list[Step]]:
    """The steps of each layer, from layer 0 up."""
    layers = [layout.steps(layer, switches.bidirectional) for layer in range(layout.layers)]
    links: dict[int, dict[Vector, Link]] = {}
    for layer in reversed(range(layout.layers)):
        for step in layers[layer]:
            f, d = step.picture, 1 << layer
            if (f - layout.low_band) & 2 * d:
                side = 0 if f - d == 0 else 1
                coarser = {square: _negative(link.v[side]) for square, link in links.get(f - d, {}).items()}
            else:
                coarser = {square: link.v[0] for square, link in links.get(f + d, {}).items()}
            _TreeReader(read, header, switches, step, coarser).read_trees()
            links[f] = step.links
    return layers


def _negative(v: Vector) -> Vector:
    return -v[0], -v[1]


class _TreeReader:
    """10.3. `coarser` holds `t` for each square."""

    def __init__(
        self, read: UnitReader, header: Header, switches: Switches, step: Step, coarser: dict[Vector, Vector]
    ) -> None:
        self.read, self.links, self.coarser = read, step.links, coarser
        self.may_detach, self.detached = "open_loop_pictures" in header.tools, step.detached
        self.columns, self.rows = (side // 8 for side in header.coded_size)
        self.grain = 1 if switches.subpixel else 4
        self.top = 3 if switches.quadtree else 0
        self.all = 3 if len(step.references) == 2 else 1
        self.level_at: dict[Vector, int] = {}

    def read_trees(self) -> None:
        for r in range(0, self.rows, 1 << self.top):
            for c in range(0, self.columns, 1 << self.top):
                self._tree(c, r, self.top)

    def _tree(self, c: int, r: int, level: int) -> None:
        if c >= self.columns or r >= self.rows:
            return
        finer = sum(self.level_at.get(square, level) < level for square in ((c - 1, r), (c, r - 1)))
        if level > 0 and self.read.flag("split", 3 * (level - 1) + finer):
            half = 1 << (level - 1)
            for dc, dr in ((0, 0), (half, 0), (0, half), (half, half)):
                self._tree(c + dc, r + dr, level - 1)
            return
        cw, ch = min(1 << level, self.columns - c), min(1 << level, self.rows - r)
        offered = (
            self.links.get((c - 1, r + ch - 1)),
            self.links.get((c + cw - 1, r - 1)),
            self._expected(c + cw // 2, r + ch // 2),
            self.links.get((c - 1, r - 1)),
            Link(self.all, STILL),
        )
        link = self._link([link for link in dict.fromkeys(offered) if link], level)
        squares = [(c + dc, r + dr) for dr in range(ch) for dc in range(cw)]
        if self.may_detach and link.uses:
            beside = [square in self.detached for square in ((c - 1, r), (c, r - 1)) if min(square) >= 0]
            if self.read.flag("detach", sum(beside) * (2 if len(beside) == 1 else 1)):
                self.detached.update(squares)
        for square in squares:
            self.links[square], self.level_at[square] = link, level

    def _expected(self, c: int, r: int) -> Link:
        x, y = (sign(t) * (abs(t) // (2 * self.grain)) * self.grain for t in self.coarser.get((c, r), (0, 0)))
        return Link(self.all, ((x, y), (-x, -y)))

    def _link(self, offered: list[Link], level: int) -> Link:
        read = self.read
        if read.flag("merge", level):
            return offered[read.unary(len(offered) - 1, "candidate", 0, 4)]
        if read.flag("sides", 0):
            return Link(0, STILL)
        uses = 1 if self.all == 1 else 3 if read.flag("sides", 1) else 1 + read.flag("sides", 2)
        base = offered[read.flag("predictor", 0) if len(offered) > 1 else 0]
        if uses == 2:
            v = self._vector(base.v[1], 0)
            return Link(uses, (_negative(v), v))
        v = self._vector(base.v[0], 0)
        if uses == 1:
            return Link(uses, (v, _negative(v)))
        x, y = (base.v[1][axis] - (v[axis] - base.v[0][axis]) for axis in (0, 1))
        return Link(uses, (v, self._vector((x, y), 2)))

    def _vector(self, expected: Vector, context_set: int) -> Vector:
        x = expected[0] + self.grain * self.read.signed("vector", 6 * context_set, 6)
        y = expected[1] + self.grain * self.read.signed("vector", 6 * context_set + 6, 6)
        return within(x, -4000, 4000, "a vector"), within(y, -4000, 4000, "a vector")
