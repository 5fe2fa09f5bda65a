"""Measures of the difference between two blocks. Sides are powers of two from 4 to 64."""

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Vector,
    inline,
    kernel,
    lane_index,
    load,
    maximum,
    select,
    splat,
    store,
    swap_lanes,
    total,
)


@kernel(lanes="width")
def absolute_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], b_stride: int, width: int, height: int) -> int:
    sums = splat(0)
    for x in range(0, width, LANES):
        for y in range(height):
            sums += abs(load(a + y * a_stride + x) - load(b + y * b_stride + x))
    return total(sums)


@kernel(lanes="width")
def squared_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], b_stride: int, width: int, height: int) -> int:
    sums = splat(0)
    for x in range(0, width, LANES):
        for y in range(height):
            difference = load(a + y * a_stride + x) - load(b + y * b_stride + x)
            sums += difference * difference
    return total(sums)


@kernel(lanes="width")
def subtract(out: Ptr[I32], a: Ptr[I16], a_stride: int, b: Ptr[I16], width: int, height: int) -> None:
    """`out` and `b` are block-sized buffers."""
    for x in range(0, width, LANES):
        for y in range(height):
            store(out + y * STRIDE + x, load(a + y * a_stride + x) - load(b + y * STRIDE + x))


@inline
def _four_rows(a: Ptr[I16], a_stride: int, b: Ptr[I16]) -> tuple[Vector, Vector, Vector, Vector]:
    """Their differences, after a four-point Hadamard transform down the columns."""
    p, q = load(a) - load(b), load(a + a_stride) - load(b + STRIDE)
    r, s = load(a + 2 * a_stride) - load(b + 2 * STRIDE), load(a + 3 * a_stride) - load(b + 3 * STRIDE)
    p, q, r, s = p + q, p - q, r + s, r - s
    return p + r, p - r, q + s, q - s


@inline
def _along_row(row: Vector, eight_wide: bool) -> Vector:
    """Magnitudes of the row's Hadamard transform, up to their sum."""
    row = swap_lanes(row, 1) + select(lane_index() & 1, -row, row)
    if eight_wide:
        row = swap_lanes(row, 4) + select(lane_index() & 4, -row, row)
    # |a + b| + |a - b| is twice the larger of |a| and |b|.
    return maximum(abs(row), swap_lanes(abs(row), 2))


@kernel(lanes="width")
def transformed_error(a: Ptr[I16], a_stride: int, b: Ptr[I16], width: int, height: int) -> int:
    """The sum of absolute Hadamard coefficients (SATD), at twice the orthonormal scale.

    It tracks the cost of a residual better than `absolute_error` does. Tiles are 8×8, or 4×4 where a
    side is 4. `b` is a block-sized buffer.
    """
    sums = splat(0)
    if LANES == 4 or height == 4:
        for x in range(0, width, LANES):
            for y in range(0, height, 4):
                p, q, r, s = _four_rows(a + y * a_stride + x, a_stride, b + y * STRIDE + x)
                sums += _along_row(p, False) + _along_row(q, False)
                sums += _along_row(r, False) + _along_row(s, False)
        return total(sums) >> 1
    for x in range(0, width, LANES):
        for y in range(0, height, 8):
            p, q, r, s = _four_rows(a + y * a_stride + x, a_stride, b + y * STRIDE + x)
            t, u, v, w = _four_rows(a + (y + 4) * a_stride + x, a_stride, b + (y + 4) * STRIDE + x)
            sums += _along_row(p + t, True) + _along_row(p - t, True)
            sums += _along_row(q + u, True) + _along_row(q - u, True)
            sums += _along_row(r + v, True) + _along_row(r - v, True)
            sums += _along_row(s + w, True) + _along_row(s - w, True)
    return total(sums) >> 2
