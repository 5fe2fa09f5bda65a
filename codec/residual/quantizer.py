"""From a unit's levels to its samples: dequantise, transform back, and add to the prediction."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, TransformUnit
from lievc.bitstream.closed_loop.frame_syntax import LEVEL_CLASSES, OFFSET_BITS, ReconstructionLevels
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.bitstream.closed_loop.scans import GROUP_SIDE
from lievc.codec.picture import clamp
from lievc.codec.residual.interface import TransformEntry
from lievc.codec.residual.secondary import ROTATED_SIDE, is_secondary, rotate_back
from lievc.codec.residual.transform import COEFFICIENT_BITS, inverse_transform
from lievc.jit import (
    I8,
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    inline,
    kernel,
    load,
    local_array,
    maximum,
    minimum,
    select,
    store,
)
from lievc.settings import MAX_QP

QUANTIZER_STEP_BITS = 7
OCTAVE = np.array([40, 45, 51, 57, 64, 72], np.uint8)
"""Steps in 64ths for QP 0 to 5. They double with every six QPs, and QP 4 has a step of one."""
TRELLIS_QP_OFFSET = 3
"""Each of the trellis's two quantizers is this much coarser than the plain one. Together they are finer."""
DEQUANTIZE_SHIFT = OFFSET_BITS + QUANTIZER_STEP_BITS - COEFFICIENT_BITS


class Quantizer(Struct):
    qp: int
    steps: Array[int] = array(3)
    """Per plane, the worth of one level, with QUANTIZER_STEP_BITS fractional bits."""
    levels: ReconstructionLevels
    chroma_qp_offset: int
    bit_depth: int
    trellis: bool
    lossless: bool
    """Levels are residual samples."""
    transforms: Ptr[TransformEntry]
    """By kind."""
    rotations: Ptr[I16]
    """The secondary transforms."""


@inline
def step_of(qp: int, bit_depth: int) -> int:
    """In 64ths of a sample."""
    return int(OCTAVE[qp % 6]) << (qp // 6 + bit_depth - 8)


@kernel
def set_qp(quantizer: Quantizer, qp: int) -> None:
    """Format 6.3."""
    quantizer.qp = qp
    for plane in range(3):
        own = clamp(qp + quantizer.chroma_qp_offset, 0, MAX_QP) if plane else qp
        if quantizer.trellis:
            quantizer.steps[plane] = step_of(own + TRELLIS_QP_OFFSET, quantizer.bit_depth)
        else:
            quantizer.steps[plane] = 2 * step_of(own, quantizer.bit_depth)


@kernel(lanes="columns")
def _dequantize(
    out: Ptr[I32], levels: Ptr[I16], columns: int, rows: int, step: int, offsets: Ptr[I8]
) -> None:
    """Format 6.3."""
    one, two, more = offsets[0], offsets[1], offsets[LEVEL_CLASSES - 1]
    for y in range(rows):
        for x in range(0, columns, LANES):
            level = load(levels + y * STRIDE + x)
            size = abs(level)
            offset = select(size > 2, more, select(size > 1, two, select(size, one, 0)))
            value = (
                ((size << OFFSET_BITS) + offset) * step + (1 << (DEQUANTIZE_SHIFT - 1))
            ) >> DEQUANTIZE_SHIFT
            store(out + y * STRIDE + x, select(level < 0, -value, value))


@kernel
def decode_residual(
    residual: Ptr[I32], quantizer: Quantizer, shape: UnitShape, unit: TransformUnit, levels: Ptr[I16]
) -> None:
    """Format 6.3."""
    columns, rows = coded_size(shape)
    if quantizer.lossless:
        for y in range(shape.height):
            for x in range(shape.width):
                residual[y * STRIDE + x] = levels[y * STRIDE + x] if x < columns and y < rows else 0
        return
    # No level lies beyond the diagonal of groups that holds the last one.
    reach = (unit.last // STRIDE // GROUP_SIDE + unit.last % STRIDE // GROUP_SIDE + 1) * GROUP_SIDE
    reach = max(reach, ROTATED_SIDE) if is_secondary(unit.kind) else reach
    coefficients = local_array(I32, AREA)
    offsets = quantizer.levels.offsets[shape.plane > 0]
    _dequantize(coefficients, levels, columns, min(rows, reach), quantizer.steps[shape.plane], offsets)
    if is_secondary(unit.kind):
        rotate_back(coefficients, quantizer.rotations, shape, unit)
    inverse_transform(residual, coefficients, shape, quantizer.transforms[unit.kind], reach)


@kernel(lanes="width")
def add_residual(
    out: Ptr[I16], prediction: Ptr[I16], residual: Ptr[I32], width: int, height: int, peak: int
) -> None:
    for y in range(height):
        for i in range(y * STRIDE, y * STRIDE + width, LANES):
            store(out + i, minimum(maximum(load(prediction + i) + load(residual + i), 0), peak))


@kernel
def reconstruct_unit(
    out: Ptr[I16],
    prediction: Ptr[I16],
    quantizer: Quantizer,
    shape: UnitShape,
    unit: TransformUnit,
    levels: Ptr[I16],
) -> None:
    """Format 5.5. For a coded unit. `out` may be `prediction`."""
    residual = local_array(I32, AREA)
    decode_residual(residual, quantizer, shape, unit, levels)
    add_residual(out, prediction, residual, shape.width, shape.height, (1 << quantizer.bit_depth) - 1)
