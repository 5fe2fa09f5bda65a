"""The reference pixels that a position between pixels stands for, and their weights.

A whole-pixel position has one pixel, as in the paper. Any other has up to 8×8, weighted by a separable
interpolation filter whose taps fold back at the picture's edge. `gather` and `spread` are each other's
transposes.
"""

from functools import lru_cache
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lievc.bitstream.open_loop.motion import Link
from lievc.jit import I16, I32, Array, Ptr, Struct, Vector, array, inline, load, splat, store, total

POSITION_BITS = 4
PHASES = 1 << POSITION_BITS
TAPS = 8
CENTRE_TAP = 3
TAP_BITS = 8
TAP_HALF = 1 << (TAP_BITS - 1)
NORM_BITS = 14

_FIRST_HALF = np.array(
    [
        [0, 0, 0, 256, 0, 0, 0, 0],
        [-1, 4, -13, 254, 15, -5, 2, 0],
        [-3, 8, -24, 250, 33, -11, 4, -1],
        [-3, 11, -32, 241, 51, -16, 5, -1],
        [-4, 13, -38, 229, 72, -22, 8, -2],
        [-4, 15, -42, 215, 93, -28, 9, -2],
        [-4, 15, -43, 198, 115, -33, 11, -3],
        [-4, 15, -43, 179, 137, -38, 13, -3],
        [-4, 14, -41, 159, 159, -41, 14, -4],
    ]
)
FILTERS = np.concatenate([_FIRST_HALF, _FIRST_HALF[-2:0:-1, ::-1]])
"""For each phase, a sinc under a Kaiser window (β = 5.5, nine pixels wide). TAP_BITS of fraction."""


class Taps(Struct):
    """One position on one axis."""

    start: I32
    """The pixel that weights[0] applies to."""
    first: I16
    stop: I16
    """Weights outside range(first, stop) are zero."""
    inverse_norm: I32
    """1 / the Euclidean length of the weights, with NORM_BITS of fraction."""
    weights: Array[I32] = array(TAPS)


class Field(Struct):
    """The motion of every pixel of a plane, in 1 / PHASES of a pixel."""

    links: Ptr[Link]
    width: int
    height: int
    stride: int
    """Of the pictures."""
    across: Ptr[Taps]
    down: Ptr[Taps]


def blank_pictures(count: int, shape: tuple[int, int], dtype: DTypeLike = np.int32) -> NDArray[Any]:
    """Zeroed planes, with rows long enough for a footprint to be read whole."""
    return np.zeros((count, shape[0], max(shape[1], TAPS)), dtype)[:, :, : shape[1]]


@lru_cache(maxsize=64)
def _axis(length: int) -> NDArray[np.void]:
    """Format 11.5. Taps for each phase and pixel."""
    pixels = np.arange(length)
    starts = np.clip(pixels - CENTRE_TAP, 0, max(length - TAPS, 0))
    weights = np.zeros((PHASES, length, TAPS), np.int64)
    for tap in range(TAPS):
        weights[:, pixels, np.clip(pixels - CENTRE_TAP + tap, 0, length - 1) - starts] += FILTERS[
            :, tap, None
        ]
    energies, which = np.unique((weights**2).sum(axis=2), return_inverse=True)
    which = which.reshape(PHASES, length)  # flat before numpy 2
    inverse_norms = np.array([isqrt((1 << 2 * (NORM_BITS + TAP_BITS)) // int(e)) for e in energies])
    table = np.zeros((PHASES, length), Taps.numpy_type())
    table["start"], table["weights"], table["inverse_norm"] = starts, weights, inverse_norms[which]
    table["first"] = (weights != 0).argmax(axis=2)
    table["stop"] = TAPS - (weights[:, :, ::-1] != 0).argmax(axis=2)
    if length >= TAPS:  # a loop over all the taps is unrolled, and beats one over most of them
        several = table["stop"] - table["first"] > 1
        table["first"][several], table["stop"][several] = 0, TAPS
    return table


def new_field(links: NDArray[np.void]) -> Field:
    """For pictures from `blank_pictures`. Vectors may point anywhere: positions stop at the edge."""
    height, width = links.shape
    return Field(
        links=np.ascontiguousarray(links),
        width=width,
        height=height,
        stride=max(width, TAPS),
        across=_axis(width),
        down=_axis(height),
    )


@inline
def _taps_at(axis: Ptr[Taps], length: int, pixel: int, displacement: int) -> Taps:
    position = min(max((pixel << POSITION_BITS) + displacement, 0), (length - 1) << POSITION_BITS)
    return axis[(position & (PHASES - 1)) * length + (position >> POSITION_BITS)]


@inline
def footprint(field: Field, x: int, y: int, side: int) -> tuple[Taps, Taps]:
    """Format 11.5. Where pixel (x, y) lies in the picture on one side: the taps across and down."""
    link = field.links[y * field.width + x]
    return (
        _taps_at(field.across, field.width, x, link.x[side]),
        _taps_at(field.down, field.height, y, link.y[side]),
    )


@inline
def _is_one_pixel(across: Taps, down: Taps) -> bool:
    return across.stop - across.first + down.stop - down.first == 2


@inline
def gather(picture: Ptr[I32], stride: int, across: Taps, down: Taps) -> int:
    """Format 11.5. The weighted sum of the footprint's pixels. For kernels of TAPS lanes."""
    corner = picture + (down.start * stride + across.start)
    if _is_one_pixel(across, down):
        return corner[down.first * stride + across.first]
    columns = splat(TAP_HALF)
    if down.stop - down.first == TAPS:
        for row in range(TAPS):
            columns += load(corner + row * stride) * down.weights[row]
    else:
        for row in range(down.first, down.stop):
            columns += load(corner + row * stride) * down.weights[row]
    return (total((columns >> TAP_BITS) * load(across.weights)) + TAP_HALF) >> TAP_BITS


@inline
def _add_share(pixels: Ptr[I32], columns: Vector, weight: int, sign: int) -> None:
    share = (columns * weight + TAP_HALF) >> TAP_BITS
    store(pixels, load(pixels) + share if sign > 0 else load(pixels) - share)


@inline
def spread(picture: Ptr[I32], stride: int, across: Taps, down: Taps, amount: int, sign: int) -> None:
    """Format 11.5.

    Add `amount` times its weight to each pixel of the footprint. A `sign` of -1 undoes that exactly.
    """
    corner = picture + (down.start * stride + across.start)
    if _is_one_pixel(across, down):
        corner[down.first * stride + across.first] += sign * amount
        return
    columns = (load(across.weights) * amount + TAP_HALF) >> TAP_BITS
    if down.stop - down.first == TAPS:
        for row in range(TAPS):
            _add_share(corner + row * stride, columns, down.weights[row], sign)
    else:
        for row in range(down.first, down.stop):
            _add_share(corner + row * stride, columns, down.weights[row], sign)
