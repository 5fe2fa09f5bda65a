"""Carries one or both of a field's pictures to the field's own moment.

Each cell brings a patch twice its size, and the patches fade into one another. To first order that moves
each sample by the velocity interpolated between the cells, so the field's slopes act as the generators of
rotation, scaling and shear. Where cells disagree, the mean of their patches hedges the bet.

Every sample is interpolated four times, so all sums are kept to 16 bits: samples are taken about mid-gray,
and the filters' taps are coarser than those of blocks.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lievc.bitstream.closed_loop.blocks import VECTOR_BITS, MotionVector, log2
from lievc.codec.buffers import item_rows
from lievc.codec.fields.estimation import CELL, SHARE_BITS, Field
from lievc.codec.lanes import clamp_shorts
from lievc.codec.picture import Picture, Plane, clamp, rounded, sample_at
from lievc.codec.scheduler import spread_rows
from lievc.jit import (
    I16,
    LANES,
    U8,
    Array,
    Ptr,
    Ref,
    Shorts,
    Struct,
    array,
    inline,
    kernel,
    lane_index,
    load_shorts,
    local_array,
    minimum,
    narrow,
    prefetch,
    splat_shorts,
    store,
)

TAP_BITS = 5
PHASES = 1 << VECTOR_BITS
# Phases 0 to 8: the whole taps with the least error over 0.8 of the band, and over 0.55 of it.
_LONG = (
    (0, 0, 0, 32, 0, 0, 0, 0),
    (0, 0, -1, 31, 3, -2, 1, 0),
    (0, 1, -3, 31, 4, -1, 0, 0),
    (0, 1, -4, 30, 7, -3, 1, 0),
    (-1, 3, -6, 29, 9, -3, 1, 0),
    (-1, 3, -6, 27, 12, -4, 2, -1),
    (-1, 3, -7, 26, 14, -4, 1, 0),
    (-1, 3, -6, 22, 18, -6, 3, -1),
    (-1, 3, -6, 20, 20, -6, 3, -1),
)
_SHORT = (
    (0, 32, 0, 0),
    (-1, 32, 1, 0),
    (-1, 29, 5, -1),
    (-2, 29, 6, -1),
    (-2, 26, 10, -2),
    (-3, 26, 11, -2),
    (-3, 24, 13, -2),
    (-3, 21, 17, -3),
    (-3, 19, 19, -3),
)
LONG_FILTERS, SHORT_FILTERS = (
    np.array([*half, *(taps[::-1] for taps in half[-2:0:-1])], np.int16).ravel() for half in (_LONG, _SHORT)
)
"""For fine fields and for coarse ones. Large pictures are smoother, and gain nothing from long filters."""
MOST_TAPS = len(_LONG[0])
WIDEST_PATCH = 4 * CELL
PATCH_ITEMS = (WIDEST_PATCH + MOST_TAPS) * WIDEST_PATCH
SUM_BITS = SHARE_BITS + 2
"""Of a share of the sum of four velocities."""
LINES_AT_ONCE = 192
AHEAD = 64
"""Later patches will read so many samples further on."""


class Carriage(Struct):
    """One plane."""

    target: Ref[Plane]
    sources: Array[Ref[Plane]] = array(2)
    count: int
    middle: int
    """Mid-gray."""
    velocities: Ptr[MotionVector]
    solved: Ptr[U8]
    columns: int
    rows: int
    share: int


@inline
def _covered(job: Carriage, column: int, row: int, corner: int) -> int:
    """A cell of chroma covers up to four of the field's. This is the index of that in one of its corners."""
    x = (column << job.target.shift_x) + (corner & job.target.shift_x)
    y = (row << job.target.shift_y) + (corner >> 1 & job.target.shift_y)
    return clamp(y, 0, job.rows - 1) * job.columns + clamp(x, 0, job.columns - 1)


