"""Overlapped motion (8.8)."""

import numpy as np

from lievc.conformance.arithmetic import rounded
from lievc.conformance.candidates import inherited
from lievc.conformance.frame import Frame, Motion, Rectangle, largest_difference
from lievc.conformance.predictors.block import Predictor


def overlap(frame: Frame, area: Rectangle, m: Motion) -> None:
    """Blend the neighbours' motion into the prediction, which lies in the frame's planes."""
    if area.y > 0:
        _overlap_edge(frame, area, m, top=True)
    if area.x > 0:
        _overlap_edge(frame, area, m, top=False)


def _overlap_edge(frame: Frame, area: Rectangle, m: Motion, top: bool) -> None:
    x, y, w, h = area
    length, reach = (w, min(h // 2, 16)) if top else (h, min(w // 2, 16))
    at = 0
    while at < length:
        c = frame.cell(x + at, y - 1) if top else frame.cell(x - 1, y + at)
        span = min(c.size[0 if top else 1], length)
        if c.motion and _differ(inherited(frame, c.motion, area.centre), m):
            frame.tally["overlap"] += 1
            deep = max(reach, 8)
            strip = Rectangle(x + at, y, span, deep) if top else Rectangle(x, y + at, deep, span)
            others = Predictor().predict(frame, strip, inherited(frame, c.motion, strip.centre))
            for plane, other, (sx, sy) in zip(frame.planes, others, frame.shifts, strict=True):
                own = plane[strip.subsampled(sx, sy).slices]
                own, other, r = (own, other, reach >> sy) if top else (own.T, other.T, reach >> sx)
                d = np.arange(r)[:, None]
                share = (24 * (2 * (r - d) - 1) ** 2 + 2 * r * r) // (4 * r * r)
                own[:r] += rounded((other[:r] - own[:r]) * share, 6)
        at += span


def _differ(a: Motion, b: Motion) -> bool:
    return a.ref != b.ref or any(largest_difference(a.v[side], b.v[side]) >= 2 for side in a.sides)
