"""Solving dense fields, and carrying pictures along them (14.1 to 14.3).

All cells are worked on at once. Velocities are indexed [row, column, axis], and what each cell fetches
[row, column, j, i].
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lievc.conformance.arithmetic import (
    Array,
    Vector,
    between,
    bound,
    clamp,
    clip,
    fill_squares,
    log2,
    rounded,
    window,
)
from lievc.conformance.header import Header

DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))
COARSE_TAPS = (
    (0, 32, 0, 0), (-1, 32, 1, 0), (-1, 29, 5, -1), (-2, 29, 6, -1), (-2, 26, 10, -2), (-3, 26, 11, -2),
    (-3, 24, 13, -2), (-3, 21, 17, -3), (-3, 19, 19, -3),
)  # fmt: skip
FINE_TAPS = (
    (0, 0, 0, 32, 0, 0, 0, 0), (0, 0, -1, 31, 3, -2, 1, 0), (0, 1, -3, 31, 4, -1, 0, 0),
    (0, 1, -4, 30, 7, -3, 1, 0), (-1, 3, -6, 29, 9, -3, 1, 0), (-1, 3, -6, 27, 12, -4, 2, -1),
    (-1, 3, -7, 26, 14, -4, 1, 0), (-1, 3, -6, 22, 18, -6, 3, -1), (-1, 3, -6, 20, 20, -6, 3, -1),
)  # fmt: skip
"""T of 14.3, up to phase 8."""


class Field(NamedTuple):
    velocities: Array
    share: int
    coarse: bool

    @property
    def side(self) -> int:
        """C of 14.3."""
        return 8 if self.coarse else 4


def _pyramid(luma: Array, size: Vector) -> list[Array]:
    """14.1, from level 0 on."""
    levels, (w, h) = [luma], size
    while min(w, h) >= 24:
        w, h = w // 2, h // 2
        p = window(levels[-1], 0, 0, 2 * ((w + 7) // 8 * 8), 2 * ((h + 7) // 8 * 8))
        levels.append(rounded(p[::2, ::2] + p[::2, 1::2] + p[1::2, ::2] + p[1::2, 1::2], 2))
    return levels


def solve_field(first: Array, second: Array, share: int, header: Header) -> Field:
    """14.2, from two luma planes."""
    size = header.width, header.height
    levels = list(zip(_pyramid(first, size), _pyramid(second, size), strict=True))
    coarse = "coarse_fields" in header.tools and len(levels) > 1
    smallest, last = len(levels) - 1, int(coarse)
    field = np.zeros((1, 1, 2), np.int64)
    for level in range(smallest, last - 1, -1):
        pictures = levels[level]
        h, w = pictures[0].shape
        field = window(fill_squares(2 * bound(field, 16383), 2), 0, 0, w // 4, h // 4)
        for reach in (1, 1, 1, 1) if level == smallest else (1,) if level == last else (2,):
            v = _choice(pictures, share, field, reach, header.working_depth)
            field = _step(*_windows(pictures, share, v), field, v)
    return Field(2 * bound(field, 16383) if coarse else field, share, coarse)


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


def _choice(pictures: tuple[Array, Array], share: int, field: Array, reach: int, depth: int) -> Array:
    """14.2."""
    offered = [field, *_neighbours(field, reach), np.zeros_like(field)]
    best, least = field.copy(), np.full(field.shape[:2], 1 << 62)
    for n, v in enumerate(offered):
        p, q = _windows(pictures, share, v)
        cost = abs(p - q).sum(axis=(2, 3))
        wins = (cost < least) & (least >= 80 << (depth - 8))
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


def carry(planes: list[Array], field: Field, shifts: Vector, depth: int) -> Array:
    """14.3, from one plane of the first picture, and perhaps of the second."""
    side, patches = field.side, _patches(planes, field, shifts, depth)
    positions: Array = np.indices(planes[0].shape) + side // 2
    (r, c), (j, i) = positions // side, positions % side

    def fade(here: Array, before: Array, i: Array) -> Array:
        return here * (2 * i + 1) + before * (2 * side - 2 * i - 1)

    def across(r: Array, j: Array) -> Array:
        return rounded(fade(patches[r + 1, c + 1, j, i], patches[r + 1, c, j, i + side], i), log2(2 * side))

    total = fade(across(r, j), across(r - 1, j + side), j)
    return clip((1 << (depth - 1)) + rounded(total, log2(4 * side)), depth)


def _patches(planes: list[Array], field: Field, shifts: Vector, depth: int) -> Array:
    """14.3, from the cell (-1, -1) on."""
    (height, width), (sx, sy), side = planes[0].shape, shifts, field.side
    r, c = np.indices((height // side + 3, width // side + 3)) - 1
    vx, vy = (
        _fetch(field.velocities[..., axis], c << sx, r << sy, 1 + sx, 1 + sy).sum(axis=(2, 3))
        << (2 - sx - sy)
        for axis in (0, 1)
    )
    fetched, inside = [], []
    for n, plane in enumerate(planes):
        x = 16 * (c * side - side // 2) + rounded(vx * (field.share - 256 * n), 10 + sx)
        y = 16 * (r * side - side // 2) + rounded(vy * (field.share - 256 * n), 10 + sy)
        column, row = (x >> 4) + side, (y >> 4) + side
        inside.append(((column >= 0) & (column < width) & (row >= 0) & (row < height))[..., None, None])
        fetched.append(_interpolated(plane, x, y, field, depth))
    f0 = np.where(inside[-1] & ~inside[0], fetched[-1], fetched[0])
    f1 = np.where(inside[0] & ~inside[-1], fetched[0], fetched[-1])
    patches: Array = f0 + f1
    return patches


def _interpolated(plane: Array, x: Array, y: Array, field: Field, depth: int) -> Array:
    """14.3: F, for each cell."""
    half = np.array(COARSE_TAPS if field.coarse else FINE_TAPS)
    taps, n = np.concatenate([half, half[7:0:-1, ::-1]]), half.shape[1]
    before, reach = n // 2 - 1, 2 * field.side + n - 1
    samples = _fetch(plane, (x >> 4) - before, (y >> 4) - before, reach, reach)
    lines = np.einsum("rcjit,rct->rcji", sliding_window_view(samples, n, axis=3), taps[x & 15])
    lines = clip(rounded(lines, 5), depth) - (1 << (depth - 1))
    return rounded(np.einsum("rcjit,rct->rcji", sliding_window_view(lines, n, axis=2), taps[y & 15]), 5)
