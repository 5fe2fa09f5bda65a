"""The projection-based 1-D estimator (Robinson and Milanfar, section 3).

Flows have the layout that gradient.py describes, and leading axes of the pictures are a batch.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import Plane
from lievc.encoder.estimation.motion_model import IDENTITY, Floats
from lievc.encoder.estimation.robinson.gradient import (
    centred,
    derivative,
    gaussian_weight,
    solve_normal_equations,
)
from lievc.encoder.estimation.robinson.radon import Projector, projector
from lievc.errors import InputError

AFFINE_ANGLES = (0.0, 45.0, 90.0, 135.0)
TRANSLATION_ANGLES = (0.0, 90.0)
CURL_WINDOWS = 3
"""`local_curl` cuts each side of the picture into this many windows."""


def projected_motion(before: Plane, after: Plane, project: Projector, spread: float | None) -> NDArray:
    """Eq. 21 to 27 at one angle: the weighted normal equations for (u0, α), as [HᵀQ⁻¹H | −HᵀQ⁻¹g_t]."""
    first, second = project(before), project(after)
    slope = derivative(first, -1) / project.spacing  # eq. 43
    weights = project.lengths  # Q⁻¹: the mean of a longer line holds less noise
    if spread is not None:
        weights = weights * gaussian_weight(project.positions, spread)
    columns = np.stack([slope, slope * project.positions, first - second], axis=-2)  # eq. 24, then −g_t
    return (columns[..., :2, :] * weights) @ columns.swapaxes(-1, -2)


def combine_angles(
    before: Plane, after: Plane, unknowns: int, angles: Sequence[float], spread: float | None
) -> tuple[Floats, Floats]:
    """Eq. 34 and 35: the normal equations for the first `unknowns` of (v0x, v0y, a, d, b + c).

    R⁻¹ is made of each angle's HᵀQ⁻¹H, so the estimates of eq. 26 need not be formed. An angle that sees
    no texture then has no weight, where eq. 26 would fail.
    """
    needed = 2 if unknowns == 2 else 3
    if len({angle % 180 for angle in angles}) < needed:
        raise InputError(f"this model needs {needed} or more distinct projection angles, not {list(angles)}")
    normal, right_side = np.zeros((unknowns, unknowns)), np.zeros(unknowns)
    for angle in angles:
        project = projector(before.shape[-2:], angle)
        cos, sin = project.cos, project.sin
        # Eq. 30 and 31. The last entry follows eq. 29, which gives half of what eq. 31 prints.
        design = np.array([[cos, sin, 0, 0, 0], [0, 0, cos * cos, sin * sin, cos * sin]])[:, :unknowns]
        equations = design.T @ projected_motion(before, after, project, spread)
        normal, right_side = normal + equations[..., :2] @ design, right_side + equations[..., 2]
    return normal, right_side


def projection_flow(
    before: Plane,
    after: Plane,
    kind: str = "affine",
    *,
    angles: Sequence[float] | None = None,
    curl_free: bool = True,
    spread: float | None = None,
) -> Floats:
    """One estimate of the flow from `before` to `after`. Coefficients beyond affine ones stay zero.

    Projections cannot see the curl c − b. It is zero if `curl_free`, so that an iteration keeps the curl
    ρ of its starting guess. Otherwise `local_curl` supplies it.
    """
    flow = np.zeros((*before.shape[:-2], *IDENTITY.shape))
    if kind == "translation":
        flow[..., :2, 0] = solve_normal_equations(
            *combine_angles(before, after, 2, angles or TRANSLATION_ANGLES, spread)
        )
        return flow
    solution = solve_normal_equations(*combine_angles(before, after, 5, angles or AFFINE_ANGLES, spread))
    shear, curl = solution[..., 4], 0 if curl_free else local_curl(before, after)
    flow[..., :2, 0] = solution[..., :2]
    flow[..., 0, 1], flow[..., 1, 2] = solution[..., 2], solution[..., 3]
    flow[..., 0, 2], flow[..., 1, 1] = (shear - curl) / 2, (shear + curl) / 2
    return flow


def local_curl(before: Plane, after: Plane) -> Floats:
    """Section 3.3's sketch: in a window off the centre, rotation looks like translation.

    Fits an affine field to the translations of a grid of windows, and returns its c − b.
    """
    *batch, height, width = before.shape
    count = min(CURL_WINDOWS, height, width)
    rows, columns = height // count, width // count

    def windows(pictures: Plane) -> Plane:
        tiles = pictures[..., : count * rows, : count * columns].reshape(*batch, count, rows, count, columns)
        return tiles.swapaxes(-2, -3).reshape(*batch, count * count, rows, columns)

    normal, right_side = combine_angles(windows(before), windows(after), 2, AFFINE_ANGLES, None)
    centres = [(x * columns, y * rows) for y in centred(count) for x in centred(count)]
    design = np.array([[[1, x, y, 0, 0, 0], [0, 0, 0, 1, x, y]] for x, y in centres])
    field = solve_normal_equations(
        np.einsum("wia,...wij,wjb->...ab", design, normal, design),
        np.einsum("wia,...wi->...a", design, right_side),
    )
    return field[..., 4] - field[..., 2]
