"""Motion compensation: 8-tap filters at 1/32 of a sample, and the blending of two predictions."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, VECTOR_BITS
from lievc.codec.lanes import high_halves, low_halves
from lievc.codec.picture import Plane, clamp, fetch_ahead, sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    Vector,
    dot_pairs,
    inline,
    kernel,
    load_pairs,
    load_shorts,
    local_array,
    maximum,
    minimum,
    pair_products,
    saturated_sum,
    splat,
    splat_pair,
    store,
    store_pairs,
)

FINE_BITS = 13
"""Interpolated samples are scaled to this depth, whatever the picture's."""
LEAST_DEPTH = 8
PHASE_BITS = 5
TAPS = 8
TAPS_BEFORE = 3
TAP_BITS = 7
MAX_WINDOW = SUPERBLOCK + 2 * TAPS
"""The longest side that `interpolate` can be asked for."""
WINDOW_STRIDE = 96
WINDOW_ITEMS = (MAX_WINDOW + TAPS) * WINDOW_STRIDE

# A sinc in a Lanczos window, for phases 0 to 16. The others are their mirror images.
_FIRST_HALF = (
    (0, 0, 0, 128, 0, 0, 0, 0),
    (0, 1, -4, 128, 4, -1, 0, 0),
    (-1, 3, -7, 127, 8, -3, 1, 0),
    (-1, 4, -10, 126, 12, -4, 1, 0),
    (-2, 5, -12, 125, 17, -6, 2, -1),
    (-2, 6, -15, 123, 22, -8, 3, -1),
    (-2, 6, -17, 121, 27, -9, 3, -1),
    (-2, 7, -18, 118, 31, -11, 4, -1),
    (-2, 8, -20, 115, 36, -13, 5, -1),
    (-2, 8, -21, 111, 42, -14, 5, -1),
    (-3, 9, -22, 108, 47, -15, 6, -2),
    (-3, 9, -22, 104, 52, -17, 7, -2),
    (-3, 9, -23, 100, 58, -18, 7, -2),
    (-3, 9, -23, 95, 64, -19, 7, -2),
    (-3, 9, -23, 90, 70, -20, 8, -3),
    (-3, 9, -22, 85, 75, -22, 8, -2),
    (-3, 9, -22, 80, 80, -22, 9, -3),
)
FILTERS = np.array([*_FIRST_HALF, *(taps[::-1] for taps in _FIRST_HALF[-2:0:-1])], np.int16)
SCALED_FILTERS = np.array([FILTERS << gain for gain in range(FINE_BITS - LEAST_DEPTH + 1)])
"""[bits that the samples lack of FINE_BITS][phase][tap]. So every pass ends with the same shift."""
HALF = 1 << (TAP_BITS - 1)


@kernel(lanes="pairs")
def _filter_rows(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    pairs: int,
    height: int,
    gain: int,
    phase: int,
) -> None:
    """A lane computes two neighbouring samples."""
    taps = SCALED_FILTERS[gain][phase]
    for pair in range(0, pairs, LANES):
        x = 2 * max(min(pair, pairs - LANES), 0)
        for y in range(height):
            row, even, odd = source + (y * stride + x - TAPS_BEFORE), splat(HALF), splat(HALF)
            fetch_ahead(row)
            for tap in range(0, TAPS, 2):
                even += pair_products(row + tap, taps + tap)
                odd += pair_products(row + tap + 1, taps + tap)
            store_pairs(out + (y * out_stride + x), even >> TAP_BITS, odd >> TAP_BITS)


@inline
def _two_rows(upper: Ptr[I16], stride: int) -> tuple[Vector, Vector]:
    """Each sample paired with the one below: those of the even columns, and those of the odd ones."""
    above, below = load_pairs(upper), load_pairs(upper + stride)
    return low_halves(above, below), high_halves(above, below)


@inline
def _weighed(a: Vector, b: Vector, c: Vector, d: Vector, taps: Ptr[I16]) -> Vector:
    sums = dot_pairs(a, splat_pair(taps)) + dot_pairs(b, splat_pair(taps + 2)) + HALF
    return (sums + dot_pairs(c, splat_pair(taps + 4)) + dot_pairs(d, splat_pair(taps + 6))) >> TAP_BITS


