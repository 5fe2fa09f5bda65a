"""A warp that costs no bits: the affine map that best fits the vectors of the blocks around."""

from lievc.bitstream.closed_loop.blocks import UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.inter.candidates import MAX_NEIGHBOURS, set_vector
from lievc.codec.picture import rounded_quotient
from lievc.codec.predictors.interface import References, reference_distance
from lievc.codec.predictors.warp_parameters import (
    COMMON,
    ROTATION,
    SHEAR,
    SLOPE_BITS,
    SLOPES,
    STRETCH,
    ZOOM,
    deforms,
    set_parameter,
)
from lievc.jit import Array, Ptr, Struct, array, inline, kernel, local, local_array

FEWEST_POINTS = 3
RIDGE = 32
"""Added to each point's squared distance from the points' centre. It keeps an unseen slope at zero."""
OUTLIER = 4
"""Two vectors that differ by more than their distance over this belong to different objects."""
SLOPE_PER_VECTOR = 1 << (SLOPE_BITS - VECTOR_BITS)


class Ramp(Struct):
    """One component of one vector, as a linear function of position."""

    centre: int
    per_x: int
    per_y: int


class Slopes(Struct):
    doubled: Array[int] = array(2, SLOPES)
    """Twice the zoom, rotation, stretch and shear of each side."""


@inline
def _agree(first: Motion, second: Motion) -> bool:
    apart = abs(second.anchor_x - first.anchor_x) + abs(second.anchor_y - first.anchor_y)
    agree = True
    for side in range(2):
        a, b = first.vectors[side], second.vectors[side]
        near = (abs(a.x - b.x) + abs(a.y - b.y)) * OUTLIER <= apart << VECTOR_BITS
        agree &= first.references[side] == second.references[side]
        agree &= near or first.references[side] == UNUSED
    return agree


@inline
def _largest_party(points: Ptr[Motion], neighbours: Ptr[Motion], count: int) -> int:
    """Copy the neighbour that agrees with most, and then those. Returns how many that makes."""
    best, most = 0, 0
    for i in range(count):
        agreeing = 0
        for j in range(count):
            agreeing += _agree(neighbours[i], neighbours[j])
        if agreeing > most:
            best, most = i, agreeing
    points[0], kept = neighbours[best], 1
    for j in range(count):
        if j != best and _agree(points[0], neighbours[j]):
            points[kept] = neighbours[j]
            kept += 1
    return kept


@kernel
def _fit(ramp: Ramp, points: Ptr[Motion], count: int, motion: Motion, side: int, axis: int) -> None:
    """Format 12.3.

    Least squares for z, the component less the first point's. `_agree` bounds z, so nothing overflows.
    """
    sum_x = sum_y = sum_z = xx = xy = yy = xz = yz = 0
    for i in range(count):
        x, y = points[i].anchor_x - motion.anchor_x, points[i].anchor_y - motion.anchor_y
        vector, origin = points[i].vectors[side], points[0].vectors[side]
        z = vector.y - origin.y if axis else vector.x - origin.x
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
        xx, xy, yy, xz, yz = xx + x * x, xy + x * y, yy + y * y, xz + x * z, yz + y * z
    xx += RIDGE * count - sum_x * sum_x // count
    yy += RIDGE * count - sum_y * sum_y // count
    xy, xz, yz = xy - sum_x * sum_y // count, xz - sum_x * sum_z // count, yz - sum_y * sum_z // count
    determinant = xx * yy - xy * xy
    ramp.per_x = rounded_quotient((xz * yy - yz * xy) * SLOPE_PER_VECTOR, determinant)
    ramp.per_y = rounded_quotient((yz * xx - xz * xy) * SLOPE_PER_VECTOR, determinant)
    total = sum_z * SLOPE_PER_VECTOR - ramp.per_x * sum_x - ramp.per_y * sum_y
    ramp.centre = rounded_quotient(total, SLOPE_PER_VECTOR * count)


@inline
def _set_slopes(motion: Motion, references: References, slopes: Slopes) -> None:
    """Split each side's slopes into the part that grows with time and the part that both share."""
    unit = references.distances[0][0]
    first = reference_distance(references, motion, 0) if motion.references[0] != UNUSED else 0
    second = reference_distance(references, motion, 1) if motion.references[1] != UNUSED else 0
    for i in range(SLOPES):
        a, b = slopes.doubled[0][i], slopes.doubled[1][i]
        if is_bi(motion) and first != second:
            set_parameter(motion, i, rounded_quotient((a - b) * unit, 2 * (first - second)))
            set_parameter(motion, COMMON + i, rounded_quotient(b * first - a * second, 2 * (first - second)))
        elif first or second:
            set_parameter(
                motion,
                i,
                rounded_quotient((a * first + b * second) * unit, 2 * (first * first + second * second)),
            )


@kernel
def fit_neighbours(references: References, neighbours: Ptr[Motion], count: int, motion: Motion) -> bool:
    """Format 12.3."""
    if count < FEWEST_POINTS:
        return False
    points = local_array(Motion, MAX_NEIGHBOURS)
    count = _largest_party(points, neighbours, count)
    if count < FEWEST_POINTS:
        return False
    across, down, slopes = local(Ramp), local(Ramp), local(Slopes)
    for side in range(2):
        motion.references[side] = points[0].references[side]
        if motion.references[side] != UNUSED:
            _fit(across, points, count, motion, side, 0)
            _fit(down, points, count, motion, side, 1)
            origin, doubled = points[0].vectors[side], slopes.doubled[side]
            set_vector(motion.vectors[side], origin.x + across.centre, origin.y + down.centre)
            doubled[ZOOM], doubled[STRETCH] = across.per_x + down.per_y, across.per_x - down.per_y
            doubled[SHEAR], doubled[ROTATION] = down.per_x + across.per_y, down.per_x - across.per_y
    _set_slopes(motion, references, slopes)
    return deforms(motion)
