"""Which frames predict which. Nothing of it is sent: it follows from the structure and the groups' lengths.

The origin is the latest frame at which decoding can start. A frame's rank counts how often its distance from
the origin can be halved, up to TOP_RANK; frames that end a group have the top rank. No frame depends on one
of a lower rank, so low ranks can be dropped.
"""

import math
from dataclasses import dataclass

from lievc.bitstream.sequence import SequenceHeader

GROUP_FRAMES = 32
"""Besides a key frame, which may open the group."""
TOP_RANK = 3
TOP_LAYER = 5
LOW_DELAY_PERIOD = 4
PAIRED_PERIOD = 8
LONG_TERM_PERIOD = 64
DYADIC_PERIOD = 16
KEPT_ANCHORS = 4
CHAINS = 8
"""With `parallel_frames`, a frame prefers a parent that is a multiple of this away."""


@dataclass(frozen=True)
class FramePlan:
    index: int
    """In display order, from the start of the stream, before any layer is dropped."""
    layer: int
    """0 for key frames and for those that end a group; higher for frames that span less time."""
    rank: int
    shown: bool
    """False where layers were dropped and the frame is only there as a reference."""
    references: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    parent: int | None = None
    """The frame whose contexts and reconstruction levels this one starts from."""

    @property
    def key(self) -> bool:
        return not self.references[0]

    @property
    def kind(self) -> str:
        return "I" if self.key else "B" if self.references[1] else "P"

    @property
    def dependencies(self) -> set[int]:
        return {*self.references[0], *self.references[1], *([] if self.parent is None else [self.parent])}


