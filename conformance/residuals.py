"""Levels, dequantisation and transforms (chapter 6)."""

from functools import cache

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, clamp, i32, log2, step, within
from lievc.conformance.frame import Frame
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.tables import DCT, DST

TEMPLATE = ((1, 0), (2, 0), (0, 1), (1, 1), (0, 2))
BASES_OF_KIND = ((0, 0), (1, 1), (2, 1), (1, 2), (2, 2), (3, 3))


@cache
def diagonal_order(w: int, h: int) -> list[Vector]:
    """6.1."""
    return sorted(((x, y) for x in range(w) for y in range(h)), key=lambda at: (sum(at), at[0]))


def read_levels(read: UnitReader, w: int, h: int, chroma: bool, trellis: bool) -> Array:
    """6.2."""
    levels = np.zeros((h, w), np.int64)
    magnitudes: dict[Vector, int] = {}
    marked: set[Vector] = set()
    groups, positions = diagonal_order(min(w, 32) // 4, min(h, 32) // 4), diagonal_order(4, 4)
    last_x, last_y = _read_coordinate(read, w, chroma), _read_coordinate(read, h, chroma)
    last_group = groups.index((last_x // 4, last_y // 4))
    state = 0
    for g in range(last_group, -1, -1):
        gx, gy = groups[g]
        start, implied = 15, None
        if g == last_group:
            start = implied = positions.index((last_x % 4, last_y % 4))
        elif g > 0:
            if not read.flag("group coded", 3 * chroma + len(marked & {(gx + 1, gy), (gx, gy + 1)})):
                for _ in range(16):
                    state = _advance(state, 0)
                continue
            implied = 0
        marked.add((gx, gy))
        for i in range(start, -1, -1):
            x, y = 4 * gx + positions[i][0], 4 * gy + positions[i][1]
            around = [magnitudes.get((x + dx, y + dy), 0) for dx, dy in TEMPLATE]
            total, busy, level_class = _neighbourhood(around)
            region = _region(x + y, w * h, chroma)
            m = 0
            if i == implied or read.flag("level above 0", 2 * (6 * region + busy) + (state & 1)):
                m = 1 + read.unary(3, "level above 1", 3 * (7 * region + level_class), 3)
                if m == 4:
                    m = within(4 + read.golomb((total // 20).bit_length()), 4, 16383, "a level")
                levels[y, x] = read.with_sign(2 * m - (state & 1) if trellis else m)
                implied = None
            magnitudes[x, y] = m
            if trellis:
                state = _advance(state, m & 1)
    return levels


def _read_coordinate(read: UnitReader, side: int, chroma: bool) -> int:
    g = read.unary(2 * log2(min(side, 32)) - 1, "last position", 9 * (5 * chroma + log2(side) - 2), 9)
    if g < 4:
        return g
    n = (g >> 1) - 1
    return ((2 + (g & 1)) << n) + read.bits(n)


def _advance(state: int, parity: int) -> int:
    return (state >> 1) ^ (5 * (state & 1)) ^ (2 * parity)


def _neighbourhood(around: list[int]) -> tuple[int, int, int]:
    """`sum`, `busy` and `class`."""
    total = sum(min(m, 500) for m in around)
    excess = total - (5 - around.count(0))
    busy = (0, 1, 2, 3, 4, 4, 4, 5)[min(total, 7)]
    if excess > 0 or total > 2:
        return total, busy, (2, 3, 4, 4, 5, 5, 5, 5, 6)[min(excess, 8)]
    return total, busy, total > 0


def _region(d: int, area: int, chroma: bool) -> int:
    if chroma:
        return 8 + (d >= 2)
    if area <= 64:
        return (d >= 1) + (d >= 3) + (d >= 6)
    return 4 + (d >= 1) + (d >= 4) + (d >= 10)


def _basis(basis: int, n: int) -> Array:
    """6.4, indexed [frequency, position]."""
    if basis == 0:
        return DCT[log2(n) - 2]
    if basis == 3:
        return 2048 * np.eye(n, dtype=np.int64)
    dst = DST[log2(n) - 2]
    return dst if basis == 1 else dst[:, ::-1]


def residual(frame: Frame, levels: Array, chroma: bool, kind: int) -> Array:
    """6.3 and 6.4."""
    if "lossless" in frame.tools:
        return levels
    h, w = levels.shape
    q = clamp(frame.qp + frame.chroma_offset, 0, 63) if chroma else frame.qp
    s = step(q + 3, frame.depth) if "trellis" in frame.tools else 2 * step(q, frame.depth)
    a = abs(levels)
    offsets = frame.offsets[int(chroma)][np.minimum(a, 3) - 1]
    coefficients = np.sign(levels) * (i32((64 * a + offsets) * s + 512) >> 10)

    across, down = BASES_OF_KIND[kind]
    rows = i32((1 << 10) + coefficients @ _basis(across, w)) >> 11
    return i32((1 << 13) + _basis(down, h).T @ rows) >> 14
