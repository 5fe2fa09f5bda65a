"""Pan's Lie operators on top of block motion. See docs/papers/pan.md.

Rotation, scaling, and parallel and diagonal deformation span all linear maps (Sx and Sy are half the sum
and difference of S and P), so any cascade of them is exp(Θ) for one 2×2 matrix Θ. That is applied as a
warp: Θ to the first reference, and Θ in proportion to its distance to the second. Brightness and contrast
are two more generators, on luma. Between two opposite references the decoder adds θ of its own (`flow`).
"""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.blocks import AREA, STRIDE, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.candidates import rescaled, set_vector
from lievc.codec.flow import blend_along_flow
from lievc.codec.interpolation import blend
from lievc.codec.picture import clamp
from lievc.codec.predictors.block import plane_size, translate
from lievc.codec.predictors.interface import (
    LEVEL_COUNT,
    LEVEL_SIZES,
    Parameter,
    Predictor,
    References,
    Request,
    reference_distance,
    reference_picture,
)
from lievc.codec.warping import (
    CONSTANT,
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    WARP_BITS,
    U,
    V,
    Warp,
    warp_plane,
)
from lievc.jit import I16, LANES, Ptr, inline, kernel, load, local, local_array, maximum, minimum, store

ROTATION, SCALING, PARALLEL, DIAGONAL, BRIGHTNESS, CONTRAST = range(6)
OPERATORS = 4
THETA_BITS = 11
MAX_THETA = 1 << (THETA_BITS - 2)
THETA_LEVELS = tuple(8 * i for i in range(16))
"""For a side of 64. They double as it halves."""
LIGHT_STEP = 2
BRIGHTNESS_BITS = 1
"""Brightness is in halves of an 8-bit sample's unit."""
CONTRAST_BITS = 6


@inline
def first_side(motion: Motion) -> int:
    return int(motion.references[0] == UNUSED)


@inline
def deforms(motion: Motion) -> bool:
    theta = motion.parameters
    return theta[ROTATION] | theta[SCALING] | theta[PARALLEL] | theta[DIAGONAL] != 0


@inline
def deformation(references: References, motion: Motion, side: int) -> tuple[int, int, int, int]:
    """exp(Θ) - 1 to second order, row by row, with THETA_BITS fractional bits."""
    new = reference_distance(references, motion, side)
    old = reference_distance(references, motion, first_side(motion))
    theta, limit, shift = motion.parameters, 2 * MAX_THETA, THETA_BITS + 1
    a = clamp(rescaled(theta[SCALING] + theta[PARALLEL], new, old), -limit, limit)
    b = clamp(rescaled(theta[DIAGONAL] + theta[ROTATION], new, old), -limit, limit)
    c = clamp(rescaled(theta[DIAGONAL] - theta[ROTATION], new, old), -limit, limit)
    d = clamp(rescaled(theta[SCALING] - theta[PARALLEL], new, old), -limit, limit)
    half = 1 << THETA_BITS
    return (
        a + (a * a + b * c + half >> shift),
        b + (b * (a + d) + half >> shift),
        c + (c * (a + d) + half >> shift),
        d + (d * d + b * c + half >> shift),
    )


@inline
def _rounded(value: int, shift: int) -> int:
    return (value + (1 << shift >> 1)) >> shift


@kernel
def transform_reference(
    out: Ptr[I16], stride: int, request: Request, motion: Motion, side: int, plane: int
) -> None:
    """One plane of one reference, moved and deformed, scaled to FINE_BITS."""
    if not deforms(motion):
        translate(out, stride, request, motion, side, plane)
        return
    warp, vector, shift = local(Warp), motion.vectors[side], WARP_BITS - THETA_BITS
    a, b, c, d = deformation(request.references, motion, side)
    across, down = warp.terms[0], warp.terms[1]
    across[CONSTANT], across[U], across[V] = vector.x << WARP_BITS - VECTOR_BITS, a << shift, b << shift
    down[CONSTANT], down[U], down[V] = vector.y << WARP_BITS - VECTOR_BITS, c << shift, d << shift
    source = reference_picture(request.references, side, motion.references[side]).planes[plane]
    warp_plane(out, stride, source, warp, request)


@kernel(lanes=8)
def _relight(out: Ptr[I16], request: Request, brightness: int, contrast: int) -> None:
    """Contrast pivots on mid-grey."""
    peak, depth = (1 << request.bit_depth) - 1, request.bit_depth
    offset = (brightness << CONTRAST_BITS - BRIGHTNESS_BITS + depth - 8) - (contrast << depth - 1)
    for y in range(request.height):
        for i in range(y * STRIDE, y * STRIDE + request.width, LANES):
            samples = load(out + i)
            samples += (samples * contrast + offset + (1 << CONTRAST_BITS - 1)) >> CONTRAST_BITS
            store(out + i, minimum(maximum(samples, 0), peak))


@inline
def _lies_between(references: References, motion: Motion) -> bool:
    """Whether the frame is about halfway between two equally weighted references."""
    if not is_bi(motion) or motion.weight:
        return False
    first, second = reference_distance(references, motion, 0), reference_distance(references, motion, 1)
    return 3 * abs(first + second) <= abs(first - second)


@kernel
def predict_lie(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    first, second = (
        local_array(I16, PADDED_AREA) + PADDED_START,
        local_array(I16, PADDED_AREA) + PADDED_START,
    )
    for plane in range(request.planes):
        width, height = plane_size(request, plane)
        solves = plane == 0 and _lies_between(request.references, motion)
        stride = PADDED_STRIDE if solves else STRIDE
        transform_reference(first, stride, request, motion, first_side(motion), plane)
        if is_bi(motion):
            transform_reference(second, stride, request, motion, 1, plane)
        if solves:
            blend_along_flow(out, first, second, width, height, request.bit_depth)
        else:
            other = second if is_bi(motion) else first
            blend(out + plane * AREA, first, other, motion.weight, width, height, request.bit_depth)
    if motion.parameters[BRIGHTNESS] | motion.parameters[CONTRAST]:
        _relight(out, request, motion.parameters[BRIGHTNESS], motion.parameters[CONTRAST])


@kernel
def inherit_lie(references: References, motion: Motion, dx: int, dy: int) -> None:
    """Follow the deformation to another block's centre, so that both blocks share one warp."""
    for side in range(2 if deforms(motion) else 0):
        if motion.references[side] != UNUSED:
            a, b, c, d = deformation(references, motion, side)
            vector, shift = motion.vectors[side], THETA_BITS - VECTOR_BITS
            set_vector(
                vector,
                vector.x + _rounded(a * dx + b * dy, shift),
                vector.y + _rounded(c * dx + d * dy, shift),
            )


def _levels() -> NDArray[np.int16]:
    theta = np.array(THETA_LEVELS) << np.arange(LEVEL_SIZES)[::-1, None]
    light = np.broadcast_to(LIGHT_STEP * np.arange(LEVEL_COUNT), theta.shape)
    return np.stack([*[theta] * OPERATORS, light, light], axis=1).astype(np.int16)


def build(embedded_model: bytes) -> Predictor:
    parameters = (
        *(Parameter(name, MAX_THETA) for name in ("rotation", "scaling", "parallel", "diagonal")),
        Parameter("brightness", 256, opens_group=True),
        Parameter("contrast", 48),
    )
    return Predictor(
        "lie", predict_lie, parameters=parameters, inherit=inherit_lie, default=True, levels=_levels()
    )
