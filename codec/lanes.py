"""Small steps on vectors that several kernels share."""

from lievc.jit import Shorts, Vector, inline, lane_index, maximum, minimum, pick, swap_lanes


@inline
def clamp_shorts(values: Shorts, low: int, high: int) -> Shorts:
    return minimum(maximum(values, low), high)


@inline
def half_difference(a: Shorts, b: Shorts) -> Shorts:
    """(a - b) >> 1, exact even where a - b needs 17 bits."""
    differing = a ^ b
    return (differing >> 1) - (differing & b)


@inline
def sums_of_four(folded: Vector) -> Vector:
    """From the sums of two that `fold_products` gives. Only the first quarter of the lanes means anything."""
    return pick(folded + swap_lanes(folded, 1), lane_index() * 2)
