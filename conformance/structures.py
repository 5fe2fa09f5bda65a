"""Coding order, reference lists and parents (chapter 4)."""

from dataclasses import dataclass

from lievc.conformance.arithmetic import log2
from lievc.conformance.header import Header


@dataclass(frozen=True)
class Plan:
    """4.1. Other frames are named by their numbers. The defaults are those of a key frame."""

    number: int
    layer: int = 0
    rank: int = 3
    lists: tuple[tuple[int, ...], ...] = ((), ())
    parent: int | None = None

    @property
    def key(self) -> bool:
        return not self.lists[0]


class Planner:
    """Plans one group after another."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.held: list[Plan] = []
        self.last = -1
        self.origin = 0
        self.ends_open = False
        self.period = 8 if "past_pairs" in header.tools else 4

    def is_shown(self, i: int) -> bool:
        """4.1, for a frame of the group that was planned last."""
        on_beat = (i - self.origin) % (1 << self.header.dropped_layers) == 0
        return on_beat or (self.ends_open and i == self.last)

    def plan_group(self, frames: int, key: bool, is_open: bool) -> list[Plan]:
        """4.2: the frames that have a unit (4.4), in coding order."""
        first = self.last + 1
        self.origin = first if key else self.last if self.ends_open else self.origin
        self.last, self.ends_open = self.last + frames, is_open
        if self.header.structure == "intra":
            return [Plan(i) for i in range(first, self.last + 1) if self.is_shown(i)]
        if is_open:
            self.held.append(Plan(self.last))
            self._bisect(first - 1, self.last)
        elif key and "leading_frames" in self.header.tools:
            self.held = [Plan(self.last)]
            if first < self.last:
                self._add(first, 0, 3)
                self._bisect(first, self.last)
        else:
            if key:
                self.held = [Plan(first)]
            self._add_by_structure(first + key)
        lowest_rank = min(self.header.dropped_layers, 3)
        plans = [plan for plan in self.held if plan.number >= first and plan.rank >= lowest_rank]
        kept = {self.last} if is_open else self._kept()
        self.held = [plan for plan in self.held if plan.number in kept]
        return plans

    def _add_by_structure(self, start: int) -> None:
        if self.header.structure == "low-delay":
            for i in range(start, self.last + 1):
                z = (i - self.origin) % self.period
                self._add(i, 0 if z == 0 else 1 if z == self.period // 2 else 2, 3)
        elif self.header.structure == "hierarchical-p":
            for i in range(start, self.last + 1):
                z = self._twos(i)
                self._add(i, 0 if z >= 4 else 5 - z, min(z, 3))
        elif start <= self.last:
            self._add(self.last, 0, 3)
            self._bisect(start - 1, self.last)

    def _twos(self, i: int) -> int:
        since_origin = i - self.origin
        return log2(since_origin & -since_origin)

    def _bisect(self, a: int, b: int) -> None:
        if b - a < 2:
            return
        i = min(range(a + 1, b), key=lambda i: (-min(self._twos(i), 3), abs(2 * i - a - b), i))
        self._add(i, max(1, 6 - (b - a - 1).bit_length()), min(self._twos(i), 3))
        self._bisect(a, i)
        self._bisect(i, b)

    def _add(self, i: int, layer: int, rank: int) -> None:
        """4.3."""
        usable = [plan for plan in self.held if plan.rank >= rank]
        lists = tuple(tuple(numbers[: self.header.references]) for numbers in self._lists(i, layer, usable))
        self.held.append(Plan(i, layer, rank, lists, self._parent(i, layer, usable)))

    def _lists(self, i: int, layer: int, usable: list[Plan]) -> tuple[list[int], list[int]]:
        """4.3, before the lists are cut."""
        lower = [plan.number for plan in reversed(usable) if plan.layer < max(layer, 1)]
        past = sorted((plan.number for plan in usable if plan.rank > 0 and plan.number < i), reverse=True)
        future = sorted(plan.number for plan in usable if plan.rank > 0 and plan.number > i)
        if "parallel_frames" in self.header.tools:
            past, future = (side[:1] + [j for j in side[1:] if j in lower] for side in (past, future))
        anchors = [j for j in past[1:] if (j - self.origin) % self.period == 0]
        if self.header.structure == "random-access":
            return past[:2] + future + past[2:], future[:2] + past
        if self.header.structure == "hierarchical-p":
            return lower, []
        if "past_pairs" not in self.header.tools:
            return past[:1] + anchors, []
        long = past[0] - (past[0] - self.origin) % 64
        return list(dict.fromkeys([past[0], long, *anchors])), anchors[:1] + past[:1] + anchors[1:]

    def _parent(self, i: int, layer: int, usable: list[Plan]) -> int | None:
        """4.3."""
        eligible = [plan for plan in reversed(usable) if not plan.key and plan.layer <= layer]
        if "inherit_contexts" not in self.header.tools or not eligible:
            return None
        parallel = "parallel_frames" in self.header.tools
        return max(eligible, key=lambda plan: (plan.layer, parallel and (plan.number - i) % 8 == 0)).number

    def _kept(self) -> set[int]:
        """4.4: the frames that stay after a group that is not open."""
        low_delay, parallel = self.header.structure == "low-delay", "parallel_frames" in self.header.tools
        anchors = [plan.number for plan in self.held if (plan.layer == 0 if low_delay else plan.rank == 3)]
        latest = {(plan.layer, plan.number % 8 if parallel else 0): plan.number for plan in self.held}
        kept = {*sorted(anchors)[-4:], self.last, *latest.values()}
        if "past_pairs" in self.header.tools:
            kept.add(self.last - (self.last - self.origin) % 64)
        if parallel:
            kept.update(sorted(plan.number for plan in self.held if plan.layer == 0)[-2:])
        return kept
