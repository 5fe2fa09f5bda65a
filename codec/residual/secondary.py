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
from lievc.bitstream.closed_loop.scans import GROUP_CORNERS, GROUP_SIDE, GROUP_SIZE, IN_GROUP
from lievc.codec.intra.directional import FIRST_ANGLE, NEAREST_DISTANCE, SLOPE_BITS, SLOPES, direction_of
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Struct,
    inline,
    kernel,
    load,
    local,
    local_array,
    splat,
    store,
)

TABLE_PATH = Path(__file__).with_name("secondary_transforms.npz")
ROTATION_BITS = 9
MOST_ROTATED = 3 * GROUP_SIZE
ROTATED_SIDE = 8
DIAGONAL_DISTANCE = 16
DIRECTION_CLASSES = 2 + DIAGONAL_DISTANCE
TINY, SHALLOW, NARROW, SMALL, LARGE = range(5)
"""Classes of size, seen from the edge that predicts: 4×4, 4 deep, 4 along, and others."""
COUNTS = GROUP_SIZE * np.array([1, 2, 2, 3, 3])
"""How many frequencies each class rotates."""
CLASS_STARTS = np.cumsum([0, *(2 * DIRECTION_CLASSES * SECONDARY_CHOICES * COUNTS**2)])
_SCANS = (np.array([GROUP_CORNERS[1, 1, :3], GROUP_CORNERS[1, 0, :3]])[..., None] + IN_GROUP).reshape(2, -1)
ROTATED = np.stack([_SCANS, _SCANS % STRIDE * STRIDE + _SCANS // STRIDE], axis=1).astype(np.int16)
"""[one group high][transposed]: the positions that take part, in scan order."""


class RotationSet(Struct):
    size: int
    direction: int
    count: int
    frequencies: Ptr[I16]
    places: Ptr[I16]
    """The positions of the DCT's coefficients, and of those that they are rotated into."""


@cache
def rotations() -> NDArray[np.int16]:
    """[size][direction][choice], then the file's matrix, and the same in pairs for `pair_products`."""
    tables = []
    with np.load(TABLE_PATH) as stored:
        for size, count in enumerate(COUNTS):
            backward = stored[f"rotations{size}"].reshape(-1, count, count)
            paired = backward.view(np.int32).swapaxes(1, 2)
            tables.append(np.stack([backward.view(np.int32), paired.reshape(-1, count, count // 2)], axis=1))
    return np.concatenate([each.ravel() for each in tables]).view(np.int16)


@inline
def is_secondary(kind: int) -> bool:
    return SECONDARY <= kind < FIRST_EXTRA_KIND


@kernel
def find_set(found: RotationSet, shape: UnitShape, mode: int) -> None:
    """Format 6.5."""
    width, height = shape.width, shape.height
    from_above, distance = direction_of(mode, width, height) if mode >= FIRST_ANGLE else (width >= height, 0)
    along, deep = (width, height) if from_above else (height, width)
    size = SMALL if width * height < 256 else LARGE
    if min(along, deep) == GROUP_SIDE:
        size = SHALLOW if along > deep else NARROW if along < deep else TINY
    # Frequencies count cycles across the unit, so the slope is taken as if it were square, or 2:1 if thin.
    slope = (SLOPES[abs(distance)] * deep << (size == SHALLOW)) // (along << (size == NARROW))
    turn = int(NEAREST_DISTANCE[min(slope, 1 << SLOPE_BITS)]) * (1 if distance > 0 else -1)
    found.direction = 1 + (DIAGONAL_DISTANCE + 1 + turn) // 2 if mode >= FIRST_ANGLE else 0
    found.size, found.count = size, COUNTS[size]
    found.frequencies = ROTATED[int(size == SHALLOW)][int(not from_above)]
    found.places = ROTATED[int(height == GROUP_SIDE)][0]


@inline
def matrix_of(table: Ptr[I16], chosen: RotationSet, kind: int) -> Ptr[I16]:
    """[place][frequency]. Its paired twin follows it."""
    index = chosen.direction * SECONDARY_CHOICES + kind - SECONDARY
    return table + CLASS_STARTS[chosen.size] + 2 * index * chosen.count * chosen.count


@kernel
def rotate_back(coefficients: Ptr[I32], table: Ptr[I16], shape: UnitShape, unit: TransformUnit) -> None:
    """Format 6.5. In place."""
    chosen, sums = local(RotationSet), local_array(I32, MOST_ROTATED)
    find_set(chosen, shape, unit.direction)
    matrix, count = matrix_of(table, chosen, unit.kind), chosen.count
    for j in range(0, count, LANES):
        store(sums + j, splat(1 << ROTATION_BITS - 1))
    for i in range(count):
        value = coefficients[chosen.places[i]]
        for j in range(0, count if value else 0, LANES):
            store(sums + j, load(sums + j) + load(matrix + i * count + j) * value)
    for j in range(count):
        coefficients[chosen.frequencies[j]] = sums[j] >> ROTATION_BITS
