"""Deformed motion: an affine, perspective or polynomial map for each block. See docs/warp.md.

The vectors give the displacement at the block's centre, and four groups of parameters the rest. Whatever
grows with time is stated for the first picture of the first list, and scaled to each reference's distance.
"""

import numpy as np

from lievc.bitstream.blocks import AREA, STRIDE, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.candidates import rescaled, set_vector
from lievc.codec.interpolation import blend
from lievc.codec.picture import clamp
from lievc.codec.predictors.block import plane_size, predict_block
from lievc.codec.predictors.interface import (
    LEVEL_SIZES,
    MAX_PARAMETER_LIMIT,
    Parameter,
    Predictor,
    References,
    Request,
    reference_distance,
    reference_picture,
)
from lievc.codec.predictors.warp_levels import CURVE_LEVELS, LEVEL_BITS, SLOPE_LEVELS
from lievc.codec.warping import (
    CONSTANT,
    TERMS,
    UU,
    UV,
    VV,
    WARP_BITS,
    U,
    V,
    Warp,
    displacement,
    warp_plane,
)
from lievc.jit import I16, Ptr, inline, kernel, local, local_array

SLOPE_BITS, CURVE_BITS = 15, WARP_BITS
"""Fractional bits of the parameters that multiply one coordinate, and two."""
SLOPE_SHIFT = WARP_BITS - SLOPE_BITS
MAX_TIME_SCALE = 8
"""Bounds the ratio of two references' distances, and with it every product in `displacement`."""

AFFINE, COMMON, PERSPECTIVE, POLYNOMIAL, COUNT = 0, 4, 8, 10, 16
"""The first parameter of each group. COMMON is an affine part that is the same for both references."""
ZOOM, ROTATION, STRETCH, SHEAR = range(4)
GROUP_STARTS = (AFFINE, COMMON, PERSPECTIVE, POLYNOMIAL)
NAMES = (
    "zoom", "rotation", "stretch", "shear",
    "common_zoom", "common_rotation", "common_stretch", "common_shear",
    "tilt_x", "tilt_y",
    "x_uv", "x_uu", "x_vv", "y_uv", "y_uu", "y_vv",
)  # fmt: skip
CURVES = TERMS - UV


@inline
def deforms(motion: Motion) -> bool:
    anything = 0
    for i in range(COUNT):
        anything |= motion.parameters[i]
    return anything != 0


@inline
def time_scale(references: References, motion: Motion, side: int) -> tuple[int, int]:
    """As a numerator and a denominator."""
    unit = references.distances[0][0]
    furthest = MAX_TIME_SCALE * abs(unit)
    return clamp(reference_distance(references, motion, side), -furthest, furthest), unit


@kernel
def make_warp(warp: Warp, references: References, motion: Motion, side: int) -> None:
    values = local_array(int, COUNT)
    distance, unit = time_scale(references, motion, side)
    for i in range(COUNT):
        value = motion.parameters[i] << (SLOPE_SHIFT if i < PERSPECTIVE else 0)
        values[i] = value if value == 0 or COMMON <= i < PERSPECTIVE else rescaled(value, distance, unit)
    for i in range(AFFINE, COMMON):
        values[i] += values[COMMON + i]
    across, down, vector = warp.terms[0], warp.terms[1], motion.vectors[side]
    across[CONSTANT], down[CONSTANT] = (
        vector.x << (WARP_BITS - VECTOR_BITS),
        vector.y << (WARP_BITS - VECTOR_BITS),
    )
    across[U], across[V] = values[ZOOM] + values[STRETCH], values[SHEAR] - values[ROTATION]
    down[U], down[V] = values[SHEAR] + values[ROTATION], values[ZOOM] - values[STRETCH]
    warp.tilt[0], warp.tilt[1] = values[PERSPECTIVE], values[PERSPECTIVE + 1]
    for i in range(CURVES):
        across[UV + i], down[UV + i] = values[POLYNOMIAL + i], values[POLYNOMIAL + CURVES + i]


