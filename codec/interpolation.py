"""Motion compensation: 8-tap filters at 1/32 of a sample, and the blending of two predictions."""

import numpy as np

from lievc.bitstream.blocks import STRIDE, SUPERBLOCK, VECTOR_BITS
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    Vector,
    inline,
    kernel,
    load,
    local_array,
    maximum,
    minimum,
    splat,
    store,
)

FINE_BITS = 13
"""Interpolated samples are scaled to this depth, whatever the picture's."""
PHASE_BITS = 5
TAPS = 8
TAPS_BEFORE = 3
TAP_BITS = 7
WEIGHT_BITS = 3
EVEN_WEIGHT = 4
MAX_WINDOW = SUPERBLOCK + 2 * TAPS
"""The longest side that `interpolate` can be asked for."""
WINDOW_ITEMS = (MAX_WINDOW + TAPS) * MAX_WINDOW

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
FILTERS = np.array([*_FIRST_HALF, *(taps[::-1] for taps in _FIRST_HALF[-2:0:-1])], np.int32)


@kernel(lanes="width")
def _filter(
    out: Ptr[I16],
    out_stride: int,
    source: Ptr[I16],
    stride: int,
    width: int,
    height: int,
    step: int,
    phase: int,
    shift: int,
) -> None:
    """One pass, along rows if `step` is 1 and along columns if it is the stride."""
    if phase == 0:
        for y in range(height):
            for x in range(0, width, LANES):
                store(out + y * out_stride + x, load(source + y * stride + x) << (TAP_BITS - shift))
        return
    taps = FILTERS[phase]
    half = splat(1 << (shift - 1))
    for y in range(height):
        for x in range(0, width, LANES):
            first = source + y * stride + x - TAPS_BEFORE * step
            sums = half
            for tap in range(TAPS):
                sums += load(first + tap * step) * taps[tap]
            store(out + y * out_stride + x, sums >> shift)


@kernel
def interpolate(
    out: Ptr[I16], out_stride: int, plane: Plane, x: int, y: int, width: int, height: int, bit_depth: int
) -> None:
    """The window whose corner is at (x, y), in 32nds of the plane's samples, scaled to FINE_BITS.

    Outside the picture its edges repeat without end. Rows are written in whole vectors: a width that is
    not 4, 8 or a multiple of 16 may be rounded up to the next of those.
    """
    phase_x, phase_y = x & ((1 << PHASE_BITS) - 1), y & ((1 << PHASE_BITS) - 1)
    left = clamp(x >> PHASE_BITS, -width - TAPS, plane.width + TAPS_BEFORE)
    top = clamp(y >> PHASE_BITS, -height - TAPS, plane.height + TAPS_BEFORE)
    source, stride = sample_at(plane, left, top), plane.stride
    shift = TAP_BITS + bit_depth - FINE_BITS
    if phase_y == 0:
        _filter(out, out_stride, source, stride, width, height, 1, phase_x, shift)
    elif phase_x == 0:
        _filter(out, out_stride, source, stride, width, height, stride, phase_y, shift)
    else:
        rows = local_array(I16, WINDOW_ITEMS)
        _filter(
            rows,
            MAX_WINDOW,
            source - TAPS_BEFORE * stride,
            stride,
            width,
            height + TAPS - 1,
            1,
            phase_x,
            shift,
        )
        _filter(
            out,
            out_stride,
            rows + TAPS_BEFORE * MAX_WINDOW,
            MAX_WINDOW,
            width,
            height,
            MAX_WINDOW,
            phase_y,
            TAP_BITS,
        )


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
def blend(
    out: Ptr[I16], first: Ptr[I16], second: Ptr[I16], weight: int, width: int, height: int, bit_depth: int
) -> None:
    """Mix two interpolations, the second counting (4 + weight) eighths. Give one twice to round it."""
    for y in range(height):
        for i in range(y * STRIDE, y * STRIDE + width, LANES):
            mixed = load(first + i) * (EVEN_WEIGHT - weight) + load(second + i) * (EVEN_WEIGHT + weight)
            store(out + i, to_samples(mixed, WEIGHT_BITS, bit_depth))
