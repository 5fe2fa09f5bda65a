"""Predicts a chroma block by a small convolution of its luma, fitted to the decoded border."""

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.codec.intra.directional import Edges
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    bit_length,
    fold_products,
    inline,
    kernel,
    load,
    load_shorts,
    local_array,
    maximum,
    minimum,
    splat,
    splat_shorts,
    store,
    total,
)

LINES = 4
"""Of chroma, above and to the left."""
TAPS = 6
"""The sample, its square, and its differences from four neighbours."""
COLUMNS = TAPS + 1
EQUATION_ITEMS = TAPS * COLUMNS
GRID_STRIDE = SUPERBLOCK + 16
GRID_ORIGIN = (LINES + 1) * (GRID_STRIDE + 1)
GRID_ITEMS = GRID_STRIDE * (SUPERBLOCK + LINES + 3)
MOST_SAMPLES = LINES * (2 * SUPERBLOCK + LINES) + 16
SAMPLE_ITEMS = COLUMNS * MOST_SAMPLES
WEIGHT_BITS = 12
MAX_WEIGHT = 8 << WEIGHT_BITS
EQUATION_BITS = 28
MAX_TERM = (1 << EQUATION_BITS + 2) - 1
SQUARE_SHIFT = 9
DAMPING = 64
"""Added to each tap's sum of squares, at 8 bits."""


@kernel
def _shrink(
    grid: Ptr[I16], luma: Plane, chroma: Plane, x: int, y: int, edges: Edges, left: int, above: int
) -> None:
    """Luma at chroma's resolution over the block and its border, and one more sample all round."""
    corner, stride, width, height = sample_at(luma, x, y), luma.stride, edges.width, edges.height
    right, down = chroma.shift_x, chroma.shift_y * stride
    for row in range(-above - 1, height + 1):
        line, out = corner + clamp(row, -above, height - 1) * (stride + down), grid + row * GRID_STRIDE
        for column in range(-left, width):
            at = line + (column << right)
            out[column] = (at[0] + at[right] + at[down] + at[right + down] + 2) >> 2
        out[-left - 1], out[width] = out[-left], out[width - 1]


@kernel
def _gather(
    samples: Ptr[I16], grid: Ptr[I16], chroma: Ptr[I16], stride: int, edges: Edges, left: int, above: int
) -> int:
    """Each tap's value at each sample of the border, then the chroma there. Returns how many there are."""
    count, pivot = 0, grid[0]
    for row in range(-above, edges.height if left else 0):
        for column in range(-left, edges.width if row < 0 else 0):
            at, out = grid + row * GRID_STRIDE + column, samples + count
            centre = at[0]
            out[0], out[MOST_SAMPLES] = centre, (centre - pivot) * (centre - pivot) >> SQUARE_SHIFT
            out[2 * MOST_SAMPLES], out[3 * MOST_SAMPLES] = at[-1] - centre, at[1] - centre
            out[4 * MOST_SAMPLES], out[5 * MOST_SAMPLES] = at[-GRID_STRIDE] - centre, at[GRID_STRIDE] - centre
            out[TAPS * MOST_SAMPLES] = chroma[row * stride + column]
            count += 1
    return count


@kernel
def _normal_equations(
    equations: Ptr[int], sums: Ptr[int], samples: Ptr[I16], count: int, damping: int
) -> None:
    """The taps' covariances, with those with chroma as a last column, scaled to EQUATION_BITS."""
    for i in range(COLUMNS):
        store(samples + i * MOST_SAMPLES + count, splat_shorts(0))
        partial = splat(0)
        for n in range(i * MOST_SAMPLES, i * MOST_SAMPLES + count, LANES):
            partial += load(samples + n)
        sums[i] = total(partial)
    largest = 1
    for i in range(TAPS):
        for j in range(i, COLUMNS):
            partial, first, second = splat(0), samples + i * MOST_SAMPLES, samples + j * MOST_SAMPLES
            for n in range(0, count, LANES):
                partial += fold_products(load_shorts(first + n), load_shorts(second + n))
            value = (
                count * total(partial)
                - sums[i] * sums[j]
                + (i == j) * count * (damping if i else damping >> 2)
            )
            equations[i * COLUMNS + j], largest = value, max(largest, abs(value))
    excess = bit_length(largest) - EQUATION_BITS
    for i in range(TAPS):
        for j in range(i * COLUMNS + i, (i + 1) * COLUMNS):
            equations[j] = equations[j] >> excess if excess > 0 else equations[j] << -excess


@inline
def _solve(weights: Ptr[int], equations: Ptr[int]) -> None:
    """Gaussian elimination on the upper triangle."""
    for i in range(TAPS):
        row = equations + i * COLUMNS
        row[i] = max(row[i], 1)
        for k in range(i + 1, TAPS):
            factor, lower = clamp((row[k] << 20) // row[i], -MAX_TERM, MAX_TERM), equations + k * COLUMNS
            for j in range(k, COLUMNS):
                lower[j] = clamp(lower[j] - (factor * row[j] >> 20), -MAX_TERM, MAX_TERM)
    for i in range(TAPS - 1, -1, -1):
        row = equations + i * COLUMNS
        rest = row[TAPS] << WEIGHT_BITS
        for j in range(i + 1, TAPS):
            rest -= row[j] * weights[j]
        weights[i] = clamp(rest // row[i], -MAX_WEIGHT, MAX_WEIGHT)


@kernel(lanes=4)
def predict_by_convolution(out: Ptr[I16], edges: Edges, luma: Plane, chroma: Plane, x: int, y: int) -> None:
    """Format 7.8. (x, y) is the block's luma position, and its luma is already in the picture."""
    grid, samples = local_array(I16, GRID_ITEMS) + GRID_ORIGIN, local_array(I16, SAMPLE_ITEMS)
    equations, sums, weights = (
        local_array(int, EQUATION_ITEMS),
        local_array(int, COLUMNS),
        local_array(int, TAPS),
    )
    left, above = LINES if x else 0, LINES if y else 0
    _shrink(grid, luma, chroma, x, y, edges, left, above)
    decoded = sample_at(chroma, x >> chroma.shift_x, y >> chroma.shift_y)
    count = _gather(samples, grid, decoded, chroma.stride, edges, left, above)
    _normal_equations(equations, sums, samples, count, DAMPING * ((edges.peak + 1) >> 8) ** 2)
    _solve(weights, equations)
    offset = sums[TAPS] << WEIGHT_BITS
    for i in range(TAPS):
        offset -= weights[i] * sums[i]
    offset = (offset // count if count else edges.above[0] << WEIGHT_BITS) + (1 << WEIGHT_BITS - 1)
    for row in range(edges.height):
        for column in range(0, edges.width, LANES):
            at = grid + row * GRID_STRIDE + column
            centre = load(at)
            value = (
                centre * weights[0] + ((centre - grid[0]) * (centre - grid[0]) >> SQUARE_SHIFT) * weights[1]
            )
            value += (load(at - 1) - centre) * weights[2] + (load(at + 1) - centre) * weights[3]
            value += (load(at - GRID_STRIDE) - centre) * weights[4] + (
                load(at + GRID_STRIDE) - centre
            ) * weights[5]
            store(
                out + row * STRIDE + column, minimum(maximum((value + offset) >> WEIGHT_BITS, 0), edges.peak)
            )