@kernel
def predict_warp(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    if not deforms(motion):
        predict_block(request, motion, out)
        return
    warps, spare = local_array(Warp, 2), local_array(I16, AREA)
    first, last = int(motion.references[0] == UNUSED), int(motion.references[1] != UNUSED)
    for side in range(first, last + 1):
        make_warp(warps[side], request.references, motion, side)
    for plane in range(request.planes):
        target = out + plane * AREA
        for side in range(first, last + 1):
            source = reference_picture(request.references, side, motion.references[side]).planes[plane]
            warp_plane(target if side == first else spare, STRIDE, source, warps[side], request)
        width, height = plane_size(request, plane)
        blend(
            target,
            target,
            spare if is_bi(motion) else target,
            motion.weight,
            width,
            height,
            request.bit_depth,
        )


@inline
def _rounded(value: int, shift: int) -> int:
    return (value + (1 << (shift - 1))) >> shift


@inline
def _add_slope(motion: Motion, parameter: int, doubled: int) -> None:
    value = motion.parameters[parameter] + _rounded(doubled, SLOPE_SHIFT + 1)
    motion.parameters[parameter] = clamp(value, -MAX_PARAMETER_LIMIT, MAX_PARAMETER_LIMIT)


@kernel
def inherit_warp(references: References, motion: Motion, dx: int, dy: int) -> None:
    """The same map about a centre that lies (dx, dy) further on: to first order, if it has a tilt."""
    if not deforms(motion):
        return
    warp = local(Warp)
    for side in range(2):
        if motion.references[side] != UNUSED:
            make_warp(warp, references, motion, side)
            x, y = displacement(warp, 0, dx, dy), displacement(warp, 1, dx, dy)
            shift = WARP_BITS - VECTOR_BITS
            set_vector(motion.vectors[side], _rounded(x, shift), _rounded(y, shift))
    tilt, across, down = (
        motion.parameters + PERSPECTIVE,
        motion.parameters + (POLYNOMIAL - UV),
        motion.parameters + (POLYNOMIAL + CURVES - UV),
    )
    depth = tilt[0] * dx + tilt[1] * dy
    x_u = across[UV] * dy + (2 * across[UU] - tilt[0]) * dx - depth
    x_v = (across[UV] - tilt[1]) * dx + 2 * across[VV] * dy
    y_u = (down[UV] - tilt[0]) * dy + 2 * down[UU] * dx
    y_v = down[UV] * dx + (2 * down[VV] - tilt[1]) * dy - depth
    _add_slope(motion, ZOOM, x_u + y_v)
    _add_slope(motion, ROTATION, y_u - x_v)
    _add_slope(motion, STRETCH, x_u - y_v)
    _add_slope(motion, SHEAR, y_u + x_v)


def _levels() -> np.ndarray:
    """The tables give the displacement at the block's edge, 4, 8, 16 or 32 samples from its centre."""
    edge_bits = 2 + np.arange(LEVEL_SIZES)[:, None]
    slopes = np.array(SLOPE_LEVELS) << SLOPE_BITS >> (LEVEL_BITS + edge_bits)
    curves = np.array(CURVE_LEVELS) << CURVE_BITS >> (LEVEL_BITS + 2 * edge_bits)
    rows = np.stack([slopes if i < PERSPECTIVE else curves for i in range(COUNT)], axis=1)
    return rows.clip(0, 2 * MAX_PARAMETER_LIMIT).astype(np.int16)


LEVELS = _levels()


def build(embedded_model: bytes) -> Predictor:
    parameters = tuple(
        Parameter(name, MAX_PARAMETER_LIMIT, i in GROUP_STARTS) for i, name in enumerate(NAMES)
    )
    return Predictor("warp", predict_warp, parameters=parameters, inherit=inherit_warp, levels=LEVELS)
