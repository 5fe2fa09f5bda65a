"""Meets a bit rate in one pass when each frame leaves at once: a leaky bucket, which corrects afterwards."""

import math
from collections import deque

from lievc.encoder.rate.rate_control import GroupSize, RateControl
from lievc.formats import VideoFormat

FIRST_FRAME_BUDGETS, FIRST_FRAME_SLACK = 6, 2
"""The first frame is coded again until it takes about this many frames' share of the rate."""
KEY_LOAD = 12
"""A key frame's size against that of the frames after it, until they are known."""
WINDOW_FRAMES = 8
"""One period of the QP pattern, so that the control does not fight it."""
SHORTEST_HORIZON, LONGEST_HORIZON = 4, 32
"""An excess is repaid over this many frames: few at first, since the clip may be short."""
MOST_FALL, MOST_RISE = 1.0, 3.0


class FrameByFrame(RateControl):
    def __init__(self, format: VideoFormat, kilobits: float) -> None:
        super().__init__(format, kilobits)
        self._loads: deque[float] = deque(maxlen=WINDOW_FRAMES)

    def _allowance(self, group: GroupSize) -> tuple[float, float]:
        if self.accepted:
            return 0, math.inf
        return (FIRST_FRAME_BUDGETS - 1) * self._frame_budget, FIRST_FRAME_SLACK * self._frame_budget

    def _next_qp(self, group: GroupSize) -> float:
        if not group.key or not self._loads:
            self._loads.append(group.load / (KEY_LOAD if group.key else 1))
        horizon = min(SHORTEST_HORIZON + self._frames / 2, LONGEST_HORIZON)
        wanted = self._qp_for(horizon, horizon * sum(self._loads) / len(self._loads))
        return min(max(wanted, self.qp - MOST_FALL), self.qp + MOST_RISE)
