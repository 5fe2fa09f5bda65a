"""Chooses a plane's Wiener filters: how many, for which classes, and their integer coefficients."""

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
from lievc.codec.picture import clamp
from lievc.encoder.filters.wiener_statistics import SIGNALS
from lievc.jit import I8, Ptr, copy_items, inline, kernel, local_array, zero_items

Floats = NDArray[np.float64]

ONE = 1 << COEFFICIENT_BITS
FILTER_BITS = 45.0
"""About what one more filter costs."""
DAMPING = 50.0
"""Bits for a squared coefficient: keeps the equations regular, and the coefficients cheap."""
MAX_SWEEPS = 12
MATRIX_ITEMS = SIGNALS * SIGNALS
CLASS_PAIRS = CLASSES * CLASSES


@kernel
def _solve(solution: Ptr[float], products: Ptr[float]) -> float:
    """The best real coefficients, by Gaussian elimination. Returns the bits that they save."""
    rows, saving = local_array(float, MATRIX_ITEMS), 0.0
    copy_items(rows, products, MATRIX_ITEMS)
    for tap in range(TAPS):
        pivot = rows + tap * SIGNALS
        pivot[tap] += DAMPING
        for below in range(tap + 1, TAPS):
            row, share = rows + below * SIGNALS, pivot[below] / pivot[tap]
            for k in range(below, SIGNALS):
                row[k] -= share * pivot[k]
    for tap in range(TAPS - 1, -1, -1):
        row = rows + tap * SIGNALS
        pull = row[TAPS]
        for k in range(tap + 1, TAPS):
            pull -= row[k] * solution[k]
        solution[tap] = pull / row[tap]
        saving += solution[tap] * products[tap * SIGNALS + TAPS]
    return saving


@kernel
def _saving_of(filters: FilterSet, products: Ptr[float], classes: int) -> float:
    saving = 0.0
    for kind in range(classes):
        weights = filters.coefficients[filters.filter_of_class[kind]]
        for tap in range(TAPS):
            row = products + kind * MATRIX_ITEMS + tap * SIGNALS
            pull = 2 * row[TAPS]
            for k in range(TAPS):
                pull -= row[k] * weights[k] / ONE
            saving += pull * weights[tap] / ONE
    return saving


def saving_of(filters: FilterSet, products: Floats) -> float:
    return _saving_of(filters, products, len(products))


@inline
def _add(out: Ptr[float], a: Ptr[float], b: Ptr[float]) -> None:
    for i in range(MATRIX_ITEMS):
        out[i] = a[i] + b[i]


@kernel
def _merging_loss(products: Ptr[float], savings: Ptr[float], a: int, b: int) -> float:
    both = local_array(float, MATRIX_ITEMS)
    _add(both, products + a * MATRIX_ITEMS, products + b * MATRIX_ITEMS)
    return savings[a] + savings[b] - _solve(local_array(float, TAPS), both)


@kernel
def _merge_classes(owners: Ptr[int], products: Ptr[float], savings: Ptr[float], classes: int) -> None:
    """Merge the pair that loses least, while that loses less than a filter costs.

    The first class of each set is its owner, and takes its products.
    """
    losses, kept = local_array(float, CLASS_PAIRS), -1
    for remaining in range(classes, 1, -1):
        least, changed, gone = 1e30, kept, 0
        for b in range(classes):
            for a in range(b if owners[b] == b else 0):
                if owners[a] == a:
                    if changed in (-1, a, b):
                        losses[a * CLASSES + b] = _merging_loss(products, savings, a, b)
                    if losses[a * CLASSES + b] < least:
                        least, kept, gone = losses[a * CLASSES + b], a, b
        if least > FILTER_BITS and remaining <= MAX_FILTERS:
            return
        _add(products + kept * MATRIX_ITEMS, products + kept * MATRIX_ITEMS, products + gone * MATRIX_ITEMS)
        savings[kept] += savings[gone] - least
        for kind in range(classes):
            owners[kind] = kept if owners[kind] == gone else owners[kind]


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


@kernel
def _design(
    filters: FilterSet, products: Ptr[float], classes: int, counter: Coder, chroma: bool, to_beat: float
) -> None:
    """Overwrites the products. Leaves no filters if they cannot pay."""
    solution, savings, owners = (
        local_array(float, TAPS),
        local_array(float, CLASSES),
        local_array(int, CLASSES),
    )
    together, apart = local_array(float, MATRIX_ITEMS), 0.0
    zero_items(together, MATRIX_ITEMS)
    for kind in range(classes):
        savings[kind], owners[kind] = _solve(solution, products + kind * MATRIX_ITEMS), kind
        _add(together, together, products + kind * MATRIX_ITEMS)
        apart += savings[kind]
    if apart - FILTER_BITS / 2 < to_beat:
        return
    if apart - _solve(solution, together) > 3 * FILTER_BITS:
        _merge_classes(owners, products, savings, classes)
    else:
        zero_items(owners, classes)
        copy_items(products, together, MATRIX_ITEMS)
    for kind in range(classes):
        if owners[kind] != kind:
            filters.filter_of_class[kind] = filters.filter_of_class[owners[kind]]
            continue
        coefficients, filters.filter_of_class[kind] = filters.coefficients[filters.count], filters.count
        filters.count += 1
        _solve(solution, products + kind * MATRIX_ITEMS)
        for tap in range(TAPS):
            coefficients[tap] = clamp(round(solution[tap] * ONE), -MAX_COEFFICIENT, MAX_COEFFICIENT)
        _descend(coefficients, products + kind * MATRIX_ITEMS, counter, chroma)


def design_filters(
    products: Floats, counter: Coder, chroma: bool, to_beat: float
) -> tuple[FilterSet, float] | None:
    """New filters and their bits, if they might save more than `to_beat` after those are paid."""
    filters = FilterSet()
    _design(filters, products.copy(), len(products), counter, chroma, to_beat)
    if not filters.count:
        return None
    counter.cost = 0
    code_filter_set(counter, filters, chroma)
    return filters, counter.cost / COST_ONE
