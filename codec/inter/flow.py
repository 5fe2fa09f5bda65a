"""θ solved by the decoder: the translation generators ∂x and ∂y, fitted to two opposite predictions.

If p(x + θ) = q(x - θ) is the frame between them, then to first order (p - q) + θ·∇(p + q) = 0. Each 4×4
cell solves that by least squares over itself and the cells around it, and its prediction becomes
((p + q) + gain·θ·∇(p - q)) / 2.
"""

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.codec.inter.interpolation import to_samples
from lievc.codec.inter.warping import PADDED_AREA, PADDED_START, PADDED_STRIDE, extrapolate_border, slopes
from lievc.codec.picture import clamp, rounded_quotient
from lievc.jit import (
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    inline,
    kernel,
    load,
    local_array,
    splat,
    store,
    swap_lanes,
)

CELL = 4
CELL_ROWS = SUPERBLOCK // CELL

XX, XY, YY, XE, YE = range(5)
MOMENTS = 5
"""Sums of products of the two slopes and the error."""
SLOPE_SHIFT, ERROR_SHIFT = 4, 2
MOMENT_SCALE = 8
"""After those shifts, slopes and errors are this many times those of one 8-bit prediction."""
WINDOW_SHIFT = 4
DAMPING = 2048
THETA_BITS = 5
MAX_THETA = 32
SKEW_BITS = 4
GAIN, GAIN_BITS = 6, 3
"""Less than a whole step, which would only reverse the plain mean's second-order error."""
MOMENT_ITEMS = MOMENTS * STRIDE
THETA_ITEMS = 2 * STRIDE


class CellMoments(Struct):
    """[row of cells][moment][x]. Each cell's sum stands at all four of its columns."""

    sums: Array[I32] = array(CELL_ROWS, MOMENTS, SUPERBLOCK)


class Pair(Struct):
    """The sum and the difference of two predictions, in padded buffers, and their moments."""

    doubled: Array[I16] = array(PADDED_AREA)
    error: Array[I16] = array(PADDED_AREA)
    moments: CellMoments


@inline
def _store_cell_sums(out: Ptr[I32], columns: Vector) -> None:
    pairs = columns + swap_lanes(columns, 1)
    store(out, pairs + swap_lanes(pairs, 2))


@kernel(lanes="width")
def measure_cells(moments: CellMoments, doubled: Ptr[I16], error: Ptr[I16], width: int, height: int) -> None:
    """From padded buffers of the sum of two interpolations, with its border, and of an error."""
    for row in range(height // CELL):
        for x in range(0, width, LANES):
            xx = xy = yy = xe = ye = splat(0)
            for y in range(CELL):
                at = (row * CELL + y) * PADDED_STRIDE + x
                across, down = slopes(doubled + at)
                across, down = across >> SLOPE_SHIFT, down >> SLOPE_SHIFT
                miss = load(error + at) >> ERROR_SHIFT
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
                xe, ye = xe + across * miss, ye + down * miss
            sums = moments.sums[row]
            _store_cell_sums(sums[XX] + x, xx)
            _store_cell_sums(sums[XY] + x, xy)
            _store_cell_sums(sums[YY] + x, yy)
            _store_cell_sums(sums[XE] + x, xe)
            _store_cell_sums(sums[YE] + x, ye)


@inline
def _window(sums: Ptr[I32], x: int, width: int) -> int:
    return sums[max(x - CELL, 0)] + 2 * sums[x] + sums[min(x + CELL, width - CELL)] >> WINDOW_SHIFT // 2


@inline
def solve(sums: Ptr[int], bits: int, limit: int) -> tuple[int, int]:
    """Format 12.4.1. θ with that many fractional bits, from the moments of a typical cell."""
    xx, xy, yy, xe, ye = sums[XX] + DAMPING, sums[XY], sums[YY] + DAMPING, sums[XE], sums[YE]
    determinant = max(xx * yy - xy * xy, 1)
    return (
        clamp(rounded_quotient((xy * ye - yy * xe) << bits - 1, determinant), -limit, limit),
        clamp(rounded_quotient((xy * xe - xx * ye) << bits - 1, determinant), -limit, limit),
    )


@kernel(lanes="width")
def _solve_row(theta: Ptr[I16], moments: CellMoments, row: int, width: int, height: int) -> None:
    """θx for each column of a row of cells, and θy one STRIDE further on."""
    above, below = moments.sums[max(row - 1, 0)], moments.sums[min(row + 1, height // CELL - 1)]
    columns, sums = local_array(I32, MOMENT_ITEMS), local_array(int, MOMENTS)
    for moment in range(MOMENTS):
        for x in range(0, width, LANES):
            weighted = (
                load(above[moment] + x) + load(moments.sums[row][moment] + x) * 2 + load(below[moment] + x)
            )
            store(columns + moment * STRIDE + x, weighted >> WINDOW_SHIFT // 2)
    for x in range(0, width, CELL):
        for moment in range(MOMENTS):
            sums[moment] = _window(columns + moment * STRIDE, x, width)
        theta_x, theta_y = solve(sums, THETA_BITS, MAX_THETA)
        for i in range(x, x + CELL):
            theta[i], theta[STRIDE + i] = theta_x, theta_y


@kernel(lanes="width")
def measure_pair(pair: Pair, first: Ptr[I16], second: Ptr[I16], width: int, height: int) -> None:
    """Format 12.4.1. From two interpolations in block-sized buffers."""
    doubled, error = pair.doubled + PADDED_START, pair.error + PADDED_START
    for y in range(height):
        for x in range(0, width, LANES):
            p, q = load(first + y * STRIDE + x), load(second + y * STRIDE + x)
            store(doubled + y * PADDED_STRIDE + x, p + q)
            store(error + y * PADDED_STRIDE + x, p - q)
    extrapolate_border(doubled, width, height)
    extrapolate_border(error, width, height)
    measure_cells(pair.moments, doubled, error, width, height)


@kernel(lanes="width")
def blend_along_flow(out: Ptr[I16], pair: Pair, skew: int, width: int, height: int, bit_depth: int) -> None:
    """Format 12.4.1. Off the middle, p moves by (1 + skew)·θ and q by (1 - skew)·θ."""
    theta = local_array(I16, THETA_ITEMS)
    for row in range(height // CELL):
        _solve_row(theta, pair.moments, row, width, height)
        for x in range(0, width, LANES):
            theta_x, theta_y = load(theta + x), load(theta + STRIDE + x)
            for y in range(row * CELL, (row + 1) * CELL):
                at = PADDED_START + y * PADDED_STRIDE + x
                across, down = slopes(pair.error + at)
                change = (across * theta_x + down * theta_y) * GAIN >> GAIN_BITS
                if skew:
                    across, down = slopes(pair.doubled + at)
                    change += (across * theta_x + down * theta_y) * skew >> SKEW_BITS
                moved = (load(pair.doubled + at) << (THETA_BITS + 1)) + change
                store(out + y * STRIDE + x, to_samples(moved, THETA_BITS + 2, bit_depth))
