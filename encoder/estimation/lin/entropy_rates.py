"""The data rates that steer and score Lin, Wu and Hsiao's system: first-order entropies (eq. 26)."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from lievc.encoder.estimation.compensation import current_row, predict_pixel
from lievc.encoder.estimation.lin.node_fit import Fit
from lievc.encoder.estimation.motion_model import FREE
from lievc.jit import I32, Array, Struct, array, kernel

LARGEST_LEVEL = 255
LEVELS = 2 * LARGEST_LEVEL + 1


def entropy(values: ArrayLike) -> float:
    """Eq. 26, in bits for each value."""
    counts = np.unique(values, return_counts=True)[1]
    return float(counts @ np.log2(counts.sum() / counts) / counts.sum())


def motion_bits(symbols: ArrayLike) -> float:
    """The rate of motion information, given one row for each block: every parameter at its own entropy."""
    rows = np.asarray(symbols)
    return len(rows) * sum(entropy(column) for column in rows.T)


class _Histogram(Struct):
    pixels: int
    counts: Array[I32] = array(LEVELS)


@kernel
def _add_errors(histogram: _Histogram, fit: Fit, step: float) -> float:
    """Count the block's errors, rounded to multiples of `step`. Returns n·H of all that has been counted."""
    for row in range(fit.block.height):
        wanted = current_row(fit.block, row)
        for column in range(fit.block.width):
            error = wanted[column] - predict_pixel(fit.block, fit.coefficients, column, row)
            scaled = abs(error) / step + 0.5
            level = int(scaled) if scaled < LARGEST_LEVEL else LARGEST_LEVEL
            histogram.counts[LARGEST_LEVEL + (level if error > 0 else -level)] += 1
            histogram.pixels += 1
    bits = 0.0
    for index in range(LEVELS):
        if histogram.counts[index]:
            bits += histogram.counts[index] * math.log2(histogram.pixels / histogram.counts[index])
    return bits


class RateModel:
    """One side of eq. 28 or 30, n·H_FD + H_v, for blocks that are taken together.

    H_v is a block's share of `motion_bits`, at the statistics of the frame's present blocks, and its bit
    of the treecode.
    """

    def __init__(self, frame: Iterable[Fit], kind: str, error_step: float) -> None:
        self._error_step = error_step
        self._parameters = itemgetter(*np.flatnonzero(FREE[kind]).tolist())
        columns = zip(*(self._parameters(fit.symbols) for fit in frame), strict=True)
        self._counts = [Counter(column) for column in columns]
        self._blocks = self._counts[0].total() + 1

    def __call__(self, fits: Sequence[Fit]) -> float:
        histogram, error_bits, motion = _Histogram(), 0.0, 0.0
        for fit in fits:
            error_bits = _add_errors(histogram, fit, self._error_step)
            for counts, symbol in zip(self._counts, self._parameters(fit.symbols), strict=True):
                # Half a count keeps the price of a value that no block has yet finite.
                motion += math.log2(self._blocks / counts.get(symbol, 0.5))
        return error_bits + motion + len(fits)
