"""The `lie` predictor's parameters, and the maps that they stand for.

Rotation, scaling, and parallel and diagonal deformation span all linear maps (Sx and Sy are half the sum
and difference of S and P), so any cascade of them comes to one 2×2 matrix Θ. A block has two of those.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import UNUSED, VECTOR_BITS, Motion
from lievc.codec.inter.candidates import rescaled, set_vector
from lievc.codec.picture import clamp, rounded
from lievc.codec.predictors.interface import (
    LEVEL_COUNT,
    LEVEL_SIZES,
    Parameter,
    References,
    reference_distance,
)
from lievc.codec.predictors.warp_levels import LEVEL_BITS, SLOPE_LEVELS
from lievc.jit import I16, Ptr, inline, kernel

ROTATION, SCALING, PARALLEL, DIAGONAL = range(4)
OPERATORS = 4
WARP, CASCADE, BRIGHTNESS, CONTRAST = 0, OPERATORS, 2 * OPERATORS, 2 * OPERATORS + 1
"""Where each part starts. WARP holds for the first picture of the first list, and grows with distance."""
THETA_BITS = 11
MAX_THETA = 1 << (THETA_BITS - 2)
BRIGHTNESS_BITS = 1
"""Brightness is in halves of an 8-bit sample's unit."""
CONTRAST_BITS = 6

LIGHT_STEP = 2

PARAMETERS = (
    *(
        Parameter(f"{part} {name}", MAX_THETA, opens_group=name == "rotation")
        for part in ("warp", "cascade")
        for name in ("rotation", "scaling", "parallel", "diagonal")
    ),
    Parameter("brightness", 256, opens_group=True),
    Parameter("contrast", 48),
)


def parameter_levels() -> NDArray[np.int16]:
    """θ shares the Lloyd-Max levels of `warp`'s slopes, which are the same four generators."""
    edge_bits = 2 + np.arange(LEVEL_SIZES)[:, None, None]
    theta = np.tile(SLOPE_LEVELS, (2 * OPERATORS, 1)) << THETA_BITS >> (LEVEL_BITS + edge_bits)
    light = np.broadcast_to(LIGHT_STEP * np.arange(LEVEL_COUNT), (LEVEL_SIZES, 2, LEVEL_COUNT))
    return np.concatenate([theta, light], axis=1).astype(np.int16)


@inline
def is_active(theta: Ptr[I16]) -> bool:
    return theta[ROTATION] | theta[SCALING] | theta[PARALLEL] | theta[DIAGONAL] != 0


@inline
def generator(theta: Ptr[I16]) -> tuple[int, int, int, int]:
    """Θ row by row, from Pan's Table 1, with THETA_BITS fractional bits."""
    return (
        theta[SCALING] + theta[PARALLEL],
        theta[DIAGONAL] + theta[ROTATION],
        theta[DIAGONAL] - theta[ROTATION],
        theta[SCALING] - theta[PARALLEL],
    )


@inline
def _over_time(value: int, new: int, old: int, limit: int) -> int:
    return clamp(rescaled(value, new, old), -limit, limit)


@inline
def deformation(references: References, motion: Motion, side: int) -> tuple[int, int, int, int]:
    """exp(tΘ) - 1 to second order, for the warp of one reference."""
    new, old = reference_distance(references, motion, side), references.distances[0][0]
    a, b, c, d = generator(motion.parameters + WARP)
    limit, shift = 2 * MAX_THETA, THETA_BITS + 1
    a, b = _over_time(a, new, old, limit), _over_time(b, new, old, limit)
    c, d = _over_time(c, new, old, limit), _over_time(d, new, old, limit)
    return (
        a + rounded(a * a + b * c, shift),
        b + rounded(b * (a + d), shift),
        c + rounded(c * (a + d), shift),
        d + rounded(d * d + b * c, shift),
    )


@kernel
def inherit_lie(references: References, motion: Motion, dx: int, dy: int) -> None:
    """Format 12.4. Follow both maps to another block's centre, so that the two blocks deform as one."""
    if not is_active(motion.parameters + WARP) and not is_active(motion.parameters + CASCADE):
        return
    e, f, g, h = generator(motion.parameters + CASCADE)
    for side in range(2):
        if motion.references[side] != UNUSED:
            a, b, c, d = deformation(references, motion, side)
            vector, shift = motion.vectors[side], THETA_BITS - VECTOR_BITS
            x, y = rounded((a + e) * dx + (b + f) * dy, shift), rounded((c + g) * dx + (d + h) * dy, shift)
            set_vector(vector, vector.x + x, vector.y + y)


@kernel
def carry_lie(
    references: References, motion: Motion, known: Motion, old_unit: int, old_distance: int
) -> None:
    """Format 12.4. From another frame, only the warp goes on."""
    for i in range(WARP, WARP + OPERATORS):
        motion.parameters[i] = _over_time(
            known.parameters[i], references.distances[0][0], old_unit, MAX_THETA
        )
