"""Subbands and their indices (10.6 and 10.7)."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from lievc.conformance.arithmetic import Array, log2, sign
from lievc.conformance.frame import Rectangle
from lievc.conformance.range_coding import UnitReader

Subbands = dict[tuple[int, int], Array]
"""By depth and orientation, in coding order."""

ABSENT = np.zeros((0, 0), np.int64)


class Relatives(NamedTuple):
    parent: Array
    sibling: Array
    second: Array
    guide: Array


def split_subbands(plane: Array) -> tuple[Array, Array, Array, Array]:
    """11.1: views of the samples of each orientation."""
    return plane[::2, ::2], plane[::2, 1::2], plane[1::2, ::2], plane[1::2, 1::2]


def zero_subbands(shape: tuple[int, ...]) -> Subbands:
    """10.6."""
    low, depth = np.zeros(shape, np.int64), 0
    subbands: Subbands = {}
    while max(low.shape) > 6:
        low, *high = split_subbands(low)
        subbands = {(depth, orientation): subband for orientation, subband in enumerate(high, 1)} | subbands
        depth += 1
    return {(depth, 0): low} | subbands


def read_indices(read: UnitReader, subbands: Subbands, guide: Subbands, kind: int) -> None:
    """10.7, into subbands of zeros."""
    for (depth, orientation), indices in subbands.items():
        relatives = Relatives(
            parent=subbands.get((depth + 1, orientation), ABSENT),
            sibling=subbands[depth, orientation - 1] if orientation >= 2 else ABSENT,
            second=subbands[depth, 1] if orientation == 3 else ABSENT,
            guide=guide[depth, orientation],
        )
        sh, sw = indices.shape
        parent, sibling, guiding = _tallies(relatives, Rectangle(0, 0, sw, sh))
        context = 4 * (parent > 0) + 2 * (sibling > 0) + (guiding > 0)
        if not indices.size or not read.flag("subband coded", 8 * kind + context):
            continue
        coded: set[tuple[int, int]] = set()
        for top in range(0, sh, 8):
            for left in range(0, sw, 8):
                block = Rectangle(left, top, min(8, sw - left), min(8, sh - top))
                n = len(coded & {(left - 8, top), (left, top - 8)})
                if max(sw, sh) <= 8 or read.flag(
                    "block coded", 36 * kind + _block_context(relatives, block, n)
                ):
                    coded.add((left, top))
            for y in range(top, min(top + 8, sh)):
                for x in range(sw):
                    if (x - x % 8, top) in coded:
                        indices[y, x] = _read_index(read, indices, relatives, x, y, kind, depth, orientation)


def _tallies(relatives: Relatives, area: Rectangle) -> list[int]:
    """Of the parent, the sibling and the guide."""
    halved = Rectangle(area.x // 2, area.y // 2, (area.w + 1) // 2, (area.h + 1) // 2)
    parts = relatives.parent[halved.slices], relatives.sibling[area.slices], relatives.guide[area.slices]
    return [int(np.count_nonzero(part)) for part in parts]


def _block_context(relatives: Relatives, block: Rectangle, n: int) -> int:
    parent, sibling, guide = _tallies(relatives, block)
    return 3 * (4 * n + min((parent + sibling).bit_length(), 3)) + min((guide + 2) // 3, 2)


def _at(a: Array, x: int, y: int) -> int:
    h, w = a.shape
    return a.item(y, x) if 0 <= x < w and 0 <= y < h else 0


def _cross(a: Array, x: int, y: int) -> int:
    around = abs(_at(a, x - 1, y)) + abs(_at(a, x + 1, y)) + abs(_at(a, x, y - 1)) + abs(_at(a, x, y + 1))
    return 2 * abs(_at(a, x, y)) + around


def _read_index(
    read: UnitReader,
    own: Array,
    relatives: Relatives,
    x: int,
    y: int,
    kind: int,
    depth: int,
    orientation: int,
) -> int:
    left, above, k = _at(own, x - 1, y), _at(own, x, y - 1), (3, 2, 4, 3)[orientation]
    near = k * abs(left) + (6 - k) * abs(above)
    near += sum(abs(_at(own, x + dx, y + dy)) for dx, dy in ((-1, -1), (1, -1), (-2, 0), (0, -2)))
    far = _cross(relatives.parent, x // 2, y // 2)
    far += sum(_cross(a, x, y) for a in (relatives.guide, relatives.sibling, relatives.second))
    a = bisect_right((1, 2, 3, 5, 7, 10, 14, 20, 32), near)
    b = bisect_right((1, 3, 5, 9, 15, 28), far)
    if not read.flag("nonzero", 7 * (10 * (2 * kind + min(depth, 1)) + a) + b):
        return 0
    c = 8 * (22 * kind + min(log2((near + far // 4 + 1) ** 2), 21))
    m = 1 + read.unary(2, "size", c, 2)
    if m == 3:
        m += read.magnitude("size", c + 2, 6)
    return (
        -m if read.flag("sign", 9 * (4 * kind + orientation) + 3 * (sign(left) + 1) + sign(above) + 1) else m
    )
