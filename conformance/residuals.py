"""Levels, dequantisation and transforms (6.1 to 6.6)."""

from functools import cache

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, clamp, i32, log2, sign, step, within
from lievc.conformance.block import Block, TransformUnit
from lievc.conformance.frame import Frame
from lievc.conformance.intra import direction, nearest
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.tables import DCT, DST, ROTATIONS, SLOPES

TEMPLATE = ((1, 0), (2, 0), (0, 1), (1, 1), (0, 2))
UNTRANSFORMED, SECONDARY = 5, 6
"""Kind 5, and the first kind that has a secondary transform."""
BASES_OF_KIND = ((0, 0), (1, 1), (2, 1), (1, 2), (2, 2), (3, 3), *[(0, 0)] * 7)


@cache
def diagonal_order(w: int, h: int) -> list[Vector]:
    """6.1."""
    return sorted(((x, y) for x in range(w) for y in range(h)), key=lambda at: (sum(at), at[0]))


def read_kind(read: UnitReader, frame: Frame, w: int, h: int, intra: bool) -> int:
    """5.4 and 6.6."""
    plain = "transform_choice" in frame.tools and max(w, h) <= 32
    if frame.screen and plain and read.flag("untransformed", intra):
        return UNTRANSFORMED
    c = 7 * ((w * h >= 64) + (w * h >= 256))
    if "secondary_transforms" in frame.tools and intra and read.flag("secondary transform", c):
        return SECONDARY + read.unary(6, "secondary transform", c + 1, 6)
    return read.unary(5 - frame.screen, "transform kind", 5 * intra, 5) if plain else 0


def read_levels(read: UnitReader, frame: Frame, block: Block, unit: TransformUnit) -> Array:
    """6.2."""
    (w, h), chroma = unit.area.size, unit.plane > 0
    trellis, rich, guessing = (tool in frame.tools for tool in ("trellis", "rich_contexts", "sign_guessing"))
    levels = np.zeros((h, w), np.int64)
    magnitudes: dict[Vector, int] = {}
    marked: set[Vector] = set()
    groups, positions = diagonal_order(min(w, 32) // 4, min(h, 32) // 4), diagonal_order(4, 4)
    last_x, last_y = unit.last = _read_last_position(read, rich, block, unit)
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
            region = 10 if frame.screen and unit.kind == UNTRANSFORMED else _region(x + y, w * h, chroma)
            m = 0
            if i == implied or read.flag("level above 0", 2 * (6 * region + busy) + (state & 1)):
                element = "odd level above 1" if rich and state & 1 else "level above 1"
                m = 1 + read.unary(3, element, 3 * (7 * region + level_class), 3)
                if m == 4:
                    m = within(4 + read.golomb((total // 20).bit_length()), 4, 16383, "a level")
                size = 2 * m - (state & 1) if trellis else m
                levels[y, x] = size if guessing and x < 8 and y < 8 else read.with_sign(size)
                implied = None
            magnitudes[x, y] = m
            if trellis:
                state = _advance(state, m & 1)
    return levels


def _read_last_position(read: UnitReader, rich: bool, block: Block, unit: TransformUnit) -> Vector:
    (w, h), chroma = unit.area.size, unit.plane > 0
    if not rich:
        x, y = (_read_coordinate(read, side, "last position", chroma) for side in (w, h))
        return x, y
    first = 4 * (6 if chroma else 3 * (unit.kind >= SECONDARY) + block.activity)
    x = _read_coordinate(read, w, "last by activity", first)
    return x, _read_coordinate(read, h, "last by activity", first + 1 + (x > 0) + (x > 2))


def _read_coordinate(read: UnitReader, side: int, element: str, context_set: int) -> int:
    g = read.unary(2 * log2(min(side, 32)) - 1, element, 9 * (5 * context_set + log2(side) - 2), 9)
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


def bases(unit: TransformUnit) -> tuple[Array, Array]:
    """6.4: `across` and `down`."""
    across, down = BASES_OF_KIND[unit.kind]
    return _basis(across, unit.area.w), _basis(down, unit.area.h)


def unit_step(frame: Frame, unit: TransformUnit) -> int:
    """6.3: s."""
    q = clamp(frame.qp + frame.chroma_offset, 0, 63) if unit.plane > 0 else frame.qp
    return step(q + 3, frame.depth) if "trellis" in frame.tools else 2 * step(q, frame.depth)


def secondary_transform(unit: TransformUnit) -> tuple[Array, list[Vector], list[Vector]]:
    """6.5: R, S and F."""
    w, h = unit.area.size
    from_above, d = direction(w, h, unit.mode)
    transposed = h > w if unit.mode < 2 else not from_above
    along, deep = (h, w) if transposed else (w, h)
    size = (0 if deep == 4 else 2) if along == 4 else 1 if deep == 4 else 3 if w * h < 256 else 4
    rotations = ROTATIONS[size][0]
    if unit.mode >= 2:
        e = nearest(min(((SLOPES[abs(d)] * deep) << (size == 1)) // (along << (size == 2)), 32))
        rotations = ROTATIONS[size][1 + (17 + sign(d) * e) // 2]
    n = (16, 32, 32, 48, 48)[size]
    targets = [(y, x) if transposed else (x, y) for x, y in _scan(deep)[:n]]
    return rotations[unit.kind - SECONDARY].astype(np.int64), _scan(h)[:n], targets


def _scan(k: int) -> list[Vector]:
    groups = diagonal_order(2, min(k, 8) // 4)
    return [(4 * gx + x, 4 * gy + y) for gx, gy in groups for x, y in diagonal_order(4, 4)]


def residual(frame: Frame, unit: TransformUnit, levels: Array) -> Array:
    """6.3 to 6.5."""
    if "lossless" in frame.tools:
        return levels
    a = abs(levels)
    offsets = frame.offsets[int(unit.plane > 0)][np.minimum(a, 3) - 1]
    coefficients = np.sign(levels) * (i32((64 * a + offsets) * unit_step(frame, unit) + 512) >> 10)

    if unit.kind >= SECONDARY:
        rotation, sources, targets = secondary_transform(unit)
        rotated = i32((1 << 8) + np.array([coefficients[y, x] for x, y in sources]) @ rotation) >> 9
        for (x, y), value in zip(targets, rotated, strict=True):
            coefficients[y, x] = value

    across, down = bases(unit)
    rows = i32((1 << 10) + coefficients @ across) >> 11
    return i32((1 << 13) + down.T @ rows) >> 14
