"""Cheap interpolation, for comparing motions and not for predicting."""

from lievc.bitstream.closed_loop.blocks import VECTOR_BITS
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import I16, LANES, Ptr, Shorts, inline, load_shorts, store

WHOLE = 1 << VECTOR_BITS


@inline
def _between(a: Shorts, b: Shorts, phase: int) -> Shorts:
    return a + (((b - a) * phase + WHOLE // 2) >> VECTOR_BITS)


@inline
def sample_bilinear(out: Ptr[I16], plane: Plane, x: int, y: int, width: int, height: int) -> None:
    """From a corner in sixteenths of a sample, into rows of `width`."""
    left = clamp(x >> VECTOR_BITS, -width - 1, plane.width)
    top = clamp(y >> VECTOR_BITS, -height - 1, plane.height)
    for column in range(0, width, LANES):
        at = sample_at(plane, left + column, top)
        upper = _between(load_shorts(at), load_shorts(at + 1), x & WHOLE - 1)
        for row in range(height):
            at += plane.stride
            lower = _between(load_shorts(at), load_shorts(at + 1), x & WHOLE - 1)
            store(out + row * width + column, _between(upper, lower, y & WHOLE - 1))
            upper = lower
