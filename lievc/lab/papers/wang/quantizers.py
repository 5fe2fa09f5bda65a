"""Quantizers for the coefficients: the paper's, and one that minimises the error of the picture instead."""

from dataclasses import dataclass

import numpy as np

from lievc.encoder.lloyd_max import design
from lievc.lab.training.dense.operators import Array
from lievc.old_numpy import vecdot

MU_BITS, SIGMA_BITS = range(2, 9), range(1, 7)
WEIGHTED_LEVELS = 48
TRUST = 2.0
"""Added to Q's diagonal, in units of the rate weight, since eq. 17 holds only for small changes."""


@dataclass(frozen=True)
class Quantized:
    """One coefficient of every patch."""

    indices: Array
    levels: Array
    """16-bit floats, as they would be sent."""

    @property
    def values(self) -> Array:
        return self.levels[self.indices].astype(np.float32)


def quantize_mu(mu: Array, bits: int) -> Quantized:
    quantizer = design(mu, 1 << bits)
    return Quantized(quantizer.indices(mu), quantizer.levels.astype(np.float16))


def quantize_variance(variance: Array, bits: int) -> Quantized:
    """Lloyd-Max on σ, as in the paper. The levels are given as σ²."""
    sigma = quantize_mu(np.sqrt(variance), bits)
    return Quantized(sigma.indices, sigma.levels**2)


def quantize_weighted(coefficients: Array, coupling: Array, rate_weight: float) -> list[Quantized]:
    """Minimise ΔᵀQΔ + rate_weight × bits, for (patch, coefficient) values and each patch's Q.

    With Q = LLᵀ, eq. 17 is a sum of squares whose k-th term holds only coefficients k and up. So they are
    quantized from last to first, and each makes up for the errors of those before it.
    """
    size = coefficients.shape[1]
    ridge = TRUST * rate_weight + 1e-5 * np.einsum("pii->pi", coupling)
    factor = np.linalg.cholesky(coupling.astype(float) + ridge[:, :, None] * np.eye(size))
    errors = np.zeros(coefficients.shape)
    columns = []
    for index in reversed(range(size)):
        exact, pivot = coefficients[:, index], factor[:, index, index]
        wanted = np.clip(exact - vecdot(factor[:, :, index], errors) / pivot, exact.min(), exact.max())
        quantizer = design(
            wanted, WEIGHTED_LEVELS, sensitivity=pivot**2, rate_weight=rate_weight, tolerance=1e-3
        )
        columns.append(Quantized(quantizer.indices(wanted, pivot**2), quantizer.levels.astype(np.float16)))
        errors[:, index] = columns[-1].values - exact
    return columns[::-1]


def dequantize(columns: list[Quantized]) -> Array:
    """Coefficients (patch, operator, 2) from the columns μ, σ², μ, σ², ..."""
    return np.stack([column.values for column in columns], axis=1).reshape(-1, len(columns) // 2, 2)
