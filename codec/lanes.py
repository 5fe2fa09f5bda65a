"""Small steps on vectors that several kernels share."""

from lievc.jit import (
    I16,
    LANES,
    Ptr,
    Shorts,
    Vector,
    inline,
    kernel,
    lane_index,
    load_shorts,
    maximum,
    minimum,
    pick,
    store,
    swap_lanes,
    zip_lanes,
)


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


@inline
def low_halves(first: Vector, second: Vector) -> Vector:
    """Pairs for `dot_pairs`, from the low 16 bits of each lane. Unlike `pairs_of`, this crosses no lanes."""
    return (first & 0xFFFF) | (second << 16)


@inline
def high_halves(first: Vector, second: Vector) -> Vector:
    return ((first >> 16) & 0xFFFF) | (second & -0x10000)


@inline
def unzipped(low: Vector, high: Vector) -> Vector:
    """Sums in their first order, from `fold_products` of the two results of `zip_lanes`."""
    place = lane_index()
    both = low + pick(high, place ^ LANES // 2)
    return pick(both, place & 3 | (place & 4) << 1 | (place & 8) >> 1) if LANES == 16 else both


@inline
def transposed_four(a: Shorts, b: Shorts, c: Shorts, d: Shorts) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    """For kernels of four lanes."""
    (a, c), (b, d) = zip_lanes(a, c), zip_lanes(b, d)
    (a, b), (c, d) = zip_lanes(a, b), zip_lanes(c, d)
    return a, b, c, d


@kernel(lanes=8)
def transpose_square(target: Ptr[I16], target_stride: int, source: Ptr[I16], source_stride: int) -> None:
    """Of 8×8 samples."""
    a, b = load_shorts(source), load_shorts(source + source_stride)
    c, d = load_shorts(source + 2 * source_stride), load_shorts(source + 3 * source_stride)
    e, f = load_shorts(source + 4 * source_stride), load_shorts(source + 5 * source_stride)
    g, h = load_shorts(source + 6 * source_stride), load_shorts(source + 7 * source_stride)
    for _ in range(3):
        (a, b), (c, d), (e, f), (g, h) = zip_lanes(a, e), zip_lanes(b, f), zip_lanes(c, g), zip_lanes(d, h)
    for y, row in enumerate((a, b, c, d, e, f, g, h)):
        store(target + y * target_stride, row)
