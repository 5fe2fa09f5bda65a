"""Separable integer transforms, as matrix products on block-sized buffers."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.codec.residual.interface import BASIS_BITS, TransformEntry
from lievc.codec.residual.matrices import multiply
from lievc.codec.residual.transform_bases import PLAIN_COSINE
from lievc.jit import I32, Ptr, kernel, local, local_array

COEFFICIENT_BITS = 3
"""Fractional bits of a coefficient of the orthonormal transform."""

COSINES, _, TRANSPOSED_COSINES, _ = PLAIN_COSINE.tables


@kernel
def forward_transform(
    coefficients: Ptr[I32], residual: Ptr[I32], shape: UnitShape, bases: TransformEntry
) -> None:
    width, height = shape.width, shape.height
    columns, rows = coded_size(shape)
    partial = local_array(I32, AREA)
    vertical = bases.vertical + height * STRIDE
    horizontal = bases.horizontal_transposed + width * STRIDE
    multiply(partial, vertical, residual, rows, height, width, BASIS_BITS - COEFFICIENT_BITS)
    multiply(coefficients, partial, horizontal, rows, width, columns, BASIS_BITS)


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

    Coefficients are zero outside the first `reach` rows and columns, a multiple of 4.
    """
    width, height = shape.width, shape.height
    columns, rows = coded_size(shape)
    columns, rows = min(columns, reach), min(rows, reach)
    partial = local_array(I32, AREA)
    vertical = bases.vertical_transposed + height * STRIDE
    horizontal = bases.horizontal + width * STRIDE
    multiply(partial, coefficients, horizontal, rows, columns, width, BASIS_BITS)
    multiply(residual, vertical, partial, height, rows, width, BASIS_BITS + COEFFICIENT_BITS)
