"""The rotation that two scales choose (11.3)."""

from math import isqrt
from typing import NamedTuple

from lievc.conformance.arithmetic import rounded


class Rotation(NamedTuple):
    sine: int
    tangent: int
    growth: int


def hypotenuse(a: int, b: int) -> int:
    q = a * a + b * b
    n = 2 * ((q.bit_length() - 9) // 2)
    i = q >> n
    below, above = isqrt(i << 40), isqrt((i + 1) << 40)
    r = below + (((above - below) * (q - (i << n))) >> n)
    return rounded(r << (n // 2), 20)


def angle(v1: int, v2: int) -> Rotation:
    merged = hypotenuse(v1, v2)
    return Rotation(
        sine=((v2 << 14) + merged // 2) // merged,
        tangent=((v2 << 14) + merged) // (merged + v1),
        growth=merged - v1,
    )