@inline
def _place(job: Carriage, source: int, column: int, row: int, vx: int, vy: int) -> tuple[int, int, bool]:
    """Where a patch lies in a source, in phases, and whether its middle is inside. It is LANES wide."""
    share, cell, plane = job.share - (source << SHARE_BITS), LANES // 2, job.target
    x = (column * cell - cell // 2) * PHASES + rounded(vx * share, SUM_BITS + plane.shift_x)
    y = (row * cell - cell // 2) * PHASES + rounded(vy * share, SUM_BITS + plane.shift_y)
    return (
        x,
        y,
        0 <= (x >> VECTOR_BITS) + cell < plane.width and 0 <= (y >> VECTOR_BITS) + cell < plane.height,
    )


@inline
def _tap_count() -> int:
    return MOST_TAPS // 2 if LANES == WIDEST_PATCH else MOST_TAPS


@inline
def _filtered(first: Ptr[I16], step: int, position: int, less: int) -> Shorts:
    taps = (SHORT_FILTERS if LANES == WIDEST_PATCH else LONG_FILTERS) + (position & PHASES - 1) * _tap_count()
    sums = splat_shorts((1 << TAP_BITS - 1) - (less << TAP_BITS))
    for tap in range(_tap_count()):
        sums += load_shorts(first + tap * step) * taps[tap]
    return sums >> TAP_BITS


@inline
def _filter_across(lines: Ptr[I16], plane: Plane, x: int, y: int, middle: int) -> None:
    left = clamp(x >> VECTOR_BITS, -LANES - MOST_TAPS, plane.width + MOST_TAPS)
    top = clamp(y >> VECTOR_BITS, -LANES - MOST_TAPS, plane.height + MOST_TAPS)
    before = _tap_count() // 2 - 1
    at, stride = sample_at(plane, left - before, top - before), plane.stride
    for line in range(LANES + _tap_count() - 1):
        prefetch(at + line * stride + AHEAD)
        store(
            lines + line * LANES,
            clamp_shorts(_filtered(at + line * stride, 1, x, middle), -middle, middle - 1),
        )


@kernel(lanes="side")
def _fetch_patches(patches: Ptr[I16], stride: int, job: Carriage, row: int, side: int) -> bool:
    """Format 14.3. Of one row of cells, from column -1. Says whether any was wanted.

    Neighbours overlap, so the even columns and the odd ones take the lines of `patches` in turn.
    """
    lines, cell, middle, found = local_array(I16, PATCH_ITEMS), LANES // 2, job.middle, False
    for column in range(-1, (job.target.width + cell - 1) // cell + 1):
        if not job.solved[_covered(job, column, row, 0)]:
            continue
        vx, vy, found = 0, 0, True
        for corner in range(4):
            velocity = job.velocities[_covered(job, column, row, corner)]
            vx, vy = vx + velocity.x, vy + velocity.y
        places = _place(job, 0, column, row, vx, vy), _place(job, 1, column, row, vx, vy)
        # What has left one picture is taken from the other alone.
        first = int(job.count == 2 and places[1][2] and not places[0][2])
        last = int(job.count == 2 and (places[1][2] or not places[0][2]))
        out = patches + (column & 1) * stride + (column + 1) * cell
        for source in range(first, last + 1):
            x, y, _ = places[source]
            _filter_across(lines, job.sources[source], x, y, middle)
            for line in range(LANES):
                at = out + 2 * line * stride
                samples = _filtered(lines + line * LANES, LANES, y, 0)
                store(at, samples + (load_shorts(at) >> 1 if source > first else samples))
    return found


@inline
def _faded_across(even: Ptr[I16], stride: int, weights: Shorts) -> Shorts:
    odd = load_shorts(even + stride)
    return odd * LANES + (load_shorts(even) - odd) * weights + LANES // 2 >> log2(LANES)


@kernel(lanes="side")
def _fade_patches(job: Carriage, upper: Ptr[I16], lower: Ptr[I16], stride: int, row: int, side: int) -> None:
    """Format 14.3. The samples from the middle of a row of cells up to that of the row above."""
    cell, middle, target = LANES // 2, job.middle, job.target
    in_patch = lane_index() + cell // 2 & LANES - 1
    across = narrow(2 * minimum(in_patch, LANES - 1 - in_patch) + 1)
    for line in range(cell):
        y = row * cell - cell // 2 + line
        above, below = (
            upper + 2 * (cell + line) * stride + 3 * cell // 2,
            lower + 2 * line * stride + 3 * cell // 2,
        )
        out = sample_at(target, 0, y)
        for x in range(0, target.width, LANES):
            a, b = _faded_across(above + x, stride, across), _faded_across(below + x, stride, across)
            both = a * LANES + (b - a) * (2 * line + 1) + LANES >> log2(LANES) + 1
            store(out + x, clamp_shorts(both, -middle, middle - 1) + middle)


@kernel
def _carry_rows(job: Carriage, patches: Ptr[I16], stride: int, side: int, top: int, bottom: int) -> None:
    upper, lower = patches, patches + 2 * side * stride
    _fetch_patches(upper, stride, job, top - 1, side)
    for row in range(top, bottom):
        if _fetch_patches(lower, stride, job, row, side):
            _fade_patches(job, upper, lower, stride, row, side)
        upper, lower = lower, upper


def _carry_band(job: Carriage, width: int, side: int, top: int, bottom: int) -> None:
    stride = width + -width % WIDEST_PATCH + 3 * WIDEST_PATCH
    _carry_rows(job, item_rows(4 * side, stride), stride, side, top, bottom)


def carry(target: Picture, sources: Sequence[Picture], field: Field) -> None:
    """Into each plane of the target. Its margin stays unset, as do superblocks that were not wanted."""
    rows, columns = field.solved.shape
    for index in range(len(target.arrays)):
        plane = target.native.planes[index]
        job = Carriage(
            target=plane, sources=[source.native.planes[index] for source in sources], count=len(sources),
            middle=1 << target.format.bit_depth - 1, solved=field.solved, columns=columns, rows=rows,
            velocities=field.velocities.view(MotionVector.numpy_type()), share=field.share,
        )  # fmt: skip
        count = -(-plane.height // field.cell) + 1
        spread_rows(
            partial(_carry_band, job, plane.width, 2 * field.cell), count, LINES_AT_ONCE // field.cell
        )
