"""Carries one or both of a field's pictures to the field's own moment.

Each cell brings a patch twice its size, and the patches fade into one another. To first order that moves
each sample by the velocity interpolated between the cells, so the field's slopes act as the generators of
rotation, scaling and shear. Where cells disagree, the mean of their patches hedges the bet.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lievc.bitstream.closed_loop.blocks import VECTOR_BITS, MotionVector, log2
from lievc.codec.fields.estimation import CELL, PAIR_ITEMS, SHARE_BITS, WINDOW, Field
from lievc.codec.inter.interpolation import PHASE_BITS, interpolate, to_samples
from lievc.codec.picture import Picture, Plane, clamp, rounded, sample_at
from lievc.codec.scheduler import spread_rows
from lievc.jit import (
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Ref,
    Struct,
    array,
    dot_pairs,
    inline,
    kernel,
    lane_index,
    load,
    load_shorts,
    local_array,
    minimum,
    pairs_of,
    store,
    zero_items,
)

PATCH_AREA = WINDOW * WINDOW
SPARE_COLUMNS = 2 * WINDOW
ROWS_AT_ONCE = 16


class Carriage(Struct):
    """One plane."""

    target: Ref[Plane]
    sources: Array[Ref[Plane]] = array(2)
    count: int
    bit_depth: int
    velocities: Ptr[MotionVector]
    columns: int
    rows: int
    share: int
    width: int
    height: int
    """Of a cell, in this plane."""


@inline
def _place(job: Carriage, source: int, velocity: MotionVector, x: int, y: int) -> tuple[int, int, bool]:
    """Where a patch lies in a source, in phases, and whether its middle is inside."""
    share, shift = job.share - (source << SHARE_BITS), SHARE_BITS + VECTOR_BITS - PHASE_BITS
    x = (x << PHASE_BITS) + rounded(velocity.x * share, shift + job.target.shift_x)
    y = (y << PHASE_BITS) + rounded(velocity.y * share, shift + job.target.shift_y)
    middle_x, middle_y = (x >> PHASE_BITS) + job.width, (y >> PHASE_BITS) + job.height
    return x, y, 0 <= middle_x < job.target.width and 0 <= middle_y < job.target.height


@kernel(lanes="side")
def _add_patches(sums: Ptr[I32], stride: int, job: Carriage, row: int, side: int) -> None:
    """Of one row of cells. The first column of `sums` lies a cell and a half left of the picture."""
    patches, height = local_array(I16, PAIR_ITEMS), 2 * job.height
    across = minimum(lane_index(), side - 1 - lane_index()) * 2 + 1
    across |= across << 16
    for column in range(-1, job.columns + 1):
        velocity = job.velocities[
            clamp(row, 0, job.rows - 1) * job.columns + clamp(column, 0, job.columns - 1)
        ]
        x, y = column * job.width - job.width // 2, row * job.height - job.height // 2
        places = _place(job, 0, velocity, x, y), _place(job, 1, velocity, x, y)
        # What has left one picture is taken from the other alone.
        first = int(job.count == 2 and places[1][2] and not places[0][2])
        last = int(job.count == 2 and (places[1][2] or not places[0][2]))
        for source in range(first, last + 1):
            left, top, _ = places[source]
            patch = patches + source * PATCH_AREA
            interpolate(patch, WINDOW, job.sources[source], left, top, side, height, job.bit_depth)
        for line in range(height):
            at, down = patches + line * WINDOW, 2 * min(line, height - 1 - line) + 1
            both = pairs_of(load_shorts(at + first * PATCH_AREA), load_shorts(at + last * PATCH_AREA))
            total = sums + line * stride + (column + 1) * job.width
            store(total, load(total) + dot_pairs(both, across * down))


@kernel(lanes=8)
def _carry_rows(job: Carriage, sums: Ptr[I32], stride: int, top: int, bottom: int) -> None:
    """Format 14.3. The samples from the middle of each row of cells up to that of the row above."""
    half, weight_bits = job.height * stride, 3 + log2(job.width * job.height)
    for row in range(top - 1, bottom):
        zero_items(sums + half, half)
        _add_patches(sums, stride, job, row, 2 * job.width)
        for line in range(job.height):
            y, total = row * job.height - job.height // 2 + line, sums + line * stride
            for x in range(0, job.target.width if row >= top else 0, LANES):
                samples = to_samples(load(total + 3 * job.width // 2 + x), weight_bits, job.bit_depth)
                store(sample_at(job.target, x, y), samples)
            for x in range(0, stride, LANES):
                store(total + x, load(total + half + x))


def _carry_band(job: Carriage, top: int, bottom: int) -> None:
    stride = job.columns * job.width + -job.columns * job.width % LANES + SPARE_COLUMNS
    _carry_rows(job, np.zeros(2 * job.height * stride, np.int32), stride, top, bottom)


def carry(target: Picture, sources: Sequence[Picture], field: Field) -> None:
    """Into each plane of the target. Its margin is left unset."""
    rows, columns, _ = field.velocities.shape
    for index in range(len(target.arrays)):
        plane = target.native.planes[index]
        job = Carriage(
            target=plane, sources=[source.native.planes[index] for source in sources], count=len(sources),
            bit_depth=target.format.bit_depth, velocities=field.velocities.view(MotionVector.numpy_type()),
            columns=columns, rows=rows, share=field.share,
            width=CELL >> plane.shift_x, height=CELL >> plane.shift_y,
        )  # fmt: skip
        spread_rows(partial(_carry_band, job), rows + 1, ROWS_AT_ONCE)