@inline
def _filter_strips(
    out: Ptr[I16], out_stride: int, source: Ptr[I16], stride: int, pairs: int, height: int, taps: Ptr[I16]
) -> None:
    """The even rows, then the odd ones: each shares three of its four pairs of rows with the one before."""
    for pair in range(0, pairs, LANES):
        x = 2 * max(min(pair, pairs - LANES), 0)
        for first in range(2):
            row = source + ((first - TAPS_BEFORE) * stride + x)
            a, b = _two_rows(row, stride), _two_rows(row + 2 * stride, stride)
            c = _two_rows(row + 4 * stride, stride)
            for y in range(first, height, 2):
                d = _two_rows(row + 6 * stride, stride)
                fetch_ahead(row + TAPS_BEFORE * stride)
                even, odd = _weighed(a[0], b[0], c[0], d[0], taps), _weighed(a[1], b[1], c[1], d[1], taps)
                store_pairs(out + (y * out_stride + x), even, odd)
                a, b, c, row = b, c, d, row + 2 * stride


@kernel(lanes=8)  # wider rows would not stay in registers
def _filter_columns(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    pairs: int,
    height: int,
    gain: int,
    phase: int,
) -> None:
    if pairs < LANES:
        _filter_narrow_columns(out, out_stride, source, stride, pairs, height, gain, phase)
    else:
        _filter_strips(out, out_stride, source, stride, pairs, height, SCALED_FILTERS[gain][phase])


@kernel(lanes=4)
def _filter_narrow_columns(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    pairs: int,
    height: int,
    gain: int,
    phase: int,
) -> None:
    _filter_strips(out, out_stride, source, stride, pairs, height, SCALED_FILTERS[gain][phase])


@kernel(lanes="width")
def _scale(
    out: Ptr[I16], out_stride: int, source: Ptr[I16], stride: int, width: int, height: int, shift: int
) -> None:
    for column in range(0, width, LANES):
        x = max(min(column, width - LANES), 0)
        for y in range(height):
            fetch_ahead(source + (y * stride + x))
            store(out + (y * out_stride + x), load_shorts(source + (y * stride + x)) << shift)


@kernel
def interpolate(
    out: Ptr[I16], out_stride: int, plane: Plane, x: int, y: int, width: int, height: int, bit_depth: int
) -> None:
    """Format 8.6. The window whose corner is at (x, y), in 32nds of the plane's samples, scaled to FINE_BITS.

    Outside the picture its edges repeat without end. The width is even; a width of 4 may write 8.
    """
    phase_x, phase_y = x & ((1 << PHASE_BITS) - 1), y & ((1 << PHASE_BITS) - 1)
    left = clamp(x >> PHASE_BITS, -width - TAPS, plane.width + TAPS_BEFORE)
    top = clamp(y >> PHASE_BITS, -height - TAPS, plane.height + TAPS_BEFORE)
    source, stride, gain, pairs = sample_at(plane, left, top), plane.stride, FINE_BITS - bit_depth, width // 2
    if phase_x and phase_y:
        rows, above = local_array(I16, WINDOW_ITEMS), source - TAPS_BEFORE * stride
        _filter_rows(rows, WINDOW_STRIDE, above, stride, pairs, height + TAPS - 1, gain, phase_x)
        source, stride, gain = rows + TAPS_BEFORE * WINDOW_STRIDE, WINDOW_STRIDE, 0
    if phase_y:
        _filter_columns(out, out_stride, source, stride, pairs, height, gain, phase_y)
    elif phase_x:
        _filter_rows(out, out_stride, source, stride, pairs, height, gain, phase_x)
    else:
        _scale(out, out_stride, source, stride, width, height, gain)


@inline
def displaced(position: int, vector: int, shift: int) -> int:
    """A luma position moved by a vector component, in 32nds of a plane that is subsampled by `shift`."""
    return ((position << VECTOR_BITS) + vector) << (PHASE_BITS - VECTOR_BITS) >> shift


@inline
def to_samples(fine: Vector, extra_bits: int, bit_depth: int) -> Vector:
    """Round values of FINE_BITS + `extra_bits` to the picture's depth and range."""
    shift = FINE_BITS + extra_bits - bit_depth
    return minimum(maximum((fine + (1 << (shift - 1))) >> shift, 0), (1 << bit_depth) - 1)


@kernel(lanes="width")
def blend(out: Ptr[I16], first: Ptr[I16], second: Ptr[I16], width: int, height: int, bit_depth: int) -> None:
    """Format 8.6. The mean of two interpolations. Give one twice to round it."""
    shift, peak = FINE_BITS + 1 - bit_depth, (1 << bit_depth) - 1
    for x in range(0, width, LANES):
        for i in range(x, height * STRIDE, STRIDE):
            # A sum that is clamped to 16 bits lies far outside the range of the samples anyway.
            both = saturated_sum(load_shorts(first + i), load_shorts(second + i))
            store(out + i, minimum(maximum(saturated_sum(both, 1 << shift - 1) >> shift, 0), peak))
