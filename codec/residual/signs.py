"""The signs of a unit's low frequencies, coded against what the decoded border makes likely.

Pictures are mostly continuous, so the step from the border to the prediction hints at the residual's first
row and column. Each level leaves a known trace there, and its likelier sign is the one whose trace fits what
is still unexplained. The odds of that, under Gaussian noise, pick the context.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, TransformUnit
from lievc.bitstream.closed_loop.level_syntax import GUESSED_SIDE, UnitShape
from lievc.bitstream.closed_loop.scans import GROUP_SIDE
from lievc.bitstream.coder import Coder, code_flag
from lievc.bitstream.contexts import first_context
from lievc.codec.frame_state import FrameState
from lievc.codec.picture import under_luma
from lievc.codec.residual.interface import BASIS_BITS
from lievc.codec.residual.quantizer import QUANTIZER_STEP_BITS
from lievc.codec.residual.secondary import ROTATION_BITS, RotationSet, find_set, is_secondary, matrix_of
from lievc.jit import I16, I32, Array, Ptr, Struct, array, inline, kernel, local, local_array, zero_items

SIGN = first_context("sign")
HINTS = 2 * GUESSED_SIDE
"""The low frequencies of the first row, then those of the first column."""
MOST_GUESSED = GUESSED_SIDE * GUESSED_SIDE
HINT_BITS = 3
SLOPE_WEIGHT = 5
"""In eighths."""
ODDS_BITS = 4
ODDS_CLASS = np.searchsorted([2, 5, 9, 14, 21, 31, 46], np.arange(64), "right").astype(np.uint8)
"""By the logarithm of the odds, in sixteenths."""
ODDS_CLASSES = 8
LARGEST_TRACE = 1 << 20


class Evidence(Struct):
    hints: Array[int] = array(HINTS)
    """Less the traces of the levels whose signs are known."""
    variances: Array[int] = array(HINTS)
    """Of the hints: their noise, and the traces of the levels whose signs are not known yet."""
    positions: Array[I16] = array(MOST_GUESSED)
    traces: Array[I32] = array(MOST_GUESSED, HINTS)


@inline
def _surprise(far: int, near: int, first: int, second: int) -> int:
    """The step from `near` to `first`, less what the slopes on either side account for."""
    return ((near - first) << HINT_BITS) - SLOPE_WEIGHT * (far - near + first - second)


@kernel
def _weigh_side(
    evidence: Evidence,
    side: int,
    decoded: Ptr[I16],
    stride: int,
    prediction: Ptr[I16],
    basis: Ptr[I32],
    length: int,
) -> None:
    """`decoded` points at the unit's corner in the picture. Side 0 is the top."""
    along, back = (stride, 1) if side else (1, stride)
    ahead, down = (STRIDE, 1) if side else (1, STRIDE)
    steps, noise = local_array(I32, STRIDE), 0
    for i in range(length):
        outside, inside = decoded + i * along, prediction + i * ahead
        near, far = outside[-back], outside[-2 * back]
        steps[i] = _surprise(far, near, inside[0], inside[down])
        # The same measure where no edge lies shows how much of it is texture.
        noise += abs(_surprise(outside[-4 * back], outside[-3 * back], far, near))
        noise += abs(_surprise(inside[0], inside[down], inside[2 * down], inside[3 * down]))
    for frequency in range(min(length, GUESSED_SIDE)):
        hint, row = 0, basis + (length + frequency) * STRIDE
        for i in range(length):
            hint += row[i] * steps[i]
        evidence.hints[side * GUESSED_SIDE + frequency] = hint >> BASIS_BITS
        evidence.variances[side * GUESSED_SIDE + frequency] += (noise // length) ** 2


@kernel
def _trace_of(
    trace: Ptr[I32], frame: FrameState, shape: UnitShape, unit: TransformUnit, position: int, size: int
) -> None:
    """What a positive coefficient of this size adds to the hints."""
    bases = frame.quantizer.transforms[unit.kind]
    across, down = bases.horizontal + shape.width * STRIDE, bases.vertical + shape.height * STRIDE
    zero_items(trace, HINTS)
    if is_secondary(unit.kind):
        chosen = local(RotationSet)
        find_set(chosen, shape, unit.direction)
        for place in range(chosen.count):
            if chosen.places[place] == position:
                row = matrix_of(frame.quantizer.rotations, chosen, unit.kind) + place * chosen.count
                for i in range(chosen.count):
                    _add_trace(trace, across, down, chosen.frequencies[i], size * row[i] >> ROTATION_BITS)
                return
    _add_trace(trace, across, down, position, size)


@inline
def _add_trace(trace: Ptr[I32], across: Ptr[I32], down: Ptr[I32], position: int, size: int) -> None:
    u, v = position % STRIDE, position // STRIDE
    trace[u] += size * down[v * STRIDE] >> BASIS_BITS
    trace[GUESSED_SIDE + v] += size * across[u * STRIDE] >> BASIS_BITS


@kernel
def code_signs(
    coder: Coder,
    frame: FrameState,
    shape: UnitShape,
    unit: TransformUnit,
    levels: Ptr[I16],
    prediction: Ptr[I16],
    x: int,
    y: int,
) -> None:
    """Format 6.7. For the unit at a luma position. A reader's levels are positive until then."""
    evidence, plane = local_array(Evidence, 1)[0], frame.picture.planes[shape.plane]
    step, bases = frame.quantizer.steps[shape.plane], frame.quantizer.transforms[unit.kind]
    decoded, count = under_luma(plane, x, y), 0
    for i in range(HINTS):
        evidence.hints[i] = 0
        evidence.variances[i] = 1 + (step >> QUANTIZER_STEP_BITS - HINT_BITS) ** 2 // 2
    if y:
        _weigh_side(evidence, 0, decoded, plane.stride, prediction, bases.horizontal, shape.width)
    if x:
        _weigh_side(evidence, 1, decoded, plane.stride, prediction, bases.vertical, shape.height)
    first, end = 0 if y else GUESSED_SIDE, HINTS if x else GUESSED_SIDE
    side = (
        GROUP_SIDE if unit.last // STRIDE < GROUP_SIDE and unit.last % STRIDE < GROUP_SIDE else GUESSED_SIDE
    )
    for row in range(min(shape.height, side)):
        for position in range(row * STRIDE, row * STRIDE + min(shape.width, side)):
            if levels[position]:
                size = min(abs(levels[position]) * step >> QUANTIZER_STEP_BITS - HINT_BITS, LARGEST_TRACE)
                trace, evidence.positions[count] = evidence.traces[count], position
                _trace_of(trace, frame, shape, unit, position, size)
                for i in range(first, end):
                    evidence.variances[i] += trace[i] * trace[i]
                count += 1
    contexts = SIGN + ODDS_CLASSES * (2 * (shape.plane > 0) + shape.intra)
    for index in range(count):
        trace, level, odds = evidence.traces[index], levels + evidence.positions[index], 0
        for i in range(first, end):
            if trace[i]:
                evidence.variances[i] -= trace[i] * trace[i]
                odds += (trace[i] * evidence.hints[i] << ODDS_BITS + 1) // evidence.variances[i]
        contrary = code_flag(coder, contexts + ODDS_CLASS[min(abs(odds), 63)], (level[0] < 0) != (odds < 0))
        sign = -1 if (odds < 0) != (contrary != 0) else 1
        level[0] = sign * abs(level[0])
        for i in range(first, end):
            evidence.hints[i] -= sign * trace[i]
