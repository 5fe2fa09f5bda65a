"""Motion compensation: 8-tap filters at 1/32 of a sample, and the blending of two predictions."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, VECTOR_BITS
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    Struct,
    Vector,
    inline,
    kernel,
    load,
    local,
    local_array,
    maximum,
    minimum,
    pair_products,
    splat,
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
SPACED_FILTERS = np.zeros((len(FILTERS), 2 * TAPS + 1), np.int16)
SPACED_FILTERS[:, 1::2] = FILTERS
"""With zeros between the taps, so that a pair of weights picks the even or the odd sample of a pair."""


class Pass(Struct):
    """One direction of filtering. A lane computes two neighbouring samples."""

    out: Ptr[I16]
    out_stride: int
    source: Ptr[I16]
    stride: int
    height: int
    phase: int
    shift: int


@kernel(lanes="pairs")
def _filter_rows(work: Pass, pairs: int) -> None:
    out_stride, stride, height, shift, taps = (
        work.out_stride,
        work.stride,
        work.height,
        work.shift,
        FILTERS[work.phase],
    )
    half = splat(1 << (shift - 1))
    for pair in range(0, pairs, LANES):
        x = 2 * max(min(pair, pairs - LANES), 0)
        out, source = work.out + x, work.source + x - TAPS_BEFORE
        for y in range(height):
            even = odd = half
            for tap in range(0, TAPS, 2):
                even += pair_products(source + y * stride + tap, taps + tap)
                odd += pair_products(source + y * stride + tap + 1, taps + tap)
            store_pairs(out + y * out_stride, even >> shift, odd >> shift)


@kernel(lanes="pairs")
def _filter_columns(work: Pass, pairs: int) -> None:
    out_stride, stride, height, shift = work.out_stride, work.stride, work.height, work.shift
    half, taps = splat(1 << (shift - 1)), SPACED_FILTERS[work.phase]
    for pair in range(0, pairs, LANES):
        x = 2 * max(min(pair, pairs - LANES), 0)
        out, source = work.out + x, work.source + x - TAPS_BEFORE * stride
        for y in range(height):
            even = odd = half
            for tap in range(TAPS):
                even += pair_products(source + (y + tap) * stride, taps + 2 * tap + 1)
                odd += pair_products(source + (y + tap) * stride, taps + 2 * tap)
            store_pairs(out + y * out_stride, even >> shift, odd >> shift)


@kernel(lanes="width")
def _scale(work: Pass, width: int) -> None:
    out_stride, stride, height, shift = work.out_stride, work.stride, work.height, TAP_BITS - work.shift
    for column in range(0, width, LANES):
        x = max(min(column, width - LANES), 0)
        out, source = work.out + x, work.source + x
        for y in range(height):
            store(out + y * out_stride, load(source + y * stride) << shift)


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
    work, rows = local(Pass), local_array(I16, WINDOW_ITEMS)
    work.source, work.stride = sample_at(plane, left, top), plane.stride
    work.phase, work.shift = phase_x, TAP_BITS + bit_depth - FINE_BITS
    if phase_x and phase_y:
        work.source -= TAPS_BEFORE * plane.stride
        work.out, work.out_stride, work.height = rows, WINDOW_STRIDE, height + TAPS - 1
        _filter_rows(work, width // 2)
        work.source, work.stride, work.shift = rows + TAPS_BEFORE * WINDOW_STRIDE, WINDOW_STRIDE, TAP_BITS
    work.out, work.out_stride, work.height = out, out_stride, height
    if phase_y:
        work.phase = phase_y
        _filter_columns(work, width // 2)
    elif phase_x:
        _filter_rows(work, width // 2)
    else:
        _scale(work, width)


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
    for y in range(height):
        for i in range(y * STRIDE, y * STRIDE + width, LANES):
            store(out + i, to_samples(load(first + i) + load(second + i), 1, bit_depth))
