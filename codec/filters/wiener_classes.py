"""Sorts 4×4 cells of luma by how busy they are and how directional, from curvatures over 8×8 samples."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.lanes import sums_of_four
from lievc.jit import (
    I16,
    I32,
    LANES,
    U8,
    Ptr,
    Vector,
    fold_products,
    gather,
    inline,
    kernel,
    load,
    load_shorts,
    local_array,
    maximum,
    minimum,
    select,
    splat_shorts,
    store,
)

CELL = 4
CELLS_PER_SIDE = SUPERBLOCK // CELL
CELLS = CELLS_PER_SIDE * CELLS_PER_SIDE
TURNS = 4
ACTIVITIES = 5
ACTIVITY = np.array([0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 4], np.uint8)
ACTIVITY_SHIFT = 7
"""At 8 bits."""
ACROSS, DOWN, FALLING, RISING = range(4)
BAND_STRIDE = 2 * CELLS_PER_SIDE
"""One more square than cells, and room for the spare lanes of the last store."""
BAND_ITEMS = 4 * BAND_STRIDE
ALL_BANDS = (CELLS_PER_SIDE + 1) * BAND_ITEMS


@inline
def _curvature(corner: Ptr[I16], stride: int, step: int) -> Vector:
    """Summed over 4×4 squares, which just fits in 16 bits."""
    sums = splat_shorts(0)
    for y in range(CELL):
        here = corner + y * stride
        sums += abs((load_shorts(here) << 1) - load_shorts(here - step) - load_shorts(here + step))
    return sums_of_four(fold_products(sums, 1))


@inline
def _measure_band(out: Ptr[I32], corner: Ptr[I16], stride: int) -> None:
    """[direction][square], for a row of squares."""
    for square in range(0, CELLS_PER_SIDE + 1, LANES // CELL):
        here = corner + square * CELL
        store(out + ACROSS * BAND_STRIDE + square, _curvature(here, stride, 1))
        store(out + DOWN * BAND_STRIDE + square, _curvature(here, stride, stride))
        store(out + FALLING * BAND_STRIDE + square, _curvature(here, stride, stride + 1))
        store(out + RISING * BAND_STRIDE + square, _curvature(here, stride, stride - 1))


@inline
def _window(band: Ptr[I32], direction: int) -> Vector:
    sums = band + direction * BAND_STRIDE
    return load(sums) + load(sums + 1) + load(sums + BAND_ITEMS) + load(sums + BAND_ITEMS + 1)


@inline
def _product_exceeds(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """a·b > c·d. The products need 34 bits, so the lowest 8 bits of a and c are multiplied apart."""
    return (a >> 8) * b - (c >> 8) * d > ((c & 255) * d - (a & 255) * b) >> 8


@kernel(lanes=CELLS_PER_SIDE)
def classify(classes: Ptr[U8], corner: Ptr[I16], stride: int, height: int, bit_depth: int) -> None:
    """Format 9.4. Class × TURNS + turn, for each cell of a superblock."""
    bands = local_array(I32, ALL_BANDS)
    for row in range(height // CELL + 1):
        _measure_band(
            bands + row * BAND_ITEMS, corner + (row * CELL - CELL // 2) * stride - CELL // 2, stride
        )
    for row in range(height // CELL):
        band = bands + row * BAND_ITEMS
        across, down = _window(band, ACROSS), _window(band, DOWN)
        falling, rising = _window(band, FALLING), _window(band, RISING)
        most, least = maximum(across, down), minimum(across, down)
        most_diagonal, least_diagonal = maximum(falling, rising), minimum(falling, rising)
        diagonal = _product_exceeds(most_diagonal, least, most, least_diagonal)
        most, least = select(diagonal, most_diagonal, most), select(diagonal, least_diagonal, least)
        strength = ((most > 2 * least) & 1) + ((2 * most > 9 * least) & 1)
        direction = strength + (diagonal & (strength > 0) & 2)
        # Cells beyond the picture measure an unset margin, and their sums may wrap.
        level = maximum(across + down, 0) >> (ACTIVITY_SHIFT + bit_depth - 8)
        activity = gather(ACTIVITY, minimum(level, 15))
        turn = ((across > down) & 1) + ((falling > rising) & 2)
        store(classes + row * CELLS_PER_SIDE, (direction * ACTIVITIES + activity) * TURNS + turn)
