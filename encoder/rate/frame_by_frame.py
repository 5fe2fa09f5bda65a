"""Meets a bit rate in one pass when each frame leaves at once: a leaky bucket, which corrects afterwards."""

import math
from collections import deque

from lievc.encoder.rate.rate_control import MAX_ATTEMPTS, QPS_PER_HALVING, GroupSize, RateControl, bounded
from lievc.formats import VideoFormat

FIRST_FRAME_BUDGETS = 6
"""The first frame is coded again until it takes about this many frames' share of the rate."""
FIRST_FRAME_SLACK = 1.4
WINDOW_FRAMES = 8
"""One period of the QP pattern, so that the control does not fight it."""
SHORTEST_HORIZON, LONGEST_HORIZON = 4, 32
"""An excess is repaid over this many frames: few at first, since the clip may be short."""
MOST_FALL, MOST_RISE = 1.0, 3.0


class FrameByFrameControl(RateControl):
    def __init__(self, format: VideoFormat, kilobits: float) -> None:
        super().__init__(format, kilobits)
        self._loads: deque[float] = deque(maxlen=WINDOW_FRAMES)

    def accept(self, group: GroupSize) -> bool:
        if not self.accepted and self._retry_first(group):
            return False
        self.accepted.append(group)
        self._excess += group.size - self._frame_budget
        if not group.key:
            self._loads.append(group.load)
        elif not self._loads:
            self._loads.append(group.load / (2 * FIRST_FRAME_BUDGETS))
        horizon = min(SHORTEST_HORIZON + len(self.accepted) / 2, LONGEST_HORIZON)
        budget = max(self._frame_budget - self._excess / horizon, self._frame_budget / 8)
        wanted = QPS_PER_HALVING * math.log2(sum(self._loads) / len(self._loads) / budget)
        self.qp = bounded(min(max(wanted, self.qp - MOST_FALL), self.qp + MOST_RISE))
        return True

    def _retry_first(self, group: GroupSize) -> bool:
        self._attempts.append(group)
        miss = math.log2(group.size / (FIRST_FRAME_BUDGETS * self._frame_budget))
        if abs(miss) < math.log2(FIRST_FRAME_SLACK) or len(self._attempts) == MAX_ATTEMPTS:
            return False
        self.qp = bounded(group.qp + self._slope() * miss)
        return self.qp != group.qp
