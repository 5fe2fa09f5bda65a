"""Block copy (7.9) and the palette (7.10)."""

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, require, rounded, window
from lievc.conformance.block import TransformUnit
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.range_coding import UnitReader


def read_copy(read: UnitReader, unit: TransformUnit) -> None:
    """7.9."""
    if read.flag("copy choice", 0):
        y = _read_distance(read, 0, 0)
        unit.copy = _read_distance(read, 272, y < 0), y
    else:
        unit.copy_choice = read.unary(3, "copy choice", 1, 3)


def _read_distance(read: UnitReader, c: int, k: int) -> int:
    n = read.unary(14, "copy vector", c, 14)
    if n == 0:
        return 0
    m = 1 << (n - 1)
    m += read.tree(n - 1, "copy vector", c + 14 + m) if n <= 8 else read.bits(n - 1)
    return -m if read.flag("copy vector", c + 271 - k) else m


def is_usable(frame: Frame, block: Rectangle, part: Rectangle, v: Vector) -> bool:
    """7.9."""
    x, y = part.x + v[0], part.y + v[1]
    right, bottom = x + part.w - 1, y + part.h - 1
    return min(x, y) >= 0 and (right < block.x or bottom < block.y) and bool(frame.cell(right, bottom).coded)


def copy_candidates(frame: Frame, block: Rectangle, part: Rectangle) -> list[Vector]:
    """7.9."""
    x, y, w, h = part
    positions = [(-1, 0), (0, -1), (-1, h - 1), (w - 1, -1), (w, -1), (-1, -1), (-1, h)]
    positions += [(-9, 0), (0, -9), (-17, 0), (0, -17)]
    vectors = dict.fromkeys(frame.cell(x + dx, y + dy).copy for dx, dy in positions)
    return [v for v in vectors if is_usable(frame, block, part, v)][:4]


def derive_copy(frame: Frame, block: Rectangle, unit: TransformUnit) -> Vector:
    """7.9: the vector of a part."""
    if unit.copy_choice is None:
        require(is_usable(frame, block, unit.area, unit.copy), "a block copies samples that are not decoded")
        return unit.copy
    offered = copy_candidates(frame, block, unit.area)
    require(unit.copy_choice < len(offered), "a copied block names a candidate that it lacks")
    return offered[unit.copy_choice]


def predict_copy(frame: Frame, plane: int, parts: list[TransformUnit]) -> Array:
    """7.9: one plane of the rectangle that some luma parts make up."""
    sx, sy = frame.shifts[plane]
    rows: dict[int, list[Array]] = {}
    for part in parts:
        x, y, w, h = part.area
        a, b = x + part.copy[0], y + part.copy[1]
        corners = [((a >> sx) + di, (b >> sy) + dj) for di in (0, a & sx) for dj in (0, b & sy)]
        four = [window(frame.planes[plane], i, j, w >> sx, h >> sy) for i, j in corners]
        rows.setdefault(y, []).append(rounded(np.sum(four, axis=0), 2))
    return np.block(list(rows.values()))


def read_colours(read: UnitReader) -> list[int]:
    """7.10."""
    return [read.tree(8, "palette colour", 0) for _ in range(2 + read.unary(6, "has palette", 9, 6))]


def read_indices(read: UnitReader, w: int, h: int, n: int) -> list[list[int]]:
    """7.10, indexed [row][column]."""
    indices = [[0] * w for _ in range(h)]
    indices[0][0] = read.uniform(n)
    for y, x in list(np.ndindex(h, w))[1:]:
        left = indices[y][x - 1] if x > 0 else indices[y - 1][x]
        above = indices[y - 1][x] if y > 0 else left
        corner = indices[y - 1][x - 1] if x > 0 and y > 0 else left
        ahead = indices[y - 1][x + 1] if y > 0 and x + 1 < w else above
        pattern = (left == above) + 2 * (left == corner) + 4 * (above == corner) + 8 * (above == ahead)
        c = 2 * (16 * ((n > 2) + (n > 4)) + pattern)
        others = [index for index in range(n) if index not in (left, above)]
        if read.flag("palette index", c):
            indices[y][x] = left
        elif left != above and (not others or read.flag("palette index", c + 1)):
            indices[y][x] = above
        else:
            indices[y][x] = others[read.uniform(len(others))]
    return indices
