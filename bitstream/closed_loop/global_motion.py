"""A frame's global motion: one more candidate that any of its blocks can merge with."""

from lievc.bitstream.closed_loop.blocks import UNUSED, FrameSyntax, Motion, is_bi
from lievc.bitstream.closed_loop.motion_syntax import group_has_values
from lievc.bitstream.coder import Coder, code_bits, code_flag, code_signed, code_uniform, within
from lievc.bitstream.contexts import first_context
from lievc.jit import Struct, inline, kernel

FIRST_CONTEXT = first_context("global motion")
SHIFT_BITS = 3
MAX_SHIFT = (1 << SHIFT_BITS) - 1
MAX_VALUE = 8191
VALUE_CONTEXTS = 8
VECTOR_CONTEXT = FIRST_CONTEXT + 2
PARAMETER_CONTEXT = VECTOR_CONTEXT + VALUE_CONTEXTS


class GlobalMotion(Struct):
    present: bool
    shift: int
    """The parameters are multiples of 2 ** this."""
    motion: Motion
    """From the first picture of the first list, or of both. Its anchor is the centre of the frame."""


@inline
def _code_value(coder: Coder, value: int, shift: int, context: int) -> int:
    return within(coder, code_signed(coder, value >> shift, context, VALUE_CONTEXTS) << shift, MAX_VALUE)


@kernel
def code_global_motion(coder: Coder, syntax: FrameSyntax, whole: GlobalMotion) -> None:
    """Format 8.3. A reader must be given zeros."""
    whole.present = code_flag(coder, FIRST_CONTEXT, whole.present) != 0
    if not whole.present:
        return
    motion = whole.motion
    motion.anchor_x, motion.anchor_y = syntax.width // 2, syntax.height // 2
    both = code_flag(coder, FIRST_CONTEXT + 1, is_bi(motion)) if syntax.reference_counts[1] else 0
    motion.references[0], motion.references[1] = 0, 0 if both else UNUSED
    for side in range(1 + both):
        vector = motion.vectors[side]
        vector.x = _code_value(coder, vector.x, 0, VECTOR_CONTEXT)
        vector.y = _code_value(coder, vector.y, 0, VECTOR_CONTEXT)
    motion.predictor = slot = code_uniform(coder, motion.predictor, syntax.predictor_count)
    whole.shift = code_bits(coder, whole.shift, SHIFT_BITS)
    count, groups, present = syntax.parameter_counts[slot], syntax.parameter_groups[slot], 1
    for i in range(count):
        if groups >> i & 1:
            present = code_bits(coder, group_has_values(motion.parameters, i, count, groups), 1)
        if present:
            motion.parameters[i] = _code_value(coder, motion.parameters[i], whole.shift, PARAMETER_CONTEXT)
