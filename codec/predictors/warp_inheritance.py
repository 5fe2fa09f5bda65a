"""How a block takes over a warp: from another place in its frame, or from an earlier frame."""

from lievc.bitstream.closed_loop.blocks import UNUSED, Motion
from lievc.codec.inter.candidates import rescaled, set_vector
from lievc.codec.inter.warping import UU, UV, VV, Warp, displacement
from lievc.codec.picture import rounded
from lievc.codec.predictors.interface import References
from lievc.codec.predictors.warp_parameters import (
    COMMON,
    COUNT,
    CURVES,
    PERSPECTIVE,
    POLYNOMIAL,
    ROTATION,
    SHEAR,
    SLOPE_SHIFT,
    SLOPES,
    STRETCH,
    VECTOR_SHIFT,
    ZOOM,
    deforms,
    grows_with_time,
    make_warp,
    set_parameter,
)
from lievc.jit import inline, kernel, local


@inline
def _add_slope(motion: Motion, parameter: int, doubled: int) -> None:
    set_parameter(motion, parameter, motion.parameters[parameter] + rounded(doubled, SLOPE_SHIFT + 1))


@kernel
def inherit_warp(references: References, motion: Motion, dx: int, dy: int) -> None:
    """Format 12.3.

    The same map about a centre that lies (dx, dy) further on: to first order, if it has a tilt.
    """
    if not deforms(motion):
        return
    warp = local(Warp)
    for side in range(2):
        if motion.references[side] != UNUSED:
            make_warp(warp, references, motion, side)
            x, y = displacement(warp, 0, dx, dy), displacement(warp, 1, dx, dy)
            set_vector(motion.vectors[side], rounded(x, VECTOR_SHIFT), rounded(y, VECTOR_SHIFT))
    tilt, across = motion.parameters + PERSPECTIVE, motion.parameters + (POLYNOMIAL - UV)
    down, depth = across + CURVES, tilt[0] * dx + tilt[1] * dy
    # What the curved terms add to the derivatives of x and y by u and v.
    x_u = across[UV] * dy + (2 * across[UU] - tilt[0]) * dx - depth
    x_v = (across[UV] - tilt[1]) * dx + 2 * across[VV] * dy
    y_u = (down[UV] - tilt[0]) * dy + 2 * down[UU] * dx
    y_v = down[UV] * dx + (2 * down[VV] - tilt[1]) * dy - depth
    _add_slope(motion, ZOOM, x_u + y_v)
    _add_slope(motion, ROTATION, y_u - x_v)
    _add_slope(motion, STRETCH, x_u - y_v)
    _add_slope(motion, SHEAR, y_u + x_v)


@kernel
def carry_warp(
    references: References, motion: Motion, known: Motion, old_unit: int, old_distance: int
) -> None:
    """Format 12.3. Continue at a steady rate the deformation that `known` had over `old_distance`."""
    unit = references.distances[0][0]
    for i in range(COUNT):
        if grows_with_time(i):
            value = rescaled(known.parameters[i], unit, old_unit)
            if i < SLOPES:
                value += rescaled(known.parameters[COMMON + i], unit, old_distance)
            set_parameter(motion, i, value)
