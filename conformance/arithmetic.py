"""The conventions of 1.2. Most functions take an integer or an array of 64-bit integers."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Planes are indexed [row, column], so the text's P(x, y) is P[y, x]."""
Vector = tuple[int, int]
Number = TypeVar("Number", int, Array)


class InvalidStream(Exception):
    """The stream is invalid (1.2)."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise InvalidStream(complaint)


def within(value: int, low: int, high: int, name: str) -> int:
    """The value, which is invalid outside low..high."""
    require(low <= value <= high, f"{name} is {value}, outside {low} to {high}")
    return value


def rounded(a: Number, n: int) -> Number:
    """The text's `round`."""
    return (a + (1 << n >> 1)) >> n


def clamp(a: Number, low: int, high: int) -> Number:
    if isinstance(a, np.ndarray):
        return np.minimum(np.maximum(a, low), high)
    return min(max(a, low), high)


def bound(a: Number, most: int) -> Number:
    """The text's `clamp` with two arguments."""
    return clamp(a, -most, most)


def clip(a: Number, depth: int) -> Number:
    return clamp(a, 0, (1 << depth) - 1)


def sign(a: int) -> int:
    return (a > 0) - (a < 0)


def log2(a: int) -> int:
    return a.bit_length() - 1


def i16(a: Number) -> Number:
    return ((a + 0x8000) & 0xFFFF) - 0x8000


def i32(a: Number) -> Number:
    return ((a + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


def step(q: int, depth: int) -> int:
    return (40, 45, 51, 57, 64, 72)[q % 6] << (q // 6 + depth - 8)


def rescale(a: int, new: int, old: int) -> int:
    """8.1: a · new / old, with halves rounded away from zero. 13.3 gives the case of a made reference."""
    if old == 0:
        return 0 if new else a
    return sign(a * new * old) * ((2 * abs(a * new) + abs(old)) // (2 * abs(old)))


def window(plane: Array, x: int, y: int, w: int, h: int) -> Array:
    """The rectangle at (x, y), with coordinates clamped to the plane."""
    rows = plane.take(np.arange(y, y + h), axis=0, mode="clip")
    return rows.take(np.arange(x, x + w), axis=1, mode="clip")


def between(a: Array, b: Array, f: Array | int) -> Array:
    """8.8 and 14.2: the point `f` sixteenths of the way from `a` to `b`."""
    return a + rounded((b - a) * f, 4)


def square_sums(a: Array) -> Array:
    """The sum of each square of 4×4."""
    return a.reshape(a.shape[0] // 4, 4, a.shape[1] // 4, 4).sum(axis=(1, 3))


def fill_squares(a: Array, side: int) -> Array:
    """Each item, repeated over a square."""
    return a.repeat(side, axis=0).repeat(side, axis=1)
