"""Tells text and graphics from camera footage, and finds where such a picture repeats itself."""

import numpy as np

from lievc.codec.picture import Picture, Plane, sample_at
from lievc.jit import (
    I16,
    I32,
    Array,
    Ptr,
    Struct,
    array,
    greatest,
    inline,
    kernel,
    lane_index,
    least,
    load_shorts,
    maximum,
    minimum,
    narrow,
    select,
    small_total,
    splat_shorts,
)

SQUARE = 8
FEWEST_REPEATS = 28
"""Of the 49 samples of a square that have a neighbour each way: how many must equal one exactly."""
LEAST_CONTRAST = 48
"""At 8 bits."""
LEAST_SHARE = 0.45
"""Of the squares with contrast, those that must look drawn."""
FEWEST_DRAWN = 1 / 200
"""Of all squares."""
HASHED_SIDES = (4, 8)
TABLE_BITS = 18
NONE = -1
HASH_FACTOR = 0x2545F491


@kernel(lanes=SQUARE)
def _count_squares(counts: Ptr[int], luma: Plane, contrast: int) -> None:
    """Those with contrast, and those of them that look drawn.

    A clean edge along one axis counts as neither, for black bars and compressed footage have those too.
    """
    inside = narrow(lane_index() < SQUARE - 1)
    for top in range(0, luma.height, SQUARE):
        for left in range(0, luma.width, SQUARE):
            corner = sample_at(luma, left, top)
            low = high = splat_shorts(corner[0])
            repeats = across = down = splat_shorts(0)
            for at in range(luma.stride + 1, SQUARE * luma.stride, luma.stride):
                own = select(inside, load_shorts(corner + at), corner[0])
                sideways = abs(own - load_shorts(corner + at - 1)) & inside
                upwards = abs(own - load_shorts(corner + at - luma.stride)) & inside
                low, high = minimum(low, own), maximum(high, own)
                repeats -= (minimum(sideways, upwards) < 1) & inside
                across, down = maximum(across, sideways), maximum(down, upwards)
            if greatest(high) - least(low) < contrast:
                continue
            clean = small_total(repeats) >= FEWEST_REPEATS
            if not clean or 2 * min(greatest(across), greatest(down)) >= contrast:
                counts[0] += 1
                counts[1] += clean


def is_screen(picture: Picture) -> bool:
    """A camera's edges are never as clean as drawn ones."""
    counts = np.zeros(2, np.int64)
    _count_squares(counts, picture.native.planes[0], LEAST_CONTRAST << picture.format.bit_depth - 8)
    return bool(counts[1] > max(LEAST_SHARE * counts[0], FEWEST_DRAWN * picture.arrays[0].size / SQUARE**2))


class Twins(Struct):
    """Links each square that has detail to the nearest ones with the same hash, by y * width + x."""

    earlier: Ptr[I32]
    later: Ptr[I32]


class Repeats(Struct):
    by_side: Array[Twins] = array(len(HASHED_SIDES))


@inline
def _mixed(code: int, value: int) -> int:
    return (code ^ code >> 15 ^ value) * HASH_FACTOR & 0x7FFFFFFF


@kernel
def _hash_smallest(codes: Ptr[I32], luma: Plane) -> None:
    """Zero for a square that does not change across, or down: intra modes serve those, and they abound."""
    for y in range(luma.height - 3):
        for x in range(luma.width - 3):
            corner: Ptr[I16] = sample_at(luma, x, y)
            code = across = down = 0
            for row in range(4):
                at = corner + row * luma.stride
                code = _mixed(_mixed(code, at[0] << 10 | at[1]), at[2] << 10 | at[3])
                across |= (at[0] ^ at[1]) | (at[0] ^ at[2]) | (at[0] ^ at[3])
                down |= (at[0] ^ corner[0]) | (at[1] ^ corner[1]) | (at[2] ^ corner[2]) | (at[3] ^ corner[3])
            codes[y * luma.width + x] = code | 1 << 30 if across and down else 0


@kernel
def _double(codes: Ptr[I32], width: int, height: int) -> None:
    """From squares of 4 to those of 8, in place."""
    for at in range(width * height):
        fits = at % width + 8 <= width and at // width + 8 <= height
        if fits and codes[at] | codes[at + 4] | codes[at + 4 * width] | codes[at + 4 * width + 4]:
            upper = _mixed(_mixed(0, codes[at]), codes[at + 4])
            codes[at] = _mixed(_mixed(upper, codes[at + 4 * width]), codes[at + 4 * width + 4]) | 1 << 30
        else:
            codes[at] = 0


@kernel
def _link(twins: Twins, latest: Ptr[I32], codes: Ptr[I32], count: int) -> None:
    for at in range(count):
        if codes[at]:
            slot = codes[at] >> 8 & (1 << TABLE_BITS) - 1
            twins.earlier[at], latest[slot] = latest[slot], at
            if twins.earlier[at] != NONE:
                twins.later[twins.earlier[at]] = at


def find_repeats(picture: Picture) -> Repeats:
    repeats, luma = Repeats(), picture.native.planes[0]
    codes = np.zeros(luma.width * luma.height, np.int32)
    _hash_smallest(codes, luma)
    for twins in repeats.by_side:
        twins.earlier, twins.later = np.full((2, len(codes)), NONE, np.int32)
        _link(twins, np.full(1 << TABLE_BITS, NONE, np.int32), codes, len(codes))
        _double(codes, luma.width, luma.height)
    return repeats
