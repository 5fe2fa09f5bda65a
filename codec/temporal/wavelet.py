"""The spatial wavelets of JPEG 2000 as integer lifting steps, with mirrored edges.

The 9/7 is scaled to be nearly orthonormal, like PyWavelets' "bior4.4", and only its synthesis is here.
The 5/3 inverts exactly. Subbands are in the order of `layout.Layout`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.jit import I32, Ptr, kernel

Plane = NDArray[Any]
FACTOR_BITS = 16
FACTOR_ONE = 1 << FACTOR_BITS


@dataclass(frozen=True)
class Lifting:
    factors: tuple[int, ...]
    """Analysis adds these multiples of its two neighbours to each odd sample, each even one, and so on."""
    low_gain: int = FACTOR_ONE
    high_gain: int = FACTOR_ONE
    """Synthesis starts by multiplying by these."""


CDF_9_7 = Lifting((-103949, -3472, 57862, 29066), low_gain=57007, high_gain=-75340)
LE_GALL_5_3 = Lifting((-FACTOR_ONE // 2, FACTOR_ONE // 4))


@kernel(vectorize=True)
def _lift(lines: Ptr[I32], count: int, length: int, parity: int, factor: int, sign: int) -> None:
    """One lifting step on every other one of `count` lines, of which there are two or more."""
    for number in range(parity, count, 2):
        line = lines + number * length
        before = line + (-length if number else length)
        after = line + (length if number + 1 < count else -length)
        for i in range(length):
            line[i] += sign * ((factor * (before[i] + after[i]) + FACTOR_ONE // 2) >> FACTOR_BITS)


@kernel(vectorize=True)
def _amplify(lines: Ptr[I32], count: int, length: int, parity: int, gain: int) -> None:
    for number in range(parity, count, 2):
        line = lines + number * length
        for i in range(length):
            line[i] = (gain * line[i] + FACTOR_ONE // 2) >> FACTOR_BITS


def _merge_rows(low: Plane, high: Plane, wavelet: Lifting) -> Plane:
    """Format 11.2."""
    if not len(high):
        return low
    rows = np.empty((len(low) + len(high), low.shape[1]), np.int32)
    rows[0::2], rows[1::2] = low, high
    for parity, gain in enumerate((wavelet.low_gain, wavelet.high_gain)):
        _amplify(rows, len(rows), rows.shape[1], parity, gain)
    for number, factor in reversed(list(enumerate(wavelet.factors))):
        _lift(rows, len(rows), rows.shape[1], 1 - number % 2, factor, -1)
    return rows


def split_rows_5_3(plane: Plane) -> tuple[Plane, Plane]:
    rows = np.array(plane, np.int32, order="C")
    for number, factor in enumerate(LE_GALL_5_3.factors):
        _lift(rows, len(rows), rows.shape[1], 1 - number % 2, factor, 1)
    return rows[0::2], rows[1::2]


def analyse(plane: Plane, depths: int, split_rows: Callable[[Plane], tuple[Plane, Plane]]) -> list[Plane]:
    """`split_rows` turns two or more rows into the low-pass and the high-pass ones."""

    def split(rows: Plane) -> tuple[Plane, Plane]:
        return split_rows(rows) if len(rows) > 1 and rows.size else (rows[0::2], rows[1::2])

    subbands: list[Plane] = []
    for _ in range(depths):
        low, high = split(plane)
        plane, high_across = (half.T for half in split(low.T))
        high_down, diagonal = (half.T for half in split(high.T))
        subbands = [high_across, high_down, diagonal, *subbands]
    return [plane, *subbands]


def synthesise(subbands: list[Plane], wavelet: Lifting) -> Plane:
    """Format 11.2."""
    plane = subbands[0]
    for first in range(1, len(subbands), 3):
        high_across, high_down, diagonal = subbands[first : first + 3]
        low, high = (
            _merge_rows(plane.T, high_across.T, wavelet),
            _merge_rows(high_down.T, diagonal.T, wavelet),
        )
        plane = _merge_rows(low.T, high.T, wavelet)
    return plane
