"""Motion compensation under a smooth displacement field.

The block is cut into tiles, small enough that the field hardly changes across one. Each tile is
translated by the 8-tap filters. What is left of each sample's displacement is applied to first order.
"""

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.inter.interpolation import FINE_BITS, PHASE_BITS, interpolate
from lievc.codec.lanes import clamp_shorts, low_halves
from lievc.codec.picture import Plane, clamp
from lievc.codec.predictors.interface import Request
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    dot_pairs,
    inline,
    kernel,
    lane_index,
    load,
    load_shorts,
    local_array,
    narrow,
    pairs_of,
    store,
)

WARP_BITS = 21
"""Every number of a Warp, and every displacement, has this many fractional bits."""
ONE = 1 << WARP_BITS
CONSTANT, U, V, UV, UU, VV = range(6)
TERMS = 6
FARTHEST = 1 << 40
"""Keeps the division within 64 bits, even a whole picture away from the centre."""

PADDED_STRIDE = SUPERBLOCK + 16
PADDED_START = PADDED_STRIDE + 8
PADDED_AREA = (SUPERBLOCK + 2) * PADDED_STRIDE
"""A block-sized buffer with a border of one sample."""

SMALLEST_TILE, LARGEST_TILE = 4, 16
MAX_RESTS = 2 * (SUPERBLOCK // SMALLEST_TILE) ** 2
TILE_SPREAD = ONE // 4
"""Tiles shrink until the displacement changes by no more than this across one."""
REST_BITS = 10
LOWEST_FINE, HIGHEST_FINE = -1 << (FINE_BITS - 1), 3 << (FINE_BITS - 1)


class Warp(Struct):
    """With (u, v) in luma samples from the block's centre, a sample comes from

    constant + ((u, v) + the other terms) / (1 + tilt · (u, v)).
    """

    terms: Array[int] = array(2, TERMS)
    """Of x, then of y."""
    tilt: Array[int] = array(2)


class Rest(Struct):
    """One component of what a tile's translation leaves undone, in the plane's samples."""

    centre: int
    per_column: int
    per_row: int


@inline
def displacement(warp: Warp, axis: int, u: int, v: int) -> int:
    terms = warp.terms[axis]
    moved = (terms[U] + terms[UV] * v + terms[UU] * u) * u + (terms[V] + terms[VV] * v) * v
    depth = warp.tilt[0] * u + warp.tilt[1] * v
    if depth:
        depth = max(depth, -ONE // 2)  # keeps the horizon away
        moved = clamp(moved - (v if axis else u) * depth, -FARTHEST, FARTHEST)
        moved = (moved << WARP_BITS) // (ONE + depth)
    return terms[CONSTANT] + moved


@inline
def _tile_side(warp: Warp, request: Request) -> int:
    reach, steepest = max(request.width, request.height), 0
    for axis in range(2):
        terms = warp.terms[axis]
        bend = abs(terms[UV]) + abs(terms[UU]) + abs(terms[VV]) + abs(warp.tilt[0]) + abs(warp.tilt[1])
        steepest = max(steepest, abs(terms[U]) + abs(terms[V]) + bend * reach // 2)
    side = LARGEST_TILE
    while side > SMALLEST_TILE and steepest * side > TILE_SPREAD:
        side >>= 1
    return side


@inline
def _place_tile(rest: Rest, warp: Warp, plane: Plane, axis: int, u: int, v: int) -> int:
    """Returns one component of the translation of the tile centred at (u, v), in phases."""
    shift = plane.shift_y if axis else plane.shift_x
    here = displacement(warp, axis, u, v) >> shift
    rest.per_column = clamp(
        (displacement(warp, axis, u + (1 << plane.shift_x), v) >> shift) - here, -ONE, ONE
    )
    rest.per_row = clamp((displacement(warp, axis, u, v + (1 << plane.shift_y)) >> shift) - here, -ONE, ONE)
    phases = (here + (ONE >> (PHASE_BITS + 1))) >> (WARP_BITS - PHASE_BITS)
    rest.centre = here - (phases << (WARP_BITS - PHASE_BITS))
    return phases


@kernel(lanes="width")
def extrapolate_border(samples: Ptr[I16], width: int, height: int) -> None:
    """Continue a padded block by one sample each way, so that `slopes` are one-sided at its edges."""
    for y in range(height):
        row = samples + y * PADDED_STRIDE
        row[-1], row[width] = 2 * row[0] - row[1], 2 * row[width - 1] - row[width - 2]
    for x in range(0, width, LANES):
        top, bottom = samples + x, samples + (height - 1) * PADDED_STRIDE + x
        store(top - PADDED_STRIDE, load(top) * 2 - load(top + PADDED_STRIDE))
        store(bottom + PADDED_STRIDE, load(bottom) * 2 - load(bottom - PADDED_STRIDE))


@inline
def slopes(samples: Ptr[I16]) -> tuple[Vector, Vector]:
    """Twice the derivatives across and down, in a padded block."""
    return load(samples + 1) - load(samples - 1), load(samples + PADDED_STRIDE) - load(
        samples - PADDED_STRIDE
    )


@inline
def slope_along(samples: Ptr[I16], directions: Vector) -> Vector:
    """The `slopes`, weighed by the pair (x, y) in each lane."""
    after = pairs_of(load_shorts(samples + 1), load_shorts(samples + PADDED_STRIDE))
    before = pairs_of(load_shorts(samples - 1), load_shorts(samples - PADDED_STRIDE))
    return dot_pairs(after, directions) - dot_pairs(before, directions)


@inline
def _first_row(rest: Rest, side: int) -> Vector:
    return lane_index() * rest.per_column + (
        rest.centre - ((rest.per_column + rest.per_row) * (side - 1) >> 1)
    )


@kernel(lanes="side")
def _correct_tile(out: Ptr[I16], out_stride: int, samples: Ptr[I16], rests: Ptr[Rest], side: int) -> None:
    for x in range(0, side, LANES):
        rest_x = _first_row(rests[0], side) + x * rests[0].per_column
        rest_y = _first_row(rests[1], side) + x * rests[1].per_column
        for y in range(side):
            # In a tile of LARGEST_TILE, what is left is under 16 samples, and so fits in 16 bits.
            left = low_halves(rest_x >> (WARP_BITS - REST_BITS), rest_y >> (WARP_BITS - REST_BITS))
            change = slope_along(samples + y * PADDED_STRIDE + x, left)
            fine = load(samples + y * PADDED_STRIDE + x) + ((change + (1 << REST_BITS)) >> (REST_BITS + 1))
            store(out + y * out_stride + x, clamp_shorts(narrow(fine), LOWEST_FINE, HIGHEST_FINE))
            rest_x += rests[0].per_row
            rest_y += rests[1].per_row


@kernel
def warp_plane(out: Ptr[I16], out_stride: int, plane: Plane, warp: Warp, request: Request) -> None:
    """Format 12.2. One plane of a reference under the block, scaled to FINE_BITS."""
    width, height = request.width >> plane.shift_x, request.height >> plane.shift_y
    left, top = request.x >> plane.shift_x, request.y >> plane.shift_y
    side = min(_tile_side(warp, request), width, height)
    samples, rests = local_array(I16, PADDED_AREA) + PADDED_START, local_array(Rest, MAX_RESTS)
    rest = rests
    for y in range(0, height, side):
        for x in range(0, width, side):
            u, v = (x + (side - width) // 2) << plane.shift_x, (y + (side - height) // 2) << plane.shift_y
            from_x = ((left + x) << PHASE_BITS) + _place_tile(rest[0], warp, plane, 0, u, v)
            from_y = ((top + y) << PHASE_BITS) + _place_tile(rest[1], warp, plane, 1, u, v)
            tile = samples + y * PADDED_STRIDE + x
            interpolate(tile, PADDED_STRIDE, plane, from_x, from_y, side, side, request.bit_depth)
            rest += 2
    extrapolate_border(samples, width, height)
    for y in range(0, height, side):
        for x in range(0, width, side):
            _correct_tile(out + y * out_stride + x, out_stride, samples + y * PADDED_STRIDE + x, rests, side)
            rests += 2
