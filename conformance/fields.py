"""Solving dense fields, and carrying pictures along them (14.1 to 14.3).

All cells are worked on at once. A field is indexed [row, column, axis], and what each cell fetches
[row, column, j, i].
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lievc.conformance.arithmetic import Array, Vector, between, bound, clamp, clip, log2, rounded, window
from lievc.conformance.tables import FILTERS

DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))


def _pyramid(luma: Array, size: Vector) -> list[Array]:
    """14.1, from level 0 on."""
    levels, (w, h) = [luma], size
    while min(w, h) >= 24:
        w, h = w // 2, h // 2
        p = window(levels[-1], 0, 0, 2 * ((w + 7) // 8 * 8), 2 * ((h + 7) // 8 * 8))
        levels.append(rounded(p[::2, ::2] + p[::2, 1::2] + p[1::2, ::2] + p[1::2, 1::2], 2))
    return levels


def solve_field(first: Array, second: Array, share: int, size: Vector) -> Array:
    """14.2, from two luma planes and their true size."""
    levels = list(zip(_pyramid(first, size), _pyramid(second, size), strict=True))
    field = np.zeros((1, 1, 2), np.int64)
    for level, pictures in reversed(list(enumerate(levels))):
        h, w = pictures[0].shape
        field = window(2 * bound(field, 16383).repeat(2, axis=0).repeat(2, axis=1), 0, 0, w // 4, h // 4)
        for reach in (1, 1, 1, 1) if level == len(levels) - 1 else (1,) if level == 0 else (2, 1):
            v = _choice(pictures, share, field, reach)
            field = _step(*_windows(pictures, share, v), field, v)
    return field


def _fetch(plane: Array, x: Array, y: Array, w: int, h: int) -> Array:
    """For each cell, the w × h samples from its (x, y) on."""
    rows = clamp(y[..., None] + np.arange(h), 0, plane.shape[0] - 1)
    columns = clamp(x[..., None] + np.arange(w), 0, plane.shape[1] - 1)
    return plane[rows[..., :, None], columns[..., None, :]]


def _windows(pictures: tuple[Array, Array], share: int, v: Array) -> tuple[Array, Array]:
    """14.2: p and q."""

    def sample(plane: Array, x: Array, y: Array) -> Array:
        samples = _fetch(plane, x >> 4, y >> 4, 9, 9)
        lines = between(samples[..., :-1], samples[..., 1:], x[..., None, None] & 15)
        return between(lines[..., :-1, :], lines[..., 1:, :], y[..., None, None] & 15)

    r, c = np.indices(v.shape[:2])
    vx, vy = v[..., 0], v[..., 1]
    x, y = 16 * (4 * c - 2) + rounded(vx * share, 8), 16 * (4 * r - 2) + rounded(vy * share, 8)
    return sample(pictures[0], x, y), sample(pictures[1], x - vx, y - vy)


def _neighbours(field: Array, reach: int) -> list[Array]:
    rows, columns, _ = field.shape
    return [window(field, reach * dx, reach * dy, columns, rows) for dx, dy in DIRECTIONS]


def _choice(pictures: tuple[Array, Array], share: int, field: Array, reach: int) -> Array:
    """14.2."""
    offered = [field, *_neighbours(field, reach), np.zeros_like(field)]
    best, least = field.copy(), np.full(field.shape[:2], 1 << 62)
    for n, v in enumerate(offered):
        p, q = _windows(pictures, share, v)
        cost = abs(p - q).sum(axis=(2, 3))
        wins = cost < least
        for earlier in offered[:n]:
            wins &= abs(v - earlier).sum(axis=2) > 3
        best[wins], least[wins] = v[wins], cost[wins]
    return best


def _step(p: Array, q: Array, field: Array, v: Array) -> Array:
    """14.2."""

    def corners(a: Array) -> tuple[Array, Array, Array, Array]:
        return a[..., :-1, :-1], a[..., :-1, 1:], a[..., 1:, :-1], a[..., 1:, 1:]

    def total(a: Array) -> Array:
        return a.sum(axis=(2, 3))

    here, right, below, diagonal = corners(p + q)
    gx, gy = (right - here + diagonal - below) >> 1, (below - here + diagonal - right) >> 1
    e = np.sum(corners(p - q), axis=0) >> 1
    doubt = total(e * e) + 4096
    pull, t = np.full_like(doubt, 32), np.zeros_like(v)
    for neighbour in _neighbours(field, 1):
        u = neighbour - v
        w = 512 // (8 + np.minimum(abs(u).sum(axis=2), 127))
        pull += w
        t += w[..., None] * bound(u, 127)
    xx, yy = ((total(g * g) >> 4) + ((doubt * pull) >> 16) for g in (gx, gy))
    xy = total(gx * gy) >> 4
    tx, ty = (((doubt * t[..., axis]) >> 16) - total(g * e) for axis, g in enumerate((gx, gy)))
    d = np.maximum(xx * yy - xy * xy, 1)[..., None]
    a = np.stack([yy * tx - xy * ty, xx * ty - xy * tx], axis=2)
    return bound(v + bound(np.sign(a) * ((2 * abs(a) + d) // (2 * d)), 24), 32767)


def carry(planes: list[Array], field: Array, share: int, shifts: Vector, depth: int) -> Array:
    """14.3, from one plane of the first picture, and perhaps of the second."""
    (height, width), (sx, sy) = planes[0].shape, shifts
    w, h = 4 >> sx, 4 >> sy
    v = window(field, -1, -1, field.shape[1] + 2, field.shape[0] + 2)
    r, c = np.indices(v.shape[:2]) - 1
    fetched, inside = [], []
    for n, plane in enumerate(planes):
        x = 32 * (c * w - w // 2) + rounded(v[..., 0] * (share - 256 * n), 7 + sx)
        y = 32 * (r * h - h // 2) + rounded(v[..., 1] * (share - 256 * n), 7 + sy)
        column, row = (x >> 5) + w, (y >> 5) + h
        inside.append(((column >= 0) & (column < width) & (row >= 0) & (row < height))[..., None, None])
        fetched.append(_interpolated(plane, x, y, 2 * w, 2 * h, depth))
    f0 = np.where(inside[-1] & ~inside[0], fetched[-1], fetched[0])
    f1 = np.where(inside[0] & ~inside[-1], fetched[0], fetched[-1])
    patches = (f0 + f1) * np.outer(_tent(2 * h), _tent(2 * w))

    sums = np.zeros((height + 3 * h, width + 3 * w), np.int64)  # from the corner of the first patch
    for row, column in np.ndindex(r.shape):
        sums[row * h : (row + 2) * h, column * w : (column + 2) * w] += patches[row, column]
    sums = window(sums, w + w // 2, h + h // 2, width, height)
    return clip(rounded(sums, 16 + log2(w * h) - depth), depth)


def _tent(n: int) -> Array:
    return np.array([2 * min(i, n - 1 - i) + 1 for i in range(n)])


def _interpolated(plane: Array, px: Array, py: Array, w: int, h: int, depth: int) -> Array:
    """8.6, for each cell."""
    samples = _fetch(plane, (px >> 5) - 3, (py >> 5) - 3, w + 7, h + 7)
    across, down = FILTERS[px & 31], FILTERS[py & 31]
    rows = rounded(np.einsum("rcjit,rct->rcji", sliding_window_view(samples, 8, axis=3), across), depth - 6)
    return rounded(np.einsum("rcjit,rct->rcji", sliding_window_view(rows, 8, axis=2), down), 7)
