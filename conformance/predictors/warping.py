"""Slopes, maps and warping (12.2)."""

from dataclasses import dataclass

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, bound, clamp, i16, i32, rounded
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.predictors.block import fine


def slope_y(a: Array) -> Array:
    bordered = np.vstack([i16(2 * a[0] - a[1]), a, i16(2 * a[-1] - a[-2])])
    return bordered[2:] - bordered[:-2]


def slope_x(a: Array) -> Array:
    return slope_y(a.T).T


@dataclass(frozen=True)
class Map:
    """`vector` is the side's, in sixteenths. The terms have 21 fractional bits."""

    vector: Vector
    u: Vector
    v: Vector
    uv: Vector = (0, 0)
    uu: Vector = (0, 0)
    vv: Vector = (0, 0)
    tilt: Vector = (0, 0)

    def move(self, a: int, u: int, v: int) -> int:
        t = self.u[a] * u + self.v[a] * v + self.uv[a] * u * v + self.uu[a] * u * u + self.vv[a] * v * v
        depth = max(self.tilt[0] * u + self.tilt[1] * v, -(1 << 20))
        if depth:
            t = (bound(t - (v if a else u) * depth, 1 << 40) << 21) // ((1 << 21) + depth)
        return (self.vector[a] << 17) + t

    def steepness(self, a: int, side: int) -> int:
        curved = sum(map(abs, (self.uv[a], self.uu[a], self.vv[a], *self.tilt)))
        return abs(self.u[a]) + abs(self.v[a]) + curved * side // 2


def warp(frame: Frame, plane: int, area: Rectangle, reference: Array, mapping: Map) -> Array:
    sx, sy = frame.shifts[plane]
    x0, y0, pw, ph = area.subsampled(sx, sy)
    steepest = max(mapping.steepness(a, max(area.w, area.h)) for a in (0, 1))
    n = 16
    while n > 4 and steepest * n > 1 << 19:
        n //= 2
    n = min(n, pw, ph)

    fetched, rest = np.zeros((ph, pw), np.int64), np.zeros((2, ph, pw), np.int64)
    y, x = np.indices((n, n))
    for tile in Rectangle(0, 0, pw, ph).tiles(n, n):
        u, v = (tile.x + (n - pw) // 2) << sx, (tile.y + (n - ph) // 2) << sy
        phase = [0, 0]
        for a, s in enumerate((sx, sy)):
            here = mapping.move(a, u, v) >> s
            column = bound((mapping.move(a, u + (1 << sx), v) >> s) - here, 1 << 21)
            row = bound((mapping.move(a, u, v + (1 << sy)) >> s) - here, 1 << 21)
            phase[a] = rounded(here, 16)
            corner = here - (phase[a] << 16) - (((column + row) * (n - 1)) >> 1)
            rest[a][tile.slices] = (corner + x * column + y * row) >> 11
        px, py = 32 * (x0 + tile.x) + phase[0], 32 * (y0 + tile.y) + phase[1]
        fetched[tile.slices] = fine(reference, px, py, n, n, frame.depth)
    correction = i32(slope_x(fetched) * rest[0] + slope_y(fetched) * rest[1] + 1024) >> 11
    return clamp(fetched + correction, -4096, 12288)
