"""One operator: T(μ, σ) = U·exp(μΛ)·exp(½Λ²σ²)·U⁻¹ (eq. 5).

Patches are flattened rows. The generator is real, so its eigenvectors come in conjugate pairs. Only one of
each pair is kept, as two real columns, which makes every product four times cheaper than a complex one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Operator:
    basis: Array
    """U, of odd size. Columns 2i and 2i + 1 span the plane of eigenvalue i; the last column stands alone."""
    eigenvalues: Array
    """Λ, complex. The last is real."""

    @cached_property
    def _forward(self) -> Array:
        return np.pad(np.linalg.inv(self.basis).T, ((0, 0), (0, 1)))

    @cached_property
    def _backward(self) -> Array:
        return np.pad(self.basis.T, ((0, 1), (0, 0)))

    def analyse(self, patches: Array) -> Array:
        """U⁻¹x, as complex coordinates."""
        return _product(patches, self._forward).view(self.eigenvalues.dtype)

    def synthesise(self, coordinates: Array) -> Array:
        return _product(coordinates.view(self.basis.dtype), self._backward)

    def analyse_transposed(self, coordinates: Array) -> Array:
        return _product(coordinates.view(self.basis.dtype), self._forward.T)

    def synthesise_transposed(self, patches: Array) -> Array:
        return _product(patches, self._backward.T).view(self.eigenvalues.dtype)

    def gains(self, mu: Array, variance: Array) -> Array:
        """The diagonal exp(μΛ + ½Λ²σ²) for each patch."""
        squares = self.eigenvalues**2 / 2
        growth = np.outer(mu, self.eigenvalues.real) + np.outer(variance, squares.real)
        angle = np.outer(mu, self.eigenvalues.imag) + np.outer(variance, squares.imag)
        # Real exp, cos and sin are vectorised, unlike complex exp. The bounds keep float32 normal.
        size = np.exp(np.clip(growth, -20, 5))
        gains = np.empty(size.shape, self.eigenvalues.dtype)
        gains.real, gains.imag = size * np.cos(angle), size * np.sin(angle)
        return gains

    def apply(self, patches: Array, mu: Array, variance: Array) -> Array:
        return self.synthesise(self.analyse(patches) * self.gains(mu, variance))

    def generator(self) -> Array:
        """A = UΛU⁻¹."""
        identity = np.eye(len(self.basis), dtype=self.basis.dtype)
        return self.synthesise(self.analyse(identity) * self.eigenvalues).T

    def rescaled(self) -> "Operator":
        """The same generator, with each eigenvector as long as its row of U⁻¹.

        Any length gives the same operator, so learning would otherwise let U and U⁻¹ drift apart.
        """
        columns = (self._backward**2).reshape(len(self.eigenvalues), -1).sum(axis=1)
        rows = (self._forward**2).sum(axis=0).reshape(-1, 2).sum(axis=1)
        return Operator(self.basis * np.repeat((rows / columns) ** 0.25, 2)[:-1], self.eigenvalues)


def translations(side: int) -> tuple[Operator, Operator]:
    """Shifts right and down by μ pixels, wrapping round. Their eigenvectors are the Fourier basis."""
    down, across = np.mgrid[:side, :side].reshape(2, -1) - side // 2
    half = slice(None, side * side // 2 + 1)  # One frequency of each ± pair, and zero last.
    frequency_x, frequency_y = 2 * np.pi / side * across[half], 2 * np.pi / side * down[half]
    waves = np.exp(-1j * (np.outer(across, frequency_x) + np.outer(down, frequency_y)))
    basis = waves.view(float)[:, :-1]
    basis = (basis / np.linalg.norm(basis, axis=0)).astype(np.float32)
    return (
        Operator(basis, (-1j * frequency_x).astype(np.complex64)),
        Operator(basis, (-1j * frequency_y).astype(np.complex64)),
    )


def random_operator(side: int, rng: np.random.Generator) -> Operator:
    size = side * side
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    eigenvalues = rng.normal(0, 0.1, size // 2 + 1) + 1j * rng.normal(0, 1, size // 2 + 1)
    eigenvalues[-1] = eigenvalues[-1].real
    return Operator(basis.astype(np.float32), eigenvalues.astype(np.complex64))


def _product(rows: Array, matrix: Array) -> Array:
    """rows @ matrix as one BLAS call, however many leading axes there are."""
    return (rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], -1)
