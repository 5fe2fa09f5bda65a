"""The baseline: exhaustive search over the same window that the operators see, with 8-tap interpolation."""

import numpy as np

from lievc.lab.training.dense.cascade import MARGIN, SIDE
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.dense.patches import CENTRE_SIDE

LOBES = 4


def shift_matrices(per_pixel: int) -> Array:
    """(shift, centre sample, window sample): Lanczos filters, which repeat the window's edge."""
    shifts = np.linspace(-MARGIN, MARGIN, 2 * MARGIN * per_pixel + 1)
    positions = np.arange(-LOBES, SIDE + LOBES)
    distance = shifts[:, None, None] + np.arange(MARGIN, SIDE - MARGIN)[:, None] - positions
    taps = np.sinc(distance) * np.sinc(distance / LOBES) * (np.abs(distance) < LOBES)
    taps /= taps.sum(axis=2, keepdims=True)
    return (taps @ np.eye(SIDE)[positions.clip(0, SIDE - 1)]).astype(np.float32)


def search(sources: Array, targets: Array, per_pixel: int) -> Array:
    """(patch, 2): the best vertical and horizontal shift, as indices of `shift_matrices`."""
    matrices = shift_matrices(per_pixel)
    count = len(matrices)
    rows, columns = matrices.reshape(-1, SIDE), matrices.transpose(2, 1, 0).reshape(SIDE, -1)
    # Breaks ties in flat regions towards no motion, which is cheapest to code.
    length = np.abs(np.linspace(-0.01, 0.01, count))
    best = []
    for source, target in zip(sources, targets, strict=True):
        shifted = (rows @ source.reshape(SIDE, SIDE) @ columns).reshape(count, -1, count)
        errors = shifted - target[:, None]
        best.append(np.argmin(np.einsum("vph,vph->vh", errors, errors) + length + length[:, None]))
    return np.column_stack(np.divmod(best, count))


def compensate(sources: Array, shifts: Array, per_pixel: int) -> Array:
    down, across = shift_matrices(per_pixel)[shifts.T]
    return (down @ sources.reshape(-1, SIDE, SIDE) @ across.transpose(0, 2, 1)).reshape(-1, CENTRE_SIDE**2)
