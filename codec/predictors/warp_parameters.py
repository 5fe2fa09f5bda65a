"""What the parameters of the `warp` predictor mean. See docs/warp.md.

The vectors give the displacement at the block's centre, and four groups of parameters the rest. Whatever
grows with time is stated for the first picture of the first list, and scaled to each reference's distance.
"""

from lievc.bitstream.closed_loop.blocks import VECTOR_BITS, Motion
from lievc.codec.inter.candidates import rescaled
from lievc.codec.inter.warping import CONSTANT, TERMS, UV, WARP_BITS, U, V, Warp
from lievc.codec.picture import clamp
from lievc.codec.predictors.interface import MAX_PARAMETER_LIMIT, References, reference_distance
from lievc.jit import inline, kernel, local_array

SLOPE_BITS, CURVE_BITS = 15, WARP_BITS
"""Fractional bits of the parameters that multiply one coordinate, and two."""
SLOPE_SHIFT = WARP_BITS - SLOPE_BITS
VECTOR_SHIFT = WARP_BITS - VECTOR_BITS
MAX_TIME_SCALE = 8
"""Bounds the ratio of two references' distances, and with it every product in `displacement`."""

AFFINE, COMMON, PERSPECTIVE, POLYNOMIAL, COUNT = 0, 4, 8, 10, 16
"""The first parameter of each group. COMMON is an affine part that is the same for both references."""
GROUP_STARTS = (AFFINE, COMMON, PERSPECTIVE, POLYNOMIAL)
ZOOM, ROTATION, STRETCH, SHEAR = range(4)
SLOPES = 4
CURVES = TERMS - UV
NAMES = (
    "zoom", "rotation", "stretch", "shear",
    "common_zoom", "common_rotation", "common_stretch", "common_shear",
    "tilt_x", "tilt_y",
    "x_uv", "x_uu", "x_vv", "y_uv", "y_uu", "y_vv",
)  # fmt: skip


@inline
def deforms(motion: Motion) -> bool:
    anything = 0
    for i in range(COUNT):
        anything |= motion.parameters[i]
    return anything != 0


@inline
def grows_with_time(parameter: int) -> bool:
    return not COMMON <= parameter < PERSPECTIVE


@inline
def set_parameter(motion: Motion, parameter: int, value: int) -> None:
    motion.parameters[parameter] = clamp(value, -MAX_PARAMETER_LIMIT, MAX_PARAMETER_LIMIT)


@inline
def time_scale(references: References, motion: Motion, side: int) -> tuple[int, int]:
    """As a numerator and a denominator."""
    unit = references.distances[0][0]
    furthest = MAX_TIME_SCALE * abs(unit)
    return clamp(reference_distance(references, motion, side), -furthest, furthest), unit


@kernel
def make_warp(warp: Warp, references: References, motion: Motion, side: int) -> None:
    """Format 12.3."""
    values = local_array(int, COUNT)
    distance, unit = time_scale(references, motion, side)
    for i in range(COUNT):
        value = motion.parameters[i] << (SLOPE_SHIFT if i < PERSPECTIVE else 0)
        values[i] = rescaled(value, distance, unit) if value != 0 and grows_with_time(i) else value
    for i in range(SLOPES):
        values[i] += values[COMMON + i]
    across, down, vector = warp.terms[0], warp.terms[1], motion.vectors[side]
    across[CONSTANT], down[CONSTANT] = vector.x << VECTOR_SHIFT, vector.y << VECTOR_SHIFT
    across[U], across[V] = values[ZOOM] + values[STRETCH], values[SHEAR] - values[ROTATION]
    down[U], down[V] = values[SHEAR] + values[ROTATION], values[ZOOM] - values[STRETCH]
    warp.tilt[0], warp.tilt[1] = values[PERSPECTIVE], values[PERSPECTIVE + 1]
    for i in range(CURVES):
        across[UV + i], down[UV + i] = values[POLYNOMIAL + i], values[POLYNOMIAL + CURVES + i]
