"""Secondary transforms: after the DCT, a trained rotation of the lowest frequencies of an intra residual.

The intra direction and the unit's size pick a set, and the unit sends which of the set it takes. Directions
from the left share the sets of those from above, with the frequencies transposed.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import (
    FIRST_EXTRA_KIND,
    SECONDARY,
    SECONDARY_CHOICES,
    STRIDE,
    TransformUnit,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.closed_loop.scans import GROUP_CORNERS, GROUP_SIZE, IN_GROUP
from lievc.codec.intra.directional import FIRST_ANGLE, NEAREST_DISTANCE, SLOPE_BITS, SLOPES, direction_of
from lievc.jit import I16, I32, LANES, Ptr, inline, kernel, load, local_array, splat, store

TABLE_PATH = Path(__file__).with_name("secondary_transforms.npz")
ROTATION_BITS = 9
MOST_ROTATED = 3 * GROUP_SIZE
"""Units with a side of 4 rotate only their first group."""
ROTATED_SIDE = 8
MATRIX_ITEMS = MOST_ROTATED * MOST_ROTATED
DIAGONAL_DISTANCE = 16
DIRECTION_CLASSES = 2 + DIAGONAL_DISTANCE
SIZE_CLASSES = 3
SETS = SIZE_CLASSES * DIRECTION_CLASSES
_SCAN = (GROUP_CORNERS[1, 1, :3, None] + IN_GROUP).ravel()
ROTATED = np.array([_SCAN, _SCAN % STRIDE * STRIDE + _SCAN // STRIDE], np.int16)
"""[transposed]: the positions that take part, in scan order."""


@cache
def rotations() -> NDArray[np.int16]:
    """[set][choice][backward or forward][input][output]. The file holds the backward ones."""
    with np.load(TABLE_PATH) as stored:
        backward = stored["rotations"]
    return np.stack([backward, backward.swapaxes(-1, -2)], axis=2).ravel()


@inline
def is_secondary(kind: int) -> bool:
    return SECONDARY <= kind < FIRST_EXTRA_KIND


@inline
def rotated_count(shape: UnitShape) -> int:
    return MOST_ROTATED if min(shape.width, shape.height) >= ROTATED_SIDE else GROUP_SIZE


@kernel
def secondary_set(shape: UnitShape, mode: int) -> int:
    """Format 6.5. Twice the set, plus one if the frequencies are transposed."""
    width, height = shape.width, shape.height
    size = 0 if min(width, height) < ROTATED_SIDE else 1 if width * height < 256 else 2
    if mode < FIRST_ANGLE:
        return 2 * size * DIRECTION_CLASSES + (height > width)
    from_above, distance = direction_of(mode, width, height)
    along, deep = (width, height) if from_above else (height, width)
    # Frequencies count cycles across the unit, so the slope is taken as if it were square.
    square = int(NEAREST_DISTANCE[min(SLOPES[abs(distance)] * deep // along, 1 << SLOPE_BITS)])
    direction = 1 + (DIAGONAL_DISTANCE + 1 + (square if distance > 0 else -square)) // 2
    return 2 * (size * DIRECTION_CLASSES + direction) + (not from_above)


@inline
def rotation_of(table: Ptr[I16], shape: UnitShape, unit: TransformUnit) -> tuple[Ptr[I16], Ptr[I16]]:
    """The backward matrix, which the forward one follows, and the positions of the DCT's frequencies."""
    chosen = secondary_set(shape, unit.direction)
    index = (chosen >> 1) * SECONDARY_CHOICES + unit.kind - SECONDARY
    return table + 2 * index * MATRIX_ITEMS, ROTATED[chosen & 1]


@kernel
def rotate(
    coefficients: Ptr[I32], table: Ptr[I16], shape: UnitShape, unit: TransformUnit, forward: bool
) -> None:
    """Format 6.5. In place."""
    matrix, frequencies = rotation_of(table, shape, unit)
    sources, targets = (frequencies, ROTATED[0]) if forward else (ROTATED[0], frequencies)
    matrix, count = matrix + forward * MATRIX_ITEMS, rotated_count(shape)
    first = second = third = splat(1 << ROTATION_BITS - 1)
    for i in range(count):
        value, row = coefficients[sources[i]], matrix + i * MOST_ROTATED
        first += load(row) * value
        if count > LANES:
            second += load(row + LANES) * value
            third += load(row + 2 * LANES) * value
    results = local_array(I32, MOST_ROTATED)
    store(results, first >> ROTATION_BITS)
    store(results + LANES, second >> ROTATION_BITS)
    store(results + 2 * LANES, third >> ROTATION_BITS)
    for i in range(count):
        coefficients[targets[i]] = results[i]
