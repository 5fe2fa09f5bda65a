"""The Lloyd-Max designer: scalar quantizers that minimise squared error, or error plus entropy.

Two steps alternate until the cost settles: give each sample to its cheapest level, then move each level to
the centroid of its samples. The result is a local optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

TINY = 1e-300
UNUSED_PROBABILITY = 2.0**-64  # Prices a level that no sample took, since log(0) would not do.
DENSITY_POINTS = 1 << 15


@dataclass(frozen=True)
class Quantizer:
    """Ascending `levels`, and how they fared on the data that they were designed for."""

    levels: Floats
    probabilities: Floats
    distortion: float
    """Mean of sensitivity × squared error."""
    rate_weight: float = 0.0

    @property
    def entropy(self) -> float:
        """Bits per sample."""
        return float(self.probabilities @ _bits(self.probabilities))

    @property
    def thresholds(self) -> Floats:
        """Level i takes the values above thresholds[i - 1] and up to thresholds[i]."""
        return _thresholds(self.levels, self.rate_weight * _bits(self.probabilities))

    def indices(self, values: ArrayLike, sensitivity: ArrayLike | None = None) -> Indices:
        """The cheapest level for each value."""
        if sensitivity is None or self.rate_weight == 0:
            return np.searchsorted(self.thresholds, np.asarray(values, float))
        prices = self.rate_weight * _bits(self.probabilities)
        return _cheapest(np.asarray(values, float), np.asarray(sensitivity, float), self.levels, prices)

    def quantize(self, values: ArrayLike, sensitivity: ArrayLike | None = None) -> Floats:
        return self.levels[self.indices(values, sensitivity)]


def design(
    samples: ArrayLike,
    level_count: int | None = None,
    *,
    weights: ArrayLike | None = None,
    sensitivity: ArrayLike | None = None,
    rate_weight: float = 0.0,
    start: ArrayLike | None = None,
    pin_zero: bool = False,
    max_iterations: int = 300,
    tolerance: float = 1e-6,
) -> Quantizer:
    """Minimise mean(sensitivity × error²) + rate_weight × entropy in bits.

    weights:      how often each sample occurs, so that a histogram can stand for its samples.
    sensitivity:  what a unit of squared error costs at each sample. It leaves probabilities alone.
    level_count:  the most levels to use. Levels that no sample takes are left out of the result.
    start:        starting levels, in place of `level_count`. All of them are in the result, used or not.
    pin_zero:     the level nearest zero is put at zero, and stays there.
    tolerance:    stop when an iteration lowers the cost by less than this fraction.
    """
    values, counts, importance = _sorted_samples(samples, weights, sensitivity)
    if not 0 <= rate_weight < np.inf:
        raise InputError(f"rate_weight must be zero or more, not {rate_weight}")
    masses = counts * importance
    levels = _starting_levels(values, masses, level_count, start, pin_zero)
    moments = masses * values
    # Under a rate term, samples of unequal sensitivity disagree on where the thresholds lie.
    shared_thresholds = sensitivity is None or rate_weight == 0
    prices = np.zeros(len(levels))
    previous_cost = np.inf
    for _ in range(max(max_iterations, 1)):
        if shared_thresholds:
            cells = np.searchsorted(_thresholds(levels, prices), values)
        else:
            cells = _cheapest(values, importance, levels, prices)
        probabilities = np.bincount(cells, counts, len(levels)).astype(float)
        cell_masses = np.bincount(cells, masses, len(levels))
        pinned = (np.arange(len(levels)) == np.abs(levels).argmin()) & pin_zero
        levels = centroids(np.bincount(cells, moments, len(levels)), np.where(pinned, 0, cell_masses), levels)
        errors = masses * (values - levels[cells]) ** 2
        distortion = float(errors.sum())
        prices = rate_weight * _bits(probabilities)
        cost = distortion + float(probabilities @ prices)

        spare = np.flatnonzero((probabilities == 0) & ~pinned)
        reseed = len(spare) > 0 and start is None and rate_weight == 0 and distortion > 0
        if reseed:
            worst = np.argsort(-errors)[: len(spare)]
            levels[spare[: len(worst)]] = values[worst]
        order = np.argsort(levels, kind="stable")
        levels, probabilities, prices = levels[order], probabilities[order], prices[order]
        if previous_cost - cost <= tolerance * cost:
            break
        previous_cost = cost

    keep = (probabilities > 0) | pinned[order] | (start is not None)
    return Quantizer(levels[keep], probabilities[keep], distortion, rate_weight)


def design_for_density(
    density: Callable[[Floats], ArrayLike],
    low: float,
    high: float,
    level_count: int | None = None,
    **options: Any,
) -> Quantizer:
    """`design` for a density on [low, high], which need not integrate to one."""
    if not -np.inf < low < high < np.inf:
        raise InputError(f"a density needs a finite range, not {low} to {high}")
    points = low + (np.arange(DENSITY_POINTS) + 0.5) * ((high - low) / DENSITY_POINTS)
    return design(points, level_count, weights=density(points), **{"tolerance": 1e-10, **options})


def centroids(moments: NDArray[Any], masses: NDArray[Any], levels: Floats) -> Floats:
    """Lloyd's second step, for a coder that takes the first itself. A level without mass stays put."""
    return np.divide(moments, masses, out=np.array(levels, float), where=masses > 0)


