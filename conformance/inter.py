"""An inter block's prediction (5.5), with its mask (8.9)."""

from dataclasses import dataclass, field

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, clamp, rounded
from lievc.conformance.candidates import candidates, derive_motion
from lievc.conformance.frame import Frame, Motion, Rectangle
from lievc.conformance.motion_syntax import Mask, MotionSyntax

COSINE = (8, 7, 6, 3, 0, -3, -6, -7, -8, -7, -6, -3, 0, 3, 6, 7)


@dataclass
class Inter:
    """The motions that a block leaves behind."""

    first: Motion
    second: Motion | None = None
    second_squares: set[Vector] = field(default_factory=set)
    """The corners of the 8×8 squares that keep the second."""


def predict_inter(frame: Frame, area: Rectangle, syntax: MotionSyntax) -> Inter:
    """5.5, step 1, into the frame's prediction."""
    offered = candidates(frame, area)
    inter = Inter(derive_motion(frame, area, syntax, offered))
    planes = _predict(frame, area, inter.first)
    if syntax.mask:
        inter.second, ramp = offered[syntax.mask.second], _ramp(syntax.mask, area.w, area.h)
        for first, second, (sx, sy) in zip(
            planes, _predict(frame, area, inter.second), frame.shifts, strict=True
        ):
            first += rounded((second - first) * clamp(ramp[:: 1 << sy, :: 1 << sx], 0, 32), 5)
        squares = area.tiles(8, 8)
        inter.second_squares = {(x, y) for x, y, _, _ in squares if ramp[y - area.y + 4, x - area.x + 4] > 16}
    for plane, prediction in enumerate(planes):
        frame.prediction[plane][area.subsampled(*frame.shifts[plane]).slices] = prediction
    return inter


def _predict(frame: Frame, area: Rectangle, m: Motion) -> list[Array]:
    predictor = frame.predictors[m.slot]
    frame.tally[f"{predictor.name} with parameters" if any(m.p) else predictor.name] += 1
    frame.tally["made reference"] += any(frame.distance(m, side) == 0 for side in m.sides)
    return predictor.predict(frame, area, m)


def _ramp(mask: Mask, w: int, h: int) -> Array:
    """8.9."""
    if mask.even:
        return np.full((h, w), mask.even)
    a, b = COSINE[mask.direction], COSINE[(mask.direction - 4) % 16]
    c = mask.reach * (5 * (abs(a) + abs(b)) + 72)
    a, b = a * 64 // w, b * 64 // h
    scale = (1 << 17) // ((2 * max(abs(a), abs(b)) + min(abs(a), abs(b))) * (3 + min(w, h) // 4))
    y, x = np.indices((h, w))
    return 16 + rounded(scale * (a * (2 * x + 1 - w) + b * (2 * y + 1 - h) - c), 12)
