"""Separable integer transforms, as matrix products on block-sized buffers."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.codec.residual.interface import BASIS_BITS, TransformEntry
from lievc.codec.residual.transform_bases import PLAIN_COSINE
from lievc.jit import I32, LANES, Ptr, kernel, load, local, local_array, splat, store

COEFFICIENT_BITS = 3
"""Fractional bits of a coefficient of the orthonormal transform."""
ROWS_AT_ONCE = 4

COSINES, _, TRANSPOSED_COSINES, _ = PLAIN_COSINE.tables


@kernel(lanes="columns")
def _multiply(
    out: Ptr[I32], left: Ptr[I32], right: Ptr[I32], rows: int, inner: int, columns: int, shift: int
) -> None:
    """out = left @ right / 2 ** shift, rounded. `rows` is a multiple of ROWS_AT_ONCE."""
    half = splat(1 << (shift - 1))
    for y in range(0, rows, ROWS_AT_ONCE):
        weights = left + y * STRIDE
        for x in range(0, columns, LANES):
            first = second = third = fourth = half
            for k in range(inner):
                row = load(right + k * STRIDE + x)
                first += row * weights[k]
                second += row * weights[k + STRIDE]
                third += row * weights[k + 2 * STRIDE]
                fourth += row * weights[k + 3 * STRIDE]
            target = out + y * STRIDE + x
            store(target, first >> shift)
            store(target + STRIDE, second >> shift)
            store(target + 2 * STRIDE, third >> shift)
            store(target + 3 * STRIDE, fourth >> shift)


@kernel
def forward_transform(
    coefficients: Ptr[I32], residual: Ptr[I32], shape: UnitShape, bases: TransformEntry
) -> None:
    width, height = shape.width, shape.height
    columns, rows = coded_size(shape)
    partial = local_array(I32, AREA)
    vertical = bases.vertical + height * STRIDE
    horizontal = bases.horizontal_transposed + width * STRIDE
    _multiply(partial, vertical, residual, rows, height, width, BASIS_BITS - COEFFICIENT_BITS)
    _multiply(coefficients, partial, horizontal, rows, width, columns, BASIS_BITS)


@kernel
def forward_cosine(coefficients: Ptr[I32], residual: Ptr[I32], shape: UnitShape) -> None:
    """For analysis outside any frame."""
    bases = local(TransformEntry)
    bases.vertical, bases.horizontal_transposed = COSINES, TRANSPOSED_COSINES
    forward_transform(coefficients, residual, shape, bases)


@kernel
def inverse_transform(
    residual: Ptr[I32], coefficients: Ptr[I32], shape: UnitShape, bases: TransformEntry, reach: int
) -> None:
    """Format 6.4.

    Coefficients are zero outside the first `reach` rows and columns, a multiple of ROWS_AT_ONCE.
    """
    width, height = shape.width, shape.height
    columns, rows = coded_size(shape)
    columns, rows = min(columns, reach), min(rows, reach)
    partial = local_array(I32, AREA)
    vertical = bases.vertical_transposed + height * STRIDE
    horizontal = bases.horizontal + width * STRIDE
    _multiply(partial, coefficients, horizontal, rows, columns, width, BASIS_BITS)
    _multiply(residual, vertical, partial, height, rows, width, BASIS_BITS + COEFFICIENT_BITS)
