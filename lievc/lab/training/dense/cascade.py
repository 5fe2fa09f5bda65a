"""A cascade of operators (eq. 6), its energy (eq. 8) and the derivatives of both.

Coefficients have the shape (patch, operator, 2) and hold μ and σ². The model depends on σ only through its
square, and the derivative by σ itself would vanish at zero and trap inference there.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lievc.lab.training.dense.operators import Array, Operator
from lievc.old_numpy import vecdot

MU, VARIANCE = 0, 1
SIDE, MARGIN = 17, 4
TRANSLATIONS = 2  # A model of video starts with this many fixed operators.


@dataclass(frozen=True)
class Cascade:
    operators: tuple[Operator, ...]
    """In the order that they are applied."""
    margin: int = MARGIN
    """The border of a patch that is read but not scored."""
    path_weight: float = 0.0002
    """η_n, which favours the shortest path between two patches."""
    blur_weight: float = 0.01
    """η_σ."""

    @property
    def side(self) -> int:
        return round(len(self.operators[0].basis) ** 0.5)

    @cached_property
    def centre(self) -> Array:
        """Where the scored pixels lie in a flattened patch."""
        inner = slice(self.margin, self.side - self.margin)
        return np.arange(self.side**2).reshape(self.side, -1)[inner, inner].ravel()

    def first(self, count: int) -> "Cascade":
        return replace(self, operators=self.operators[:count])

    def transform(self, sources: Array, coefficients: Array) -> Array:
        for operator, (mu, variance) in zip(self.operators, coefficients.transpose(1, 2, 0), strict=True):
            sources = operator.apply(sources, mu, variance)
        return sources

    def predict(self, sources: Array, coefficients: Array) -> Array:
        return self.transform(sources, coefficients)[:, self.centre]

    def linearise(self, sources: Array, coefficients: Array) -> tuple[Array, Array]:
        """The prediction, and its derivatives (patch, coefficient, pixel): the M·x of eq. 16, negated."""
        stack = sources[None]
        for operator, (mu, variance) in zip(self.operators, coefficients.transpose(1, 2, 0), strict=True):
            moved = operator.analyse(stack) * operator.gains(mu, variance)
            slopes = [moved[:1] * operator.eigenvalues, moved[:1] * (operator.eigenvalues**2 / 2)]
            stack = operator.synthesise(np.concatenate([moved, *slopes]))
        stack = stack[..., self.centre]
        return stack[0], np.ascontiguousarray(stack[1:].transpose(1, 0, 2))

    def coupling(self, sources: Array, coefficients: Array) -> Array:
        """Q of eq. 17 and 18: a small change Δ of the coefficients moves the prediction by ΔᵀQΔ."""
        slopes = self.linearise(sources, coefficients)[1]
        return slopes @ slopes.transpose(0, 2, 1)

    def penalty(self, sources: Array, coefficients: Array) -> tuple[Array, Array]:
        """Both regularisers for each patch, and their gradient by the coefficients."""
        total = self.blur_weight * coefficients[..., VARIANCE].sum(axis=1)
        gradient = np.full_like(coefficients, self.blur_weight)
        for index, operator in enumerate(self.operators):
            mu = coefficients[:, index, MU]
            halfway = operator.analyse(sources) * operator.gains(mu / 2, 0 * mu) * operator.eigenvalues
            velocity, turn = operator.synthesise(np.stack([halfway, halfway * operator.eigenvalues]))
            speed = vecdot(velocity, velocity)
            total += self.path_weight * np.abs(mu) * speed
            slope = np.sign(mu) * speed + np.abs(mu) * vecdot(velocity, turn)
            gradient[:, index, MU] = self.path_weight * slope
        return total, gradient

    def energy(self, sources: Array, targets: Array, coefficients: Array) -> Array:
        """Eq. 8 for each patch, with |μ| in its middle term. `targets` holds centres only."""
        errors = self.predict(sources, coefficients) - targets
        return vecdot(errors, errors) + self.penalty(sources, coefficients)[0]

    def operator_gradient(
        self, sources: Array, targets: Array, coefficients: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The gradient of Σ weight × energy by the basis and by the eigenvalues of the last operator."""
        operator = self.operators[-1]
        eigenvalues = operator.eigenvalues
        mu, variance = coefficients[:, -1].T

        inputs = self.first(len(self.operators) - 1).transform(sources, coefficients[:, :-1])
        errors = operator.apply(inputs, mu, variance)[:, self.centre] - targets
        upstream = np.zeros_like(sources)
        upstream[:, self.centre] = 2 * weights[:, None] * errors
        gains = operator.gains(mu, variance)
        gain_slopes = gains * (mu[:, None] + variance[:, None] * eigenvalues)
        of_error = _backward(operator, inputs, gains, gain_slopes, upstream)

        halfway = operator.gains(mu / 2, 0 * mu)
        gains, gain_slopes = halfway * eigenvalues, halfway * (1 + mu[:, None] / 2 * eigenvalues)
        velocity = operator.synthesise(operator.analyse(sources) * gains)
        upstream = (2 * self.path_weight * weights * np.abs(mu))[:, None] * velocity
        of_path = _backward(operator, sources, gains, gain_slopes, upstream)
        return of_error[0] + of_path[0], of_error[1] + of_path[1]


def _backward(
    operator: Operator, inputs: Array, gains: Array, gain_slopes: Array, upstream: Array
) -> tuple[Array, Array]:
    """Carry a gradient back through U·diag(gains)·U⁻¹·inputs, to U and to Λ."""
    real = operator.basis.dtype
    before = operator.analyse(inputs)
    by_after = operator.synthesise_transposed(upstream)
    by_inputs = operator.analyse_transposed(by_after * gains.conj())
    by_basis = upstream.T @ (before * gains).view(real) - by_inputs.T @ before.view(real)
    by_eigenvalues = ((before * gain_slopes).conj() * by_after).sum(axis=0)
    by_eigenvalues[-1] = by_eigenvalues[-1].real
    return by_basis[:, :-1], by_eigenvalues
