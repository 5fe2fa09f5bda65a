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

    def distance(self, side: int, i: int) -> int:
        return self.number - self.lists[side][i]


class Planner:
    """Plans one group after another."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.held: list[Plan] = []
        self.last = -1
        self.key_frame = 0

    def is_shown(self, i: int) -> bool:
        return (i - self.key_frame) % (1 << self.header.dropped_layers) == 0

    def plan_group(self, frames: int, key: bool) -> list[Plan]:
        """4.2: the frames that have a unit (4.4), in coding order."""
        first, self.last = self.last + 1, self.last + frames
        if key:
            self.key_frame = first
        if self.header.structure == "intra":
            return [Plan(i) for i in range(first, self.last + 1) if self.is_shown(i)]
        if key:
            self.held = [Plan(first)]
        start = first + key
        if self.header.structure == "low-delay":
            for i in range(start, self.last + 1):
                since_key = i - self.key_frame
                self._add(i, 0 if since_key % 4 == 0 else 1 + since_key % 2, 3)
        elif self.header.structure == "hierarchical-p":
            for i in range(start, self.last + 1):
                z = self._twos(i)
                self._add(i, 0 if z >= 4 else 5 - z, min(z, 3))
        elif start <= self.last:
            self._add(self.last, 0, 3)
            self._bisect(start - 1, self.last)
        lowest_rank = min(self.header.dropped_layers, 3)
        plans = [plan for plan in self.held if plan.number >= first and plan.rank >= lowest_rank]
        self._end_group()
        return plans

    def _twos(self, i: int) -> int:
        since_key = i - self.key_frame
        return log2(since_key & -since_key)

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
        past = sorted((plan.number for plan in usable if plan.rank > 0 and plan.number < i), reverse=True)
        future = sorted(plan.number for plan in usable if plan.rank > 0 and plan.number > i)
        if self.header.structure == "random-access":
            lists = [past[:2] + future + past[2:], future[:2] + past]
        elif self.header.structure == "low-delay":
            lists = [past[:1] + [j for j in past[1:] if (j - self.key_frame) % 4 == 0], []]
        else:
            lists = [[plan.number for plan in reversed(usable) if plan.layer < max(layer, 1)], []]

        parent = None
        eligible = [plan for plan in reversed(usable) if not plan.key and plan.layer <= layer]
        if "inherit_contexts" in self.header.tools and eligible:
            parent = max(eligible, key=lambda plan: plan.layer).number
        cut_lists = tuple(tuple(numbers[: self.header.references]) for numbers in lists)
        self.held.append(Plan(i, layer, rank, cut_lists, parent))

    def _end_group(self) -> None:
        """4.4."""
        low_delay = self.header.structure == "low-delay"
        anchors = [plan.number for plan in self.held if (plan.layer == 0 if low_delay else plan.rank == 3)]
        last_of_layer = {plan.layer: plan.number for plan in self.held}
        kept = {*sorted(anchors)[-4:], self.last, *last_of_layer.values()}
        self.held = [plan for plan in self.held if plan.number in kept]
