"""Chooses each group's QP so that the stream meets a bit rate. It aims for the same QP throughout."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.settings import MAX_QP

QPS_PER_HALVING = 5.5
"""Roughly how far the QP must rise to halve a group's size."""
TYPICAL_QP, TYPICAL_BITS_PER_SAMPLE = 30, 0.05
LOWEST_QP = -6.0
HORIZON_FRAMES = 64
"""Without a first pass, an excess is repaid over this many frames."""
MEMORY = 0.5
ONE_PASS_TOLERANCE, TWO_PASS_TOLERANCE = 0.06, 0.015
ABSORBED_SHARE = 0.3
"""Of the budget still to spend, how much of an excess the second pass can make up for."""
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


class RateControl:
    """Code a group at `qp`, report it, and code it again if the report is refused."""

    def __init__(self, format: VideoFormat, kilobits: float, first_pass: Sequence[GroupSize] = ()) -> None:
        if not format.frame_rate:
            raise InputError("a bit rate needs a frame rate, and the video has none: give --fps")
        self.accepted: list[GroupSize] = []
        self._frame_budget = 1000 * kilobits / 8 / float(format.frame_rate)
        self._first_pass = first_pass
        self._excess = 0.0
        self._frames = 0
        typical = TYPICAL_BITS_PER_SAMPLE * format.width * format.height / 8
        self._load_per_frame = GroupSize(1, TYPICAL_QP, max(round(typical), 1)).load
        self._load_ratio = 1.0
        self._attempts: list[GroupSize] = []
        self.qp = self._planned_qp()

    def accept(self, group: GroupSize) -> bool:
        """Refuses a group that would leave the stream too far from its target, and moves `qp` instead."""
        excess = self._excess + group.size - group.frames * self._frame_budget
        expected, tolerance = self._allowance(group)
        self._attempts.append(group)
        if abs(excess - expected) > tolerance and len(self._attempts) < MAX_ATTEMPTS:
            wanted = group.size - (excess - expected) + math.copysign(tolerance / 3, excess - expected)
            self.qp = bounded(group.qp + self._slope() * math.log2(group.size / max(wanted, group.size / 8)))
            if self.qp != group.qp:
                return False
        if self._first_pass:
            done = self._first_pass[: len(self.accepted) + 1]
            self._load_ratio = sum(each.load for each in (*self.accepted, group)) / sum(
                each.load for each in done
            )
        memory = MEMORY ** (group.frames / 32) if self.accepted else 0
        self._load_per_frame += (1 - memory) * (group.load / group.frames - self._load_per_frame)
        self._excess, self._frames, self._attempts = excess, self._frames + group.frames, []
        self.accepted.append(group)
        self.qp = self._planned_qp()
        return True

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        """The excess that the plan expects after this group, and how far from that it may be."""
        if not self._first_pass:
            return 0, ONE_PASS_TOLERANCE * self._frame_budget * (self._frames + group.frames)
        rest = self._first_pass[len(self.accepted) + 1 :]
        total = self._frame_budget * sum(each.frames for each in self._first_pass)
        to_spend = total * sum(each.load for each in rest) / sum(each.load for each in self._first_pass)
        expected = self._frame_budget * sum(each.frames for each in rest) - to_spend
        return expected, TWO_PASS_TOLERANCE * total + ABSORBED_SHARE * to_spend

    def _planned_qp(self) -> float:
        if rest := self._first_pass[len(self.accepted) :]:
            frames, load = (
                sum(each.frames for each in rest),
                self._load_ratio * sum(each.load for each in rest),
            )
        else:
            frames, load = HORIZON_FRAMES, HORIZON_FRAMES * self._load_per_frame
        budget = max(frames * self._frame_budget - self._excess, frames * self._frame_budget / 8)
        return bounded(QPS_PER_HALVING * math.log2(load / budget))

    def _slope(self) -> float:
        """QPs per halving, from the last two attempts if they tell."""
        if len(self._attempts) < 2 or self._attempts[-1].size == self._attempts[-2].size:
            return QPS_PER_HALVING
        before, now = self._attempts[-2:]
        return min(max((now.qp - before.qp) / math.log2(before.size / now.size), 3), 12)


def bounded(qp: float) -> float:
    return min(max(qp, LOWEST_QP), MAX_QP)
