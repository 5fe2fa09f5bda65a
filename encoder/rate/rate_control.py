"""Chooses each group's QP so that the stream meets a bit rate. It aims for the same QP throughout."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.settings import MAX_QP

QPS_PER_HALVING = 5.5
"""Roughly how far the QP must rise to halve a group's size."""
TYPICAL_QP, TYPICAL_BITS_PER_SAMPLE = 30, 0.05
LEAST_SLOPE, MOST_SLOPE = 3, 12
"""Bounds on QPS_PER_HALVING, where two attempts at a group measure it."""
MOST_SHRINKING = 8
"""However large the excess, no plan aims for a size or a budget more than this many times smaller."""
LOWEST_QP = -6.0
HORIZON_FRAMES = 64
"""Without a first pass, an excess is repaid over this many frames."""
HALF_LIFE_FRAMES = 32
"""Of what a single pass remembers of the earlier groups' sizes."""
ONE_PASS_TOLERANCE, FIRST_PASS_TOLERANCE, TWO_PASS_TOLERANCE = 0.06, 0.4, 0.015
ABSORBED_SHARE = 0.3
"""Of the budget still to spend, how much of an excess the second pass can make up for."""
SETTLING_FRAMES = 32
"""A first pass trusts its first guess of the QP as much as this many frames."""
MAX_ATTEMPTS = 4


@dataclass(frozen=True)
class GroupSize:
    frames: int
    qp: float
    size: int
    key: bool = False

    @property
    def load(self) -> float:
        """The size that the group would have at QP 0, if sizes kept doubling."""
        return self.size * 2 ** (self.qp / QPS_PER_HALVING)


def bounded(qp: float) -> float:
    return min(max(qp, LOWEST_QP), MAX_QP)


class RateControl:
    """Code a group at `qp`, report it, and code it again if the report is refused."""

    def __init__(self, format: VideoFormat, kilobits: float) -> None:
        if not format.frame_rate:
            raise InputError("a bit rate needs a frame rate, and the video has none: give --fps")
        self.accepted: list[GroupSize] = []
        self._frame_budget = 1000 * kilobits / 8 / float(format.frame_rate)
        self._frames, self._load, self._excess = 0, 0.0, 0.0
        """Of the accepted groups. The excess is in bytes beyond their budget."""
        typical = TYPICAL_BITS_PER_SAMPLE * format.width * format.height / 8
        self._load_per_frame = GroupSize(1, TYPICAL_QP, max(round(typical), 1)).load
        self._attempts: list[GroupSize] = []
        self.qp = self._qp_for(1, self._load_per_frame)

    def accept(self, group: GroupSize) -> bool:
        """Refuses a group that would leave the stream too far from its target, and moves `qp` instead."""
        excess = self._excess + group.size - group.frames * self._frame_budget
        expected, tolerance = self._allowance(group)
        self._attempts.append(group)
        if abs(excess - expected) > tolerance and len(self._attempts) < MAX_ATTEMPTS:
            wanted = group.size - (excess - expected) + math.copysign(tolerance / 3, excess - expected)
            wanted = max(wanted, group.size / MOST_SHRINKING)
            self.qp = bounded(group.qp + self._slope() * math.log2(group.size / wanted))
            if self.qp != group.qp:
                return False
        self._frames, self._load = self._frames + group.frames, self._load + group.load
        self._excess, self._attempts = excess, []
        self.accepted.append(group)
        self.qp = self._next_qp(group)
        return True

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        """The excess that the plan expects after this group, and how far from that it may be."""
        raise NotImplementedError

    def _next_qp(self, group: GroupSize) -> float:
        """Once the group is accepted."""
        raise NotImplementedError

    def _qp_for(self, frames: float, load: float) -> float:
        """At which so many more frames, of that load in all, would repay the excess."""
        budget = frames * self._frame_budget
        left = max(budget - self._excess, budget / MOST_SHRINKING)
        return bounded(QPS_PER_HALVING * math.log2(load / left))

    def _slope(self) -> float:
        """QPs per halving, from the last two attempts if they tell."""
        if len(self._attempts) < 2 or self._attempts[-1].size == self._attempts[-2].size:
            return QPS_PER_HALVING
        before, now = self._attempts[-2:]
        return min(max((now.qp - before.qp) / math.log2(before.size / now.size), LEAST_SLOPE), MOST_SLOPE)


class OnePass(RateControl):
    """The stream may end after any group, so it keeps near the target at each."""

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        return 0, ONE_PASS_TOLERANCE * self._frame_budget * (self._frames + group.frames)

    def _next_qp(self, group: GroupSize) -> float:
        memory = 0.5 ** (group.frames / HALF_LIFE_FRAMES) if len(self.accepted) > 1 else 0
        self._load_per_frame += (1 - memory) * (group.load / group.frames - self._load_per_frame)
        return self._qp_for(HORIZON_FRAMES, HORIZON_FRAMES * self._load_per_frame)


class FirstPass(RateControl):
    """Only measures, and repays nothing: a size tells most when its QP is near that of the second pass."""

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        tells_much = not self.accepted and group.frames >= SETTLING_FRAMES // 2
        return 0, FIRST_PASS_TOLERANCE * self._frame_budget * group.frames if tells_much else math.inf

    def _next_qp(self, group: GroupSize) -> float:
        guessed = max(SETTLING_FRAMES - self._frames, 0)
        load = (self._load + guessed * self._load_per_frame) / (self._frames + guessed)
        return bounded(QPS_PER_HALVING * math.log2(load / self._frame_budget))


class SecondPass(RateControl):
    def __init__(self, format: VideoFormat, kilobits: float, first_pass: Sequence[GroupSize]) -> None:
        super().__init__(format, kilobits)
        self._frames_left = [*accumulate((each.frames for each in first_pass[::-1]), initial=0)][::-1]
        self._load_left = [*accumulate((each.load for each in first_pass[::-1]), initial=0.0)][::-1]
        """By the number of groups that are done, as the first pass measured them."""
        self.qp = self._qp_for(self._frames_left[0], self._load_left[0])

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        done, total = len(self.accepted) + 1, self._frame_budget * self._frames_left[0]
        to_spend = total * self._load_left[done] / self._load_left[0]
        expected = self._frame_budget * self._frames_left[done] - to_spend
        return expected, TWO_PASS_TOLERANCE * total + ABSORBED_SHARE * to_spend

    def _next_qp(self, group: GroupSize) -> float:
        done = len(self.accepted)
        if not self._frames_left[done]:
            return self.qp
        ratio = self._load / (self._load_left[0] - self._load_left[done])
        return self._qp_for(self._frames_left[done], ratio * self._load_left[done])