class Planner:
    """Give it a stream's groups in order."""

    def __init__(self, header: SequenceHeader) -> None:
        self._header = header
        self._next_index = self._origin = 0
        self._held: list[FramePlan] = []
        self._paired = "past_pairs" in header.tools
        self._parallel = "parallel_frames" in header.tools
        self._chains = CHAINS if self._parallel else 1

    @property
    def held(self) -> set[int]:
        """The frames that later groups may depend on."""
        return {plan.index for plan in self._held}

    def plan_group(self, key: bool, frame_count: int, open: bool = False) -> list[FramePlan]:
        """Format 4.2. In coding order, without the frames that the stream has dropped."""
        first, last = self._next_index, self._next_index + frame_count - 1
        self._next_index = last + 1
        if key:
            self._origin, self._held = first, []
        if self._header.structure == "intra":
            return [
                FramePlan(index, 0, TOP_RANK, True) for index in range(first, last + 1) if self._shows(index)
            ]
        start = len(self._held)
        if open:
            self._held.append(FramePlan(last, 0, TOP_RANK, True))
            self._bisect(first - 1, last)
        elif key and "leading_frames" in self._header.tools:
            self._held.append(FramePlan(last, 0, TOP_RANK, self._shows(last)))
            if first < last:
                self._add(first, 0, TOP_RANK)
                self._bisect(first, last)
        else:
            if key:
                self._held.append(FramePlan(first, 0, TOP_RANK, True))
            self._add_following(first + key, last)
        plans = self._held[start:]
        if open:
            self._origin, self._held = last, plans[:1]
        self._release()
        return [plan for plan in plans if plan.rank >= min(self._header.dropped_layers, TOP_RANK)]

    def _add_following(self, first: int, last: int) -> None:
        """Frames that come after all those planned so far."""
        if self._header.structure == "low-delay":
            for index in range(first, last + 1):
                self._add(index, self._low_delay_layer(index), TOP_RANK)
        elif self._header.structure == "hierarchical-p":
            for index in range(first, last + 1):
                self._add(index, self._dyadic_layer(index), self._rank(index))
        elif first <= last:
            self._add(last, 0, TOP_RANK)
            self._bisect(first - 1, last)

    def _shows(self, index: int) -> bool:
        return (index - self._origin) % (1 << self._header.dropped_layers) == 0

    def _rank(self, index: int) -> int:
        return math.gcd(index - self._origin, 1 << TOP_RANK).bit_length() - 1

    def _low_delay_layer(self, index: int) -> int:
        period = PAIRED_PERIOD if self._paired else LOW_DELAY_PERIOD
        return {0: 0, period // 2: 1}.get((index - self._origin) % period, 2)

    def _long_term(self, index: int) -> int:
        return index - (index - self._origin) % LONG_TERM_PERIOD

    def _dyadic_layer(self, index: int) -> int:
        """In periods of DYADIC_PERIOD frames. Layers are numbered as those of hierarchical B."""
        spacing = math.gcd(index - self._origin, DYADIC_PERIOD)
        return 0 if spacing == DYADIC_PERIOD else TOP_LAYER + 1 - spacing.bit_length()

    def _bisect(self, before: int, after: int) -> None:
        """Format 4.2. Code next the frame of highest rank between two coded ones, nearest to their middle."""
        if after - before > 1:
            index = max(range(before + 1, after), key=lambda i: (self._rank(i), -abs(2 * i - before - after)))
            self._add(index, max(1, TOP_LAYER + 1 - (after - before - 1).bit_length()), self._rank(index))
            self._bisect(before, index)
            self._bisect(index, after)

    def _add(self, index: int, layer: int, rank: int) -> None:
        """Format 4.3."""
        usable = [plan for plan in self._held if plan.rank >= rank]
        nearest = sorted((plan for plan in usable if plan.rank), key=lambda plan: abs(plan.index - index))
        past = [plan.index for plan in nearest if plan.index < index]
        future = [plan.index for plan in nearest if plan.index > index]
        if self._parallel:  # any others would tie the frames of a layer into one chain
            coarse = {plan.index for plan in usable if plan.layer < max(layer, 1)}
            past, future = ([*side[:1], *filter(coarse.__contains__, side[1:])] for side in (past, future))
        count = self._header.references
        if self._header.structure == "low-delay":
            first, second = self._low_delay_lists(past)
        elif self._header.structure == "hierarchical-p":
            coarser = [plan.index for plan in usable if plan.layer < max(layer, 1)]
            first, second = sorted(coarser, reverse=True), []
        else:
            first, second = past[:2] + future + past[2:], future[:2] + past
        references = tuple(first[:count]), tuple(second[:count])
        parents = [plan for plan in reversed(usable) if not plan.key and plan.layer <= layer]
        inherits = parents and "inherit_contexts" in self._header.tools
        best = max(parents, key=lambda p: (p.layer, (index - p.index) % self._chains == 0), default=None)
        parent = best.index if best and inherits else None
        self._held.append(FramePlan(index, layer, rank, self._shows(index), references, parent))

    def _low_delay_lists(self, past: list[int]) -> tuple[list[int], list[int]]:
        """Format 4.3. A pair gains most from frames whose errors differ, so its lists start differently."""
        anchors = [index for index in past[1:] if self._low_delay_layer(index) == 0]
        if not self._paired:
            return [past[0], *anchors], []
        first = list(dict.fromkeys([past[0], self._long_term(past[0]), *anchors]))
        return first, [*anchors[:1], past[0], *anchors[1:]]

    def _release(self) -> None:
        """Format 4.4.

        Keep the latest anchors as references, and the latest frame of each layer as a parent.
        """
        low_delay = self._header.structure == "low-delay"
        anchors = [p.index for p in self._held if (p.layer == 0 if low_delay else p.rank == TOP_RANK)]
        kept = {*sorted(anchors)[-KEPT_ANCHORS:], self._next_index - 1}
        if self._parallel:
            kept.update(sorted(plan.index for plan in self._held if plan.layer == 0)[-2:])
        if self._paired:
            kept.add(self._long_term(self._next_index - 1))
        kept.update({(plan.layer, plan.index % self._chains): plan.index for plan in self._held}.values())
        self._held = [plan for plan in self._held if plan.index in kept]
