"""Estimates what a residual would cost under each transform kind, so that few need the trellis."""

import math

from lievc.bitstream.closed_loop.blocks import AREA, DCT, MAX_KINDS, SECONDARY, STRIDE, TransformUnit
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.bitstream.closed_loop.transform_syntax import allowed_kinds, code_transform_kind
from lievc.codec.residual.secondary import ROTATED_SIDE, is_secondary, rotate
from lievc.codec.residual.transform import COEFFICIENT_BITS, forward_transform
from lievc.encoder.search.state import NEVER, Search, take_bits
from lievc.jit import (
    I32,
    LANES,
    Ptr,
    copy_items,
    kernel,
    lane_index,
    load,
    local_array,
    minimum,
    splat,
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


@kernel
def transform_unit(
    coefficients: Ptr[I32], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit
) -> None:
    forward_transform(coefficients, residual, shape, search.frame.quantizer.transforms[unit.kind])
    if is_secondary(unit.kind):
        rotate(coefficients, search.frame.quantizer.rotations, shape, unit, True)


@kernel(lanes="width")
def _likely_bits(coefficients: Ptr[I32], width: int, height: int, scale: float) -> float:
    """Each coefficient is dropped or coded, whichever seems cheaper."""
    sums, largest = splat(0), int(LARGEST_SIZE / scale)
    factor = int(scale * (1 << SCALE_BITS)) + 1
    for x in range(0, width, LANES):
        for y in range(height):
            size = minimum(abs(load(coefficients + y * STRIDE + x)), largest) * factor >> SCALE_BITS
            coded = minimum(size * SMALL_SLOPE + SMALL_LEVEL, size * LARGE_SLOPE + LARGE_LEVEL)
            coded += minimum(lane_index() + (x + y), FURTHEST_DIAGONAL) * PER_DIAGONAL
            sums += minimum(size * size, coded)
    return total(sums) / BIT


@kernel
def estimate_kinds(
    bits: Ptr[float], residual: Ptr[I32], search: Search, shape: UnitShape, unit: TransformUnit
) -> None:
    """The cost of each kind, in bits, or NEVER."""
    syntax, coefficients = search.frame.syntax, local_array(I32, AREA)
    allowed, (width, height) = allowed_kinds(syntax, shape), coded_size(shape)
    scale = math.sqrt(search.plane_weights[shape.plane] / search.bit_price) * (
        1 << SIZE_BITS - COEFFICIENT_BITS
    )
    corner_width, corner_height = min(width, ROTATED_SIDE), min(height, ROTATED_SIDE)
    cosines, beyond_corner = local_array(I32, AREA), 0.0
    for kind in range(MAX_KINDS):
        bits[kind] = NEVER
        if allowed >> kind & 1:
            unit.kind = code_transform_kind(search.counter, syntax, shape, kind)
            if is_secondary(kind):  # only the corner differs from the DCT's
                for y in range(corner_height):
                    copy_items(coefficients + y * STRIDE, cosines + y * STRIDE, ROTATED_SIDE)
                rotate(coefficients, search.frame.quantizer.rotations, shape, unit, True)
                likely = beyond_corner + _likely_bits(coefficients, corner_width, corner_height, scale)
            else:
                out = coefficients if kind else cosines
                transform_unit(out, residual, search, shape, unit)
                likely = _likely_bits(out, width, height, scale)
                if kind == DCT and allowed >> SECONDARY & 1:
                    beyond_corner = likely - _likely_bits(out, corner_width, corner_height, scale)
            bits[kind] = take_bits(search) + likely
