"""Robinson and Milanfar's local estimator, in integers and from coarse to fine.

A field has one velocity v for each cell: the coefficients of the generators ∂x and ∂y that carry the second
picture onto the first there. The cells belong to a third moment in time. What lies at x then is found at
x + share·v in the first picture, and at x + (share - 1)·v in the second.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK, VECTOR_BITS, MotionVector
from lievc.codec.inter.bilinear import WHOLE, sample_bilinear
from lievc.codec.inter.candidates import set_vector
from lievc.codec.picture import Picture, Plane, clamp, rounded, rounded_quotient
from lievc.codec.scheduler import spread_rows
from lievc.jit import (
    I16,
    LANES,
    U8,
    Ptr,
    Ref,
    Shorts,
    Struct,
    fold_products,
    inline,
    kernel,
    lane_index,
    load_shorts,
    local_array,
    narrow,
    small_total,
    splat,
)

SHARE_BITS = 8
CELL = 4
WINDOW = 2 * CELL
WINDOW_ITEMS = WINDOW * (WINDOW + 1)
"""A vector may read past the last row."""
PAIR_ITEMS = 2 * WINDOW_ITEMS

NEIGHBOURS = 4
AROUND = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)], np.int8)
CANDIDATES = NEIGHBOURS + 2
ALIKE = 3
"""Velocities that differ by no more are not both tried."""
GOOD_ENOUGH = 80
"""An absolute error of a window, in 8-bit video, below which no more candidates are tried."""
NOISE = 4096
"""A squared error that even the right velocity leaves in a window, as `_step` scales errors."""
WIDEST_GAP, PULL_BITS = 127, 16
PULLS = 512 // (8 + np.arange(WIDEST_GAP + 1))
"""How hard a neighbour pulls, by the gap to its velocity. So the field may tear at an object's edge."""
STAYING = 32
LONGEST_STEP = 24
FASTEST = 16383

FINEST_REACH, REACH = 1, 2
COARSEST_REACHES = (1, 1, 1, 1)
"""One for each round. The other levels have a single round."""
ROWS_AT_ONCE = 24
SPARE_CELLS = 2
"""Patches reach a superblock from so many cells beyond it. Those depend on as many in the level above."""


@dataclass(frozen=True)
class Field:
    velocities: NDArray[np.int16]
    """[row][column][x or y], in sixteenths of a luma sample."""
    share: int
    cell: int
    """Its side, in luma samples."""
    solved: NDArray[np.uint8]
    """[row][column]. The other velocities mean nothing."""


class Level(Struct):
    first: Ref[Plane]
    second: Ref[Plane]
    share: int
    velocities: Ptr[MotionVector]
    wanted: Ptr[U8]
    good_enough: int
    columns: int
    rows: int
    reach: int
    """How many cells away candidates come from."""


@inline
def _fetch_window(out: Ptr[I16], plane: Plane, x: int, y: int) -> None:
    if (x | y) & WHOLE - 1:
        sample_bilinear(out, plane, x, y, WINDOW, WINDOW)
    else:  # The compiler sees that the phases are zero here, and only copies.
        sample_bilinear(out, plane, x & -WHOLE, y & -WHOLE, WINDOW, WINDOW)


