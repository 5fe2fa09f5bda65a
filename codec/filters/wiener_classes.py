"""Sorts 4×4 cells of luma by how busy they are and how directional, from curvatures over 8×8 samples."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.jit import I16, I32, LANES, U8, Ptr, inline, kernel, load, local_array, splat, store, swap_lanes

CELL = 4
CELLS_PER_SIDE = SUPERBLOCK // CELL
CELLS = CELLS_PER_SIDE * CELLS_PER_SIDE
TURNS = 4
ACTIVITIES = 5
ACTIVITY = np.array([0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 4], np.uint8)
ACTIVITY_SHIFT = 7
"""At 8 bits."""
ACROSS, DOWN, FALLING, RISING = range(4)
BAND_STRIDE = SUPERBLOCK + 16
BAND_ITEMS = 4 * BAND_STRIDE
ALL_BANDS = (CELLS_PER_SIDE + 1) * BAND_ITEMS


@inline
def _measure_band(out: Ptr[I32], corner: Ptr[I16], stride: int) -> None:
    """Sums over 4×4 squares in each direction, each stored at all four of its columns."""
    for x in range(0, BAND_STRIDE, LANES):
        for direction, step in enumerate((1, stride, stride + 1, stride - 1)):
            sums = splat(0)
            for y in range(CELL):
                here = corner + y * stride + x
                sums += abs(load(here) * 2 - load(here - step) - load(here + step))
            sums += swap_lanes(sums, 1)
            store(out + direction * BAND_STRIDE + x, sums + swap_lanes(sums, 2))


@inline
def _window(band: Ptr[I32], direction: int) -> int:
    sums = band + direction * BAND_STRIDE
    return sums[0] + sums[CELL] + sums[BAND_ITEMS] + sums[BAND_ITEMS + CELL]


@kernel
def classify(classes: Ptr[U8], corner: Ptr[I16], stride: int, height: int, bit_depth: int) -> None:
    """Format 9.4. Class × TURNS + turn, for each cell of a superblock."""
    bands = local_array(I32, ALL_BANDS)
    for row in range(height // CELL + 1):
        _measure_band(
            bands + row * BAND_ITEMS, corner + (row * CELL - CELL // 2) * stride - CELL // 2, stride
        )
    for row in range(height // CELL):
        for column in range(CELLS_PER_SIDE):
            band = bands + row * BAND_ITEMS + column * CELL
            across, down = _window(band, ACROSS), _window(band, DOWN)
            falling, rising = _window(band, FALLING), _window(band, RISING)
            most, least = max(across, down), min(across, down)
            diagonal = max(falling, rising) * least > most * min(falling, rising)
            most, least = (max(falling, rising), min(falling, rising)) if diagonal else (most, least)
            strength = (most > 2 * least) + (2 * most > 9 * least)
            direction = strength + 2 * (diagonal & (strength > 0))
            activity = ACTIVITY[min((across + down) >> (ACTIVITY_SHIFT + bit_depth - 8), 15)]
            turn = (across > down) + 2 * (falling > rising)
            classes[row * CELLS_PER_SIDE + column] = (direction * ACTIVITIES + activity) * TURNS + turn
