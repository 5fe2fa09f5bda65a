"""The direct 2-D gradient estimator (Robinson and Milanfar, section 2).

It returns the flow v as a table laid out like MotionModel's coefficients, about the picture's centre:
row 0 starts (v0x, a, b) and row 1 starts (v0y, c, d). Leading axes of the pictures are a batch.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import Plane
from lievc.encoder.estimation.motion_model import FREE, POWERS, Floats
from lievc.old_numpy import vecdot

DAMPING = 1e-3
"""Added to the normal equations, in squared sample values, so that a flat picture gives zero flow."""


def derivative(samples: Plane, axis: int) -> Plane:
    """The five-tap central difference that section 5 assumes, with fewer taps at the two ends."""
    samples = samples.swapaxes(0, axis)
    slope = np.zeros_like(samples)
    if len(samples) > 2:
        slope[2:-2] = (samples[3:-1] - samples[1:-3]) * (8 / 12) - (samples[4:] - samples[:-4]) * (1 / 12)
        slope[1], slope[-2] = (samples[2] - samples[0]) / 2, (samples[-1] - samples[-3]) / 2
        slope[0], slope[-1] = samples[1] - samples[0], samples[-1] - samples[-2]
    return slope.swapaxes(0, axis)


def centred(length: int) -> Plane:
    """The positions of `length` samples, measured from their middle."""
    return np.arange(length, dtype=np.float32) - (length - 1) / 2


def gaussian_weight(position: Plane, spread: float) -> Plane:
    """Section 6.3: w(p), with `spread` for γ."""
    return np.exp(position * position / -spread)


def solve_normal_equations(normal: NDArray, right_side: NDArray) -> Floats:
    """Least squares that survives a singular system: what the data leaves open comes out as zero."""
    normal = normal.astype(np.float64)
    # The relative part stays above the rounding error of sums that were taken in float32.
    damped = normal + np.eye(normal.shape[-1]) * (DAMPING + 1e-5 * normal)
    return np.linalg.solve(damped, right_side[..., None])[..., 0]


def gradient_flow(
    before: Plane, after: Plane, kind: str = "affine", *, curl_free: bool = False, spread: float | None = None
) -> Floats:
    """Eq. 7 to 11: one least-squares estimate of the flow from `before` to `after`.

    `curl_free` holds c − b at zero (note 5). `spread` weights the centre more (section 6.3).
    The paper stops at affine flow; the other kinds of model only add columns to H.
    """
    *batch, height, width = before.shape
    x, y = centred(width), centred(height)[:, None]
    along_x, along_y, change = derivative(before, -1), derivative(before, -2), before - after
    if spread is not None:
        root_weight = gaussian_weight(x, 2 * spread) * gaussian_weight(y, 2 * spread)
        along_x, along_y, change = along_x * root_weight, along_y * root_weight, change * root_weight
    slopes = [along_x, along_y]
    if kind == "perspective":
        slopes.append(-(x * along_x + y * along_y))

    unknowns = [(row, column) for row, column in np.argwhere(FREE[kind]).tolist()]
    columns = np.empty((*batch, len(unknowns), height, width), np.float32)  # H of eq. 9
    for index, (row, column) in enumerate(unknowns):
        power_x, power_y = POWERS[column]
        factor = x**power_x * y**power_y if power_x and power_y else x**power_x if power_x else y**power_y
        np.multiply(slopes[row], factor, out=columns[..., index, :, :])
    columns = columns.reshape(*batch, len(unknowns), -1)
    normal = vecdot(columns[..., :, None, :], columns[..., None, :, :])
    right_side = vecdot(columns, change.reshape(*batch, 1, -1))

    basis = np.eye(len(unknowns))
    if curl_free and kind != "translation":
        b, c = unknowns.index((0, 2)), unknowns.index((1, 1))
        basis[c, b] = 1
        basis = np.delete(basis, c, axis=1)
    flow = np.zeros((*batch, *FREE[kind].shape))
    flow[..., FREE[kind]] = solve_normal_equations(basis.T @ normal @ basis, right_side @ basis) @ basis.T
    return flow
