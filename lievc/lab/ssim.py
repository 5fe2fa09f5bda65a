"""SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004) and MS-SSIM (Wang, Simoncelli and Bovik, 2003)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RADIUS, SIGMA = 5, 1.5
WINDOW = 2 * RADIUS + 1
_BELL = np.exp(-(np.arange(-RADIUS, RADIUS + 1) ** 2) / (2 * SIGMA**2))
SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
SMALLEST_FOR_MS_SSIM = WINDOW << (len(SCALE_WEIGHTS) - 1)

Plane = NDArray[Any]


def structural_similarity(reference: Plane, distorted: Plane, peak: int) -> tuple[float | None, float | None]:
    """SSIM and MS-SSIM of two planes. Each is None where its windows do not fit in the picture."""
    if min(reference.shape) < WINDOW:
        return None, None
    pair = np.stack([reference, distorted]) / peak
    ssim, contrast_structure = _one_scale(*pair)
    if min(reference.shape) < SMALLEST_FOR_MS_SSIM:
        return ssim, None
    factors = []
    for _ in SCALE_WEIGHTS[1:]:
        factors.append(contrast_structure)
        pair = _halve(pair)
        coarsest, contrast_structure = _one_scale(*pair)
    return ssim, float(np.prod(np.maximum([*factors, coarsest], 0) ** SCALE_WEIGHTS))


def _one_scale(x: Plane, y: Plane) -> tuple[float, float]:
    """The means of SSIM and of its contrast-structure term, for samples from 0 to 1."""
    mean_x, mean_y = _windowed(x), _windowed(y)
    product, power = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance, variances = _windowed(x * y) - product, _windowed(x * x + y * y) - power
    luminance = (2 * product + 0.01**2) / (power + 0.01**2)
    contrast_structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return float((luminance * contrast_structure).mean()), float(contrast_structure.mean())


def _windowed(plane: Plane) -> Plane:
    """Gaussian means, for the windows that lie wholly inside the picture."""
    # Not scipy's filter, whose import would cost each job of a sweep half a second.
    for _ in ("across", "down"):
        smooth = np.convolve(plane.ravel(), _BELL / _BELL.sum(), "same").reshape(plane.shape)
        plane = smooth[:, RADIUS:-RADIUS].T
    return plane


def _halve(pair: Plane) -> Plane:
    rows, columns = pair.shape[1] // 2, pair.shape[2] // 2
    return pair[:, : 2 * rows, : 2 * columns].reshape(2, rows, 2, columns, 2).mean(axis=(2, 4))