def _bits(probabilities: Floats) -> Floats:
    return -np.log2(np.maximum(probabilities, UNUSED_PROBABILITY))


def _thresholds(levels: Floats, prices: Floats) -> Floats:
    """Where (value - level)² + price passes from each level to the next."""

    def crossing(lower: Any, upper: Any) -> Floats:
        gap = np.maximum(levels[upper] - levels[lower], 1e-150)
        return (levels[lower] + levels[upper] + (prices[upper] - prices[lower]) / gap) / 2

    adjacent = crossing(slice(None, -1), slice(1, None))
    if (adjacent[1:] >= adjacent[:-1]).all():
        return adjacent
    # Some level is too dear to win anywhere, so its neighbours meet each other.
    lower, upper = np.ogrid[: len(levels) - 1, : len(levels)]
    return np.maximum.accumulate(np.where(upper > lower, crossing(lower, upper), np.inf).min(axis=1))


def _cheapest(values: Floats, sensitivity: Floats, levels: Floats, prices: Floats) -> Indices:
    return np.argmin(sensitivity[..., None] * (values[..., None] - levels) ** 2 + prices, axis=-1)


def _sorted_samples(
    samples: ArrayLike, weights: ArrayLike | None, sensitivity: ArrayLike | None
) -> tuple[Floats, Floats, Floats]:
    """The samples that occur, ascending, with their probabilities and sensitivities."""
    values = np.asarray(samples, float).ravel()
    if not np.isfinite(values).all():
        raise InputError("samples must be finite")
    factors = []
    for name, given in (("weights", weights), ("sensitivity", sensitivity)):
        factor = np.ones_like(values) if given is None else np.asarray(given, float).ravel()
        if factor.shape != values.shape or not (np.isfinite(factor) & (factor >= 0)).all():
            raise InputError(f"{name} must hold one finite value of zero or more for each sample")
        factors.append(factor)
    counts, importance = factors
    order = np.argsort(values, kind="stable")
    order = order[counts[order] > 0]
    if len(order) == 0:
        raise InputError("a quantizer needs at least one sample with a weight above zero")
    return values[order], counts[order] / counts.sum(), importance[order]


def _starting_levels(
    values: Floats, masses: Floats, level_count: int | None, start: ArrayLike | None, pin_zero: bool
) -> Floats:
    if start is not None:
        levels = np.sort(np.asarray(start, float).ravel())
        if len(levels) == 0 or not np.isfinite(levels).all() or level_count not in (None, len(levels)):
            raise InputError("start must hold one finite value for each level")
    elif level_count is None or level_count < 1:
        raise InputError(f"a quantizer needs one level or more, not {level_count}")
    else:
        levels = np.union1d(values, [0.0] if pin_zero else [])
        if len(levels) > level_count:
            levels = _companded_levels(values, masses, level_count)
    if pin_zero:
        levels[np.abs(levels).argmin()] = 0.0
    return levels


def _companded_levels(values: Floats, masses: Floats, level_count: int) -> Floats:
    """Levels as dense as the cube root of the density, which is optimal when they are many."""
    histogram, edges = np.histogram(values, bins=max(32, 2 * level_count), weights=masses)
    cumulative = np.concatenate([[0], np.cumsum(np.cbrt(np.maximum(histogram, TINY)))])
    return np.interp((np.arange(level_count) + 0.5) / level_count, cumulative / cumulative[-1], edges)
