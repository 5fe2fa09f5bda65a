"""θ solved by the decoder: the translation generators ∂x and ∂y, fitted to two opposite predictions.

If p(x + θ) = q(x - θ) is the frame between them, then to first order (p - q) + θ·∇(p + q) = 0. Each 4×4
cell solves that by least squares over itself and the cells around it, and its prediction becomes
((p + q) + gain·θ·∇(p - q)) / 2.
"""

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.codec.inter.interpolation import FINE_BITS, to_samples
from lievc.codec.inter.warping import (
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    extrapolate_border,
    slope_along,
)
from lievc.codec.lanes import half_difference, low_halves, sums_of_four
from lievc.codec.picture import clamp, rounded_quotient
from lievc.codec.residual.quantizer import step_of
from lievc.jit import (
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Shorts,
    Struct,
    array,
    fold_products,
    inline,
    kernel,
    lane_index,
    load,
    load_shorts,
    local_array,
    select,
    splat,
    store,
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
AGREEMENT_SHIFT = 11
MOMENT_ROW = 2 * CELL_ROWS
"""A row of cells, and room for the spare lanes of a vector."""
MOMENT_ITEMS = MOMENTS * MOMENT_ROW


class CellMoments(Struct):
    """[row of cells][moment][column of cells]."""

    sums: Array[I32] = array(CELL_ROWS, MOMENTS, MOMENT_ROW)


class Pair(Struct):
    """The sum and the difference of two predictions, in padded buffers, and their moments."""

    doubled: Array[I16] = array(PADDED_AREA)
    error: Array[I16] = array(PADDED_AREA)
    moments: CellMoments


def agreement_at(qp: int) -> int:
    """Format 12.4.3. A 32nd of the quantizer's step, scaled to FINE_BITS. Twice that costs 0.5% of luma."""
    return step_of(qp, FINE_BITS) >> AGREEMENT_SHIFT


@inline
def _slope(samples: Ptr[I16], step: int) -> Shorts:
    return half_difference(load_shorts(samples + step), load_shorts(samples - step)) >> SLOPE_SHIFT - 1


@kernel(lanes="width")
def measure_cells(moments: CellMoments, doubled: Ptr[I16], error: Ptr[I16], width: int, height: int) -> None:
    """From padded buffers of the sum of two interpolations, with its border, and of an error."""
    for row in range(height // CELL):
        for x in range(0, width, LANES):
            xx = xy = yy = xe = ye = splat(0)
            for y in range(CELL):
                at = (row * CELL + y) * PADDED_STRIDE + x
                across, down = _slope(doubled + at, 1), _slope(doubled + at, PADDED_STRIDE)
                miss = load_shorts(error + at) >> ERROR_SHIFT
                xx, yy = xx + fold_products(across, across), yy + fold_products(down, down)
                xe, ye = xe + fold_products(across, miss), ye + fold_products(down, miss)
                xy += fold_products(across, down)
            sums, column = moments.sums[row], x // CELL
            store(sums[XX] + column, sums_of_four(xx))
            store(sums[XY] + column, sums_of_four(xy))
            store(sums[YY] + column, sums_of_four(yy))
            store(sums[XE] + column, sums_of_four(xe))
            store(sums[YE] + column, sums_of_four(ye))


@inline
def solve(sums: Ptr[int], bits: int, limit: int) -> tuple[int, int]:
    """Format 12.4.1. θ with that many fractional bits, from the moments of a typical cell."""
    xx, xy, yy, xe, ye = sums[XX] + DAMPING, sums[XY], sums[YY] + DAMPING, sums[XE], sums[YE]
    determinant = max(xx * yy - xy * xy, 1)
    return (
        clamp(rounded_quotient((xy * ye - yy * xe) << bits - 1, determinant), -limit, limit),
        clamp(rounded_quotient((xy * xe - xx * ye) << bits - 1, determinant), -limit, limit),
    )


@kernel(lanes=CELL)
def _solve_row(theta: Ptr[I32], moments: CellMoments, row: int, cells: int, height: int) -> None:
    """The pair (θx, θy) for each column of samples in a row of cells."""
    above, below = moments.sums[max(row - 1, 0)], moments.sums[min(row + 1, height // CELL - 1)]
    columns, windows = local_array(I32, MOMENT_ITEMS) + LANES, local_array(I32, MOMENT_ITEMS)
    for cell in range(0, cells, LANES):
        for moment in range(MOMENTS):
            weighted = load(above[moment] + cell) + load(moments.sums[row][moment] + cell) * 2
            store(
                columns + moment * MOMENT_ROW + cell,
                weighted + load(below[moment] + cell) >> WINDOW_SHIFT // 2,
            )
    for cell in range(0, cells, LANES):
        first, last = lane_index() + cell < 1, lane_index() + cell >= cells - 1
        for at in range(cell, MOMENT_ITEMS, MOMENT_ROW):
            own = load(columns + at)
            beside = select(first, own, load(columns + at - 1)) + select(last, own, load(columns + at + 1))
            store(windows + at, beside + own * 2 >> WINDOW_SHIFT // 2)
    sums = local_array(int, MOMENTS)
    for cell in range(cells):
        for moment in range(MOMENTS):
            sums[moment] = windows[moment * MOMENT_ROW + cell]
        theta_x, theta_y = solve(sums, THETA_BITS, MAX_THETA)
        store(theta + cell * CELL, low_halves(splat(theta_x), splat(theta_y)))


@kernel(lanes="width")
def measure_pair(pair: Pair, first: Ptr[I16], second: Ptr[I16], width: int, height: int) -> None:
    """Format 12.4.1. From two interpolations in block-sized buffers."""
    doubled, error = pair.doubled + PADDED_START, pair.error + PADDED_START
    for y in range(height):
        for x in range(0, width, LANES):
            p, q = load_shorts(first + y * STRIDE + x), load_shorts(second + y * STRIDE + x)
            store(doubled + y * PADDED_STRIDE + x, p + q)
            store(error + y * PADDED_STRIDE + x, p - q)
    extrapolate_border(doubled, width, height)
    extrapolate_border(error, width, height)
    measure_cells(pair.moments, doubled, error, width, height)


@kernel(lanes="width")
def blend_along_flow(out: Ptr[I16], pair: Pair, skew: int, width: int, height: int, bit_depth: int) -> None:
    """Format 12.4.1. Off the middle, p moves by (1 + skew)·θ and q by (1 - skew)·θ."""
    theta = local_array(I32, STRIDE)
    for row in range(height // CELL):
        _solve_row(theta, pair.moments, row, width // CELL, height)
        for x in range(0, width, LANES):
            own = load(theta + x)
            for y in range(row * CELL, (row + 1) * CELL):
                at = PADDED_START + y * PADDED_STRIDE + x
                change = slope_along(pair.error + at, own) * GAIN >> GAIN_BITS
                if skew:
                    change += slope_along(pair.doubled + at, own) * skew >> SKEW_BITS
                moved = (load(pair.doubled + at) << (THETA_BITS + 1)) + change
                store(out + y * STRIDE + x, to_samples(moved, THETA_BITS + 2, bit_depth))