@kernel(lanes=WINDOW)
def _compare(pair: Ptr[I16], level: Level, column: int, row: int, vx: int, vy: int) -> int:
    """Leaves both pictures' windows in `pair`, and returns their absolute difference."""
    x = (column * CELL - CELL // 2) * WHOLE + rounded(vx * level.share, SHARE_BITS)
    y = (row * CELL - CELL // 2) * WHOLE + rounded(vy * level.share, SHARE_BITS)
    _fetch_window(pair, level.first, x, y)
    _fetch_window(pair + WINDOW_ITEMS, level.second, x - vx, y - vy)
    differences = abs(load_shorts(pair) - load_shorts(pair + WINDOW_ITEMS))
    for i in range(LANES, LANES * LANES, LANES):
        differences += abs(load_shorts(pair + i) - load_shorts(pair + WINDOW_ITEMS + i))
    return small_total(differences)


@inline
def _velocity_at(level: Level, column: int, row: int) -> MotionVector:
    return level.velocities[
        clamp(row, 0, level.rows - 1) * level.columns + clamp(column, 0, level.columns - 1)
    ]


@inline
def _row_terms(pair: Ptr[I16], at: int) -> tuple[Shorts, Shorts, Shorts]:
    """Between each column and the next: the slope and the sum of p + q, and the sum of p - q."""
    p, q = load_shorts(pair + at), load_shorts(pair + WINDOW_ITEMS + at)
    next_p, next_q = load_shorts(pair + at + 1), load_shorts(pair + WINDOW_ITEMS + at + 1)
    inside = narrow(lane_index() < LANES - 1)
    return (
        (next_p + next_q - p - q) & inside,
        (next_p + next_q + p + q) & inside,
        (p - q + next_p - next_q) & inside,
    )


@kernel(lanes=WINDOW)
def _step(velocity: MotionVector, level: Level, column: int, row: int, pair: Ptr[I16]) -> None:
    """Format 14.2. One step of least squares on the slopes. The worse the match, the more neighbours pull."""
    across_2 = mixed = down_2 = across_error = down_error = error_2 = splat(0)
    upper = _row_terms(pair, 0)
    for at in range(LANES, LANES * LANES, LANES):
        lower = _row_terms(pair, at)
        across, down, error = upper[0] + lower[0] >> 1, lower[1] - upper[1] >> 1, upper[2] + lower[2] >> 1
        upper = lower
        across_2, down_2 = across_2 + fold_products(across, across), down_2 + fold_products(down, down)
        mixed, error_2 = mixed + fold_products(across, down), error_2 + fold_products(error, error)
        across_error += fold_products(across, error)
        down_error += fold_products(down, error)
    doubt = small_total(error_2) + NOISE
    pull, to_x, to_y = STAYING, 0, 0
    for i in range(NEIGHBOURS):
        other = _velocity_at(level, column + AROUND[i][0], row + AROUND[i][1])
        dx, dy = other.x - velocity.x, other.y - velocity.y
        weight = PULLS[min(abs(dx) + abs(dy), WIDEST_GAP)]
        pull += weight
        to_x += weight * clamp(dx, -WIDEST_GAP, WIDEST_GAP)
        to_y += weight * clamp(dy, -WIDEST_GAP, WIDEST_GAP)
    pull = doubt * pull >> PULL_BITS
    to_x = (doubt * to_x >> PULL_BITS) - small_total(across_error)
    to_y = (doubt * to_y >> PULL_BITS) - small_total(down_error)
    xx, yy = (small_total(across_2) >> VECTOR_BITS) + pull, (small_total(down_2) >> VECTOR_BITS) + pull
    xy = small_total(mixed) >> VECTOR_BITS
    determinant = max(xx * yy - xy * xy, 1)
    dx = clamp(rounded_quotient(yy * to_x - xy * to_y, determinant), -LONGEST_STEP, LONGEST_STEP)
    dy = clamp(rounded_quotient(xx * to_y - xy * to_x, determinant), -LONGEST_STEP, LONGEST_STEP)
    set_vector(velocity, velocity.x + dx, velocity.y + dy)


@kernel
def _improve_rows(out: Ptr[MotionVector], level: Level, top: int, bottom: int) -> None:
    """Format 14.2. Each cell takes the best of its own velocity, four others and none, and then a step."""
    pair, best_pair = local_array(I16, PAIR_ITEMS), local_array(I16, PAIR_ITEMS)
    tried = local_array(MotionVector, CANDIDATES)
    for row in range(top, bottom):
        for column in range(level.columns):
            if not level.wanted[row * level.columns + column]:
                continue
            tried[0] = _velocity_at(level, column, row)
            for i in range(NEIGHBOURS):
                x, y = column + AROUND[i][0] * level.reach, row + AROUND[i][1] * level.reach
                tried[1 + i] = _velocity_at(level, x, y)
            tried[CANDIDATES - 1].x = tried[CANDIDATES - 1].y = 0
            best, least = out[row * level.columns + column], 1 << 30
            for i in range(CANDIDATES):
                vx, vy, new = tried[i].x, tried[i].y, True
                for k in range(i):
                    new &= abs(tried[k].x - vx) + abs(tried[k].y - vy) > ALIKE
                error = _compare(pair, level, column, row, vx, vy) if new else least
                if error < least:
                    best.x, best.y, least = vx, vy, error
                    pair, best_pair = best_pair, pair
                    if least < level.good_enough:
                        break
            _step(best, level, column, row, best_pair)


def _doubled(velocities: NDArray[np.int16]) -> NDArray[np.int16]:
    return 2 * velocities.clip(-FASTEST, FASTEST)


def _spread_to(velocities: NDArray[np.int16], rows: int, columns: int) -> NDArray[np.int16]:
    """From the level above."""
    ys, xs = np.arange(rows) // 2, np.arange(columns) // 2
    return _doubled(velocities).take(ys, 0, mode="clip").take(xs, 1, mode="clip")


def _cells_near(superblocks: NDArray[np.bool_], cell: int, rows: int, columns: int) -> NDArray[np.uint8]:
    def spread_down(marks: NDArray[np.bool_], count: int) -> NDArray[np.bool_]:
        above, below = (
            (np.arange(count) + step) * cell // SUPERBLOCK for step in (-SPARE_CELLS, SPARE_CELLS)
        )
        return marks.take(above, 0, mode="clip") | marks.take(below, 0, mode="clip")

    return spread_down(spread_down(superblocks.T, columns).T, rows).astype(np.uint8, order="C")


def estimate_field(
    first: list[Picture],
    second: list[Picture],
    share: int,
    coarse: bool,
    wanted: NDArray[np.bool_] | None = None,
) -> Field:
    """Format 14.2. Between two pyramids. It serves the `wanted` superblocks, or all."""
    velocities, vector = np.zeros((1, 1, 2), np.int16), MotionVector.numpy_type()
    smallest, finest = len(first) - 1, int(coarse and len(first) > 1)
    for depth in range(smallest, finest - 1, -1):
        rows, columns = (length // CELL for length in first[depth].arrays[0].shape)
        velocities, cells = _spread_to(velocities, rows, columns), np.ones((rows, columns), np.uint8)
        if wanted is not None and depth < smallest and 2 * SPARE_CELLS * (CELL << depth) <= SUPERBLOCK:
            cells = _cells_near(wanted, CELL << depth, rows, columns)
        level = Level(
            first=first[depth].native.planes[0], second=second[depth].native.planes[0],
            share=share, wanted=cells, columns=columns, rows=rows,
            good_enough=GOOD_ENOUGH << first[0].format.bit_depth - 8,
        )  # fmt: skip
        for level.reach in (
            COARSEST_REACHES if depth == smallest else [REACH if depth > finest else FINEST_REACH]
        ):
            level.velocities, velocities = velocities.view(vector), np.zeros_like(velocities)
            spread_rows(partial(_improve_rows, velocities.view(vector), level), rows, ROWS_AT_ONCE)
    return Field(_doubled(velocities) if finest else velocities, share, CELL << finest, cells)
