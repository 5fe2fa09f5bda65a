"""Estimates what a residual would cost under each transform kind, so that few need the trellis."""

import math

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    DCT,
    FIRST_EXTRA_KIND,
    FLIPPED_DST,
    MAX_KINDS,
    SECONDARY,
    STRIDE,
    TransformUnit,
    log2,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.bitstream.closed_loop.transform_syntax import allowed_kinds, code_transform_kind
from lievc.codec.residual.secondary import (
    MOST_ROTATED,
    ROTATION_BITS,
    RotationSet,
    find_set,
    is_secondary,
    matrix_of,
)
from lievc.codec.residual.transform import COEFFICIENT_BITS, forward_transform
from lievc.encoder.search.state import NEVER, Search, take_bits
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Vector,
    bit_length,
    inline,
    kernel,
    lane_index,
    load,
    local,
    local_array,
    minimum,
    pair_products,
    small_total,
    splat,
    store,
    total,
)

SCALE_BITS = 12
SIZE_BITS = 4
BIT = 1 << 2 * SIZE_BITS
"""A coefficient's size is scaled so that its square, in these units, is the bits that its error is worth."""
LARGEST_SIZE = 1 << 14
SMALL_LEVEL, SMALL_SLOPE = int(4.5 * BIT), 6
LARGE_LEVEL, LARGE_SLOPE = int(9 * BIT), 1
"""Two lines that follow the cost of coding a level, by that size."""
PER_DIAGONAL, FURTHEST_DIAGONAL = BIT // 4, 16
CORNER_BITS = 15
RARE_KINDS = (1 << SECONDARY) - (1 << FLIPPED_DST)


@kernel
def _gather_corner(corner: Ptr[I16], coefficients: Ptr[I32], chosen: RotationSet) -> int:
    """The frequencies that are rotated. Returns how far they were shifted to fit."""
    largest = 0
    for i in range(chosen.count):
        largest |= abs(coefficients[chosen.frequencies[i]])
    shift = max(bit_length(largest) - CORNER_BITS, 0)
    for i in range(chosen.count):
        corner[i] = coefficients[chosen.frequencies[i]] >> shift
    return shift


@inline
def _rotated(corner: Ptr[I16], shift: int, matrix: Ptr[I16], count: int, first: int) -> Vector:
    """The coefficients at the places from `first` on."""
    sums, paired = splat(1 << ROTATION_BITS - 1 >> shift), matrix + count * count + 2 * first
    for i in range(0, count, 2):
        sums += pair_products(paired + i * count, corner + i)
    return sums >> ROTATION_BITS - shift


@kernel
def rotate(coefficients: Ptr[I32], table: Ptr[I16], shape: UnitShape, unit: TransformUnit) -> None:
    """The inverse of `rotate_back`."""
    chosen, corner, results = (
        local(RotationSet),
        local_array(I16, MOST_ROTATED),
        local_array(I32, MOST_ROTATED),
    )
    find_set(chosen, shape, unit.direction)
    shift, matrix = _gather_corner(corner, coefficients, chosen), matrix_of(table, chosen, unit.kind)
    for first in range(0, chosen.count, LANES):
        store(results + first, _rotated(corner, shift, matrix, chosen.count, first))
    for i in range(chosen.count):
        coefficients[chosen.places[i]] = results[i]


@kernel
def transform_unit(
    coefficients: Ptr[I32], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit
) -> None:
    forward_transform(coefficients, residual, shape, search.frame.quantizer.transforms[unit.kind])
    if is_secondary(unit.kind):
        rotate(coefficients, search.frame.quantizer.rotations, shape, unit)


@inline
def _likely_costs(coefficients: Vector, diagonals: Vector, scale: float) -> Vector:
    """Each coefficient is dropped or coded, whichever seems cheaper."""
    size = minimum(abs(coefficients), int(LARGEST_SIZE / scale)) * (int(scale * (1 << SCALE_BITS)) + 1)
    size >>= SCALE_BITS
    coded = minimum(size * SMALL_SLOPE + SMALL_LEVEL, size * LARGE_SLOPE + LARGE_LEVEL)
    return minimum(size * size, coded + minimum(diagonals, FURTHEST_DIAGONAL) * PER_DIAGONAL)


@inline
def _diagonals(positions: Ptr[I16]) -> Vector:
    return (load(positions) >> log2(STRIDE)) + (load(positions) & STRIDE - 1)


@kernel(lanes="width")
def _likely_bits(coefficients: Ptr[I32], width: int, height: int, scale: float) -> float:
    sums = splat(0)
    for x in range(0, width, LANES):
        for y in range(height):
            sums += _likely_costs(load(coefficients + y * STRIDE + x), lane_index() + (x + y), scale)
    return total(sums) / BIT


@kernel
def _estimate_rotations(
    bits: Ptr[float], cosines: Ptr[I32], table: Ptr[I16], chosen: RotationSet, scale: float
) -> None:
    """From the DCT's estimate, since only the corner differs."""
    corner, plain = local_array(I16, MOST_ROTATED), splat(0)
    shift = _gather_corner(corner, cosines, chosen)
    for first in range(0, chosen.count, LANES):
        plain += _likely_costs(load(corner + first) << shift, _diagonals(chosen.frequencies + first), scale)
    for kind in range(SECONDARY, FIRST_EXTRA_KIND):
        matrix, change = matrix_of(table, chosen, kind), -plain
        for first in range(0, chosen.count, LANES):
            rotated = _rotated(corner, shift, matrix, chosen.count, first)
            change += _likely_costs(rotated, _diagonals(chosen.places + first), scale)
        bits[kind] = bits[DCT] + small_total(change) / BIT


@kernel
def estimate_kinds(
    bits: Ptr[float], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit
) -> None:
    """The cost of each kind, in bits, or NEVER."""
    syntax, coefficients, chosen = search.frame.syntax, local_array(I32, AREA), local(RotationSet)
    allowed, (width, height) = allowed_kinds(syntax, shape), coded_size(shape)
    if search.effort.few_intra_kinds and shape.intra and not syntax.screen:
        allowed &= ~RARE_KINDS
    scale = math.sqrt(search.plane_weights[shape.plane] / search.bit_price) * (
        1 << SIZE_BITS - COEFFICIENT_BITS
    )
    for kind in range(MAX_KINDS):
        if allowed >> kind & 1 and not is_secondary(kind):
            forward_transform(coefficients, residual, shape, search.frame.quantizer.transforms[kind])
            bits[kind] = _likely_bits(coefficients, width, height, scale)
        if kind == DCT and allowed >> SECONDARY & 1:
            find_set(chosen, shape, unit.direction)
            _estimate_rotations(bits, coefficients, search.frame.quantizer.rotations, chosen, scale)
    for kind in range(MAX_KINDS):
        if allowed >> kind & 1:
            code_transform_kind(search.counter, syntax, shape, kind)
            bits[kind] += take_bits(search)
        else:
            bits[kind] = NEVER
