"""Measures of the difference between two blocks. Sides are powers of two from 4 to 64."""

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Shorts,
    fold_products,
    greatest,
    inline,
    kernel,
    lane_index,
    load,
    load_shorts,
    local_array,
    maximum,
    minimum,
    saturated_difference,
    saturated_sum,
    select,
    small_total,
    splat,
    splat_shorts,
    store,
    swap_lanes,
    total,
    zip_lanes,
)

SATURATED = 0x7FFF
TILE_AREA = 8 * 8


@inline
def _difference(a: Ptr[I16], a_stride: int, b: Ptr[I16], b_stride: int, y: int) -> Shorts:
    return load_shorts(a + y * a_stride) - load_shorts(b + y * b_stride)


@kernel(lanes="width")
def absolute_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], b_stride: int, width: int, height: int) -> int:
    """Of samples of up to 13 bits, so that four rows add up in 16."""
    sums = splat(0)
    for y in range(0, height, 4):
        for x in range(0, width, LANES):
            rows = splat_shorts(0)
            for row in range(4):
                rows += abs(_difference(a + x, a_stride, b + x, b_stride, y + row))
            sums += fold_products(rows, 1)
    return small_total(sums)


@kernel(lanes="width")
def squared_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], b_stride: int, width: int, height: int) -> int:
    """Of samples of up to 11 bits."""
    sums = splat(0)
    for x in range(0, width, LANES):
        for y in range(height):
            difference = _difference(a + x, a_stride, b + x, b_stride, y)
            sums += fold_products(difference, difference)
    return total(sums)


@kernel(lanes="width")
def subtract(out: Ptr[I32], a: Ptr[I16], a_stride: int, b: Ptr[I16], width: int, height: int) -> None:
    """`out` and `b` are block-sized buffers."""
    for x in range(0, width, LANES):
        for y in range(height):
            store(out + y * STRIDE + x, load(a + y * a_stride + x) - load(b + y * STRIDE + x))


@inline
def _butterfly(a: Shorts, b: Shorts) -> tuple[Shorts, Shorts]:
    return saturated_sum(a, b), saturated_difference(a, b)


@inline
def _four_rows(a: Ptr[I16], a_stride: int, b: Ptr[I16]) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    """Their differences, after a four-point Hadamard transform down the columns."""
    p = saturated_difference(load_shorts(a), load_shorts(b))
    q = saturated_difference(load_shorts(a + a_stride), load_shorts(b + STRIDE))
    r = saturated_difference(load_shorts(a + 2 * a_stride), load_shorts(b + 2 * STRIDE))
    s = saturated_difference(load_shorts(a + 3 * a_stride), load_shorts(b + 3 * STRIDE))
    (p, q), (r, s) = _butterfly(p, q), _butterfly(r, s)
    (p, r), (q, s) = _butterfly(p, r), _butterfly(q, s)
    return p, q, r, s


@inline
def _along_rows(a: Shorts, b: Shorts, eight_wide: bool) -> Shorts:
    """Half of the magnitudes of two rows' Hadamard transforms, up to their sum.

    Each zip puts samples that lie half as far apart as before into the same lane.
    """
    if LANES > 4:
        a, b = zip_lanes(a, b)
        if eight_wide:
            a, b = _butterfly(a, b)
    a, b = zip_lanes(a, b)
    a, b = _butterfly(a, b)
    a, b = zip_lanes(a, b)
    # |a + b| + |a - b| is twice the larger of |a| and |b|.
    return maximum(maximum(a, b), saturated_difference(0, minimum(a, b)))


@kernel(lanes="side")
def _large_transformed_error(
    a: Ptr[I16], a_stride: int, b: Ptr[I16], width: int, height: int, side: int
) -> int:
    """`transformed_error` with 32 bits for each coefficient, for the few blocks that need them."""
    sums, tile = splat(0), local_array(I32, TILE_AREA)
    for top in range(0, height, side):
        for left in range(0, width, LANES):
            for y in range(side):
                row = load(a + (top + y) * a_stride + left) - load(b + (top + y) * STRIDE + left)
                row = swap_lanes(row, 1) + select(lane_index() & 1, -row, row)
                row = swap_lanes(row, 2) + select(lane_index() & 2, -row, row)
                if side == 8:
                    row = swap_lanes(row, 4) + select(lane_index() & 4, -row, row)
                store(tile + y * LANES, row)
            for distance in (1, 2, 4):
                for y in range(distance, side):
                    if y & distance:
                        upper, lower = load(tile + (y - distance) * LANES), load(tile + y * LANES)
                        store(tile + (y - distance) * LANES, upper + lower)
                        store(tile + y * LANES, upper - lower)
            for y in range(side):
                sums += abs(load(tile + y * LANES))
    return total(sums) // (side // 2)


@kernel(lanes="width")
def transformed_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], width: int, height: int) -> int:
    """The sum of absolute Hadamard coefficients (SATD), at twice the orthonormal scale.

    It tracks the cost of a residual better than `absolute_error` does. Tiles are 8×8, or 4×4 where a
    side is 4. `b` is a block-sized buffer.
    """
    sums, largest, small_tiles = splat(0), splat_shorts(0), LANES == 4 or height == 4
    for y in range(0, height, 4 if small_tiles else 8):
        for x in range(0, width, LANES):
            p, q, r, s = _four_rows(a + y * a_stride + x, a_stride, b + y * STRIDE + x)
            if small_tiles:
                sizes = saturated_sum(_along_rows(p, q, False), _along_rows(r, s, False))
                sums, largest = sums + fold_products(sizes, 2), maximum(largest, sizes)
                continue
            t, u, v, w = _four_rows(a + (y + 4) * a_stride + x, a_stride, b + (y + 4) * STRIDE + x)
            for upper, lower in ((p, t), (q, u), (r, v), (s, w)):
                upper, lower = _butterfly(upper, lower)
                sizes = _along_rows(upper, lower, True)
                sums, largest = sums + fold_products(sizes, 1), maximum(largest, sizes)
    # A butterfly never shrinks its larger input, so a sum that was clamped anywhere shows at the end.
    if greatest(largest) == SATURATED:
        return _large_transformed_error(a, a_stride, b, width, height, 4 if small_tiles else 8)
    return small_total(sums) >> 1
