"""Motion compensation: 8-tap filters at 1/32 of a sample, and the blending of two predictions."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, VECTOR_BITS
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    Vector,
    dot_pairs,
    inline,
    kernel,
    load_shorts,
    local_array,
    maximum,
    minimum,
    narrow,
    pair_products,
    pairs_of,
    saturated_sum,
    splat,
    splat_pair,
    store,
    store_pairs,
)

FINE_BITS = 13
"""Interpolated samples are scaled to this depth, whatever the picture's."""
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


@kernel(lanes="pairs")
def _filter_rows(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    pairs: int,
    height: int,
    phase: int,
    shift: int,
) -> None:
    """A lane computes two neighbouring samples."""
    half, taps = splat(1 << (shift - 1)), FILTERS[phase]
    for pair in range(0, pairs, LANES):
        x = 2 * max(min(pair, pairs - LANES), 0)
        for y in range(height):
            row, even, odd = source + (y * stride + x - TAPS_BEFORE), half, half
            for tap in range(0, TAPS, 2):
                even += pair_products(row + tap, taps + tap)
                odd += pair_products(row + tap + 1, taps + tap)
            store_pairs(out + (y * out_stride + x), even >> shift, odd >> shift)


@inline
def _two_rows(upper: Ptr[I16], stride: int) -> Vector:
    return pairs_of(load_shorts(upper), load_shorts(upper + stride))


@kernel(lanes="width")
def _filter_columns(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    width: int,
    height: int,
    phase: int,
    shift: int,
) -> None:
    """The even rows, then the odd ones: each shares three of its four pairs of rows with the one before."""
    half, taps = splat(1 << (shift - 1)), FILTERS[phase]
    for column in range(0, width, LANES):
        x = max(min(column, width - LANES), 0)
        for first in range(2):
            row = source + ((first - TAPS_BEFORE) * stride + x)
            a, b, c = (
                _two_rows(row, stride),
                _two_rows(row + 2 * stride, stride),
                _two_rows(row + 4 * stride, stride),
            )
            for y in range(first, height, 2):
                d = _two_rows(row + 6 * stride, stride)
                sums = dot_pairs(a, splat_pair(taps)) + dot_pairs(b, splat_pair(taps + 2)) + half
                sums += dot_pairs(c, splat_pair(taps + 4)) + dot_pairs(d, splat_pair(taps + 6))
                store(out + (y * out_stride + x), narrow(sums >> shift))
                a, b, c, row = b, c, d, row + 2 * stride


@kernel(lanes="width")
def _scale(
    out: Ptr[I16], out_stride: int, source: Ptr[I16], stride: int, width: int, height: int, shift: int
) -> None:
    for column in range(0, width, LANES):
        x = max(min(column, width - LANES), 0)
        for y in range(height):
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
    source, stride, shift = sample_at(plane, left, top), plane.stride, TAP_BITS + bit_depth - FINE_BITS
    if phase_x and phase_y:
        rows, above = local_array(I16, WINDOW_ITEMS), source - TAPS_BEFORE * stride
        _filter_rows(rows, WINDOW_STRIDE, above, stride, width // 2, height + TAPS - 1, phase_x, shift)
        source, stride, shift = rows + TAPS_BEFORE * WINDOW_STRIDE, WINDOW_STRIDE, TAP_BITS
    if phase_y:
        _filter_columns(out, out_stride, source, stride, width, height, phase_y, shift)
    elif phase_x:
        _filter_rows(out, out_stride, source, stride, width // 2, height, phase_x, shift)
    else:
        _scale(out, out_stride, source, stride, width, height, FINE_BITS - bit_depth)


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
