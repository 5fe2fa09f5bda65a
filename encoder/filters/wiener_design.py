"""Chooses a plane's Wiener filters: how many, for which classes, and their integer coefficients."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.wiener_syntax import (
    CLASSES,
    MAX_COEFFICIENT,
    MAX_FILTERS,
    TAPS,
    FilterSet,
    code_coefficient,
    code_filter_set,
)
from lievc.bitstream.coder import COST_ONE, Coder
from lievc.codec.filters.wiener import COEFFICIENT_BITS
from lievc.encoder.filters.wiener_statistics import SIGNALS
from lievc.jit import I8, Ptr, as_numpy, inline, kernel

Floats = NDArray[np.float64]

ONE = 1 << COEFFICIENT_BITS
FILTER_BITS = 45.0
"""About what one more filter costs."""
DAMPING = 50.0
"""Bits for a squared coefficient: keeps the equations regular, and the coefficients cheap."""
MAX_SWEEPS = 12


def _solve(products: Floats) -> tuple[Floats, Floats]:
    """The best real coefficients for each matrix, and the bits that they save."""
    pull = products[..., :TAPS, TAPS:]
    solution = np.linalg.solve(products[..., :TAPS, :TAPS] + DAMPING * np.eye(TAPS), pull)
    return solution[..., 0].astype(np.float64), (solution * pull).sum(axis=(-2, -1))


def saving_of(filters: FilterSet, products: Floats) -> float:
    weights = as_numpy(filters.coefficients)[as_numpy(filters.filter_of_class)][: len(products)] / ONE
    curvature = np.einsum("ci,cik,ck", weights, products[:, :TAPS, :TAPS], weights)
    return float(2 * (weights * products[:, :TAPS, TAPS]).sum() - curvature)


def _merge_classes(products: Floats, savings: Floats) -> NDArray[np.intp]:
    """Merge the pair that loses least, while that loses less than a filter costs. Labels follow first use."""
    products, savings, labels = products.copy(), savings.copy(), np.arange(len(products))
    first, second = np.triu_indices(len(products), 1)
    losses = savings[first] + savings[second] - _solve(products[first] + products[second])[1]
    for remaining in range(len(products), 1, -1):
        pair = losses.argmin()
        if losses[pair] > FILTER_BITS and remaining <= MAX_FILTERS:
            break
        kept, gone = first[pair], second[pair]
        products[kept] += products[gone]
        savings[kept] += savings[gone] - losses[pair]
        labels[labels == gone] = kept
        losses[(first == gone) | (second == gone)] = np.inf
        stale = ((first == kept) | (second == kept)) & np.isfinite(losses)
        a, b = first[stale], second[stale]
        losses[stale] = savings[a] + savings[b] - _solve(products[a] + products[b])[1]
    return np.unique(labels, return_inverse=True)[1]


@inline
def _bits(counter: Coder, value: int, tap: int, chroma: bool) -> float:
    counter.cost = 0
    code_coefficient(counter, value, tap, chroma)
    return counter.cost / COST_ONE


@kernel
def _descend(coefficients: Ptr[I8], products: Ptr[float], counter: Coder, chroma: bool) -> None:
    """Move one coefficient at a time, by one or to zero, while that saves more than it costs."""
    for _ in range(MAX_SWEEPS):
        moved = False
        for tap in range(TAPS):
            row, old = products + tap * SIGNALS, coefficients[tap]
            pull, best = row[TAPS], _bits(counter, old, tap, chroma)
            for other in range(TAPS):
                pull -= row[other] * coefficients[other] / ONE
            for value in (old - 1, old + 1, 0):
                step = (value - old) / ONE
                cost = step * (step * row[tap] - 2 * pull) + _bits(counter, value, tap, chroma)
                if cost < best and abs(value) <= MAX_COEFFICIENT:
                    best, coefficients[tap], moved = cost, value, True
        if not moved:
            return


def design_filters(
    products: Floats, counter: Coder, chroma: bool, to_beat: float
) -> tuple[FilterSet, float] | None:
    """New filters and their bits, if they might save more than `to_beat` after those are paid."""
    savings, together = _solve(products)[1], _solve(products.sum(axis=0))[1]
    if savings.sum() - FILTER_BITS / 2 < to_beat:
        return None
    labels: Any = (
        _merge_classes(products, savings)
        if savings.sum() - together > 3 * FILTER_BITS
        else np.zeros(len(products), int)
    )
    filters = FilterSet(count=labels.max() + 1, filter_of_class=np.resize(labels, CLASSES))
    for label, coefficients in enumerate(as_numpy(filters.coefficients)[: filters.count]):
        merged = products[labels == label].sum(axis=0)
        coefficients[:] = np.rint(_solve(merged)[0] * ONE).clip(-MAX_COEFFICIENT, MAX_COEFFICIENT)
        _descend(coefficients, merged, counter, chroma)
    counter.cost = 0
    code_filter_set(counter, filters, chroma)
    return filters, counter.cost / COST_ONE
