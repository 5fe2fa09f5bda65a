"""The predictor `lie` (12.4)."""

import numpy as np

from lievc.conformance.arithmetic import Array, bound, clip, rescale, rounded
from lievc.conformance.frame import Frame, Motion, Rectangle
from lievc.conformance.predictors.block import Predictor, mix, translation
from lievc.conformance.predictors.flow import Between, agree, is_between
from lievc.conformance.predictors.warping import Map, slope_x, slope_y, warp
from lievc.conformance.tables import LIE_LEVELS

WARP, CASCADE, BRIGHTNESS, CONTRAST = 0, 4, 8, 9
Matrix = tuple[int, int, int, int]


class Lie(Predictor):
    name = "lie"
    limits = (512,) * 8 + (256, 48)
    group_starts = (WARP, CASCADE, BRIGHTNESS)
    levels = LIE_LEVELS
    is_default = True
    has_carry = True

    def predict(self, frame: Frame, area: Rectangle, m: Motion) -> list[Array]:
        between = Between(frame, area, m) if is_between(frame, m) else None
        depth, planes = frame.depth, []
        for plane, (sx, sy) in enumerate(frame.shifts):
            fetched = [_fetch(frame, plane, area, m, side) for side in m.sides]
            if between and plane == 0 and agree(frame, fetched[0], fetched[1]):
                frame.tally["agreement"] += 1
                between = None
            if between and not any(m.p[:CASCADE]):
                between.align(plane, fetched[0], fetched[1])
            s = between.flow(fetched[0], fetched[1], depth) if between and plane == 0 else mix(fetched, depth)
            s = clip(s + _cascade(s, m, sx, sy), depth)
            if plane == 0:
                light = m.p[CONTRAST] * (s - (1 << (depth - 1))) + (m.p[BRIGHTNESS] << (depth - 3))
                s = clip(s + rounded(light, 6), depth)
            planes.append(s)
        return planes

    def inherit(self, frame: Frame, m: Motion, dx: int, dy: int) -> None:
        for side in m.sides:
            a, b, c, d = map(sum, zip(_deformation(frame, m, side), _generator(m, CASCADE), strict=True))
            m.move(side, rounded(a * dx + b * dy, 7), rounded(c * dx + d * dy, 7))

    def carry(self, frame: Frame, m: Motion, k: Motion, old_unit: int, old: int) -> None:
        m.p[:CASCADE] = [bound(rescale(value, frame.unit, old_unit), 512) for value in k.p[:CASCADE]]


def _generator(m: Motion, i: int) -> Matrix:
    rotation, scaling, parallel, diagonal = m.p[i : i + 4]
    return scaling + parallel, diagonal + rotation, diagonal - rotation, scaling - parallel


def _deformation(frame: Frame, m: Motion, side: int) -> Matrix:
    a, b, c, d = (bound(rescale(t, frame.distance(m, side), frame.unit), 1024) for t in _generator(m, WARP))
    return (
        a + rounded(a * a + b * c, 12),
        b + rounded(b * (a + d), 12),
        c + rounded(c * (a + d), 12),
        d + rounded(d * d + b * c, 12),
    )


def _fetch(frame: Frame, plane: int, area: Rectangle, m: Motion, side: int) -> Array:
    if not any(m.p[:CASCADE]):
        return translation(frame, plane, area, m, side)
    a, b, c, d = (t << 10 for t in _deformation(frame, m, side))
    return warp(frame, plane, area, frame.reference(m, side, plane), Map(m.v[side], u=(a, c), v=(b, d)))


def _cascade(s: Array, m: Motion, sx: int, sy: int) -> Array:
    a, b, c, d = _generator(m, CASCADE)
    b, c = (b << sy) >> sx, (c << sx) >> sy
    (ph, pw), (y, x) = s.shape, np.indices(s.shape)
    u, v = 2 * x + 1 - pw, 2 * y + 1 - ph
    return rounded(slope_x(s) * (u * a + v * b) + slope_y(s) * (u * c + v * d), 13)
