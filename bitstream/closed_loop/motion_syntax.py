"""How an inter block sends its motion, its predictor and that predictor's parameters."""

from lievc.bitstream.closed_loop.blocks import (
    MAX_PARAMETERS,
    UNUSED,
    Block,
    FrameSyntax,
    MotionVector,
    Neighbours,
    is_bi,
    log2,
)
from lievc.bitstream.coder import Coder, code_bits, code_flag, code_signed, code_unary, code_uniform, within
from lievc.bitstream.contexts import (
    DIRECTION,
    MERGE,
    MERGE_INDEX,
    PARAMETER,
    PARAMETER_CONTEXTS,
    PARAMETER_GROUP,
    PARAMETERS_CHANGE,
    PREDICTOR,
    PREDICTOR_CONTEXTS,
    REFERENCE,
    SENDS_PARAMETERS,
    VECTOR_CHOICE,
    VECTOR_DIFFERENCE,
    first_context,
)
from lievc.jit import I16, Ptr, inline, kernel
from lievc.tools import MASKS, MERGE_OFFSETS

MERGE_OFFSET = first_context("merge offset")
MERGE_CANDIDATES = 8
OFFSET_BASES = 2
"""Only the first candidates can be merged with an offset."""
OFFSET_DIRECTIONS = 4
OFFSET_DISTANCES = 5
MAX_DIFFERENCE = 32767
WEDGE_DIRECTIONS, WEDGE_REACHES, EVEN_MASKS = 16, 4, 2
WEDGES = WEDGE_DIRECTIONS * WEDGE_REACHES
"""Masks count from 1: first the wedges, then the even ones."""
MASK, SECOND_MOTION = first_context("mask"), first_context("second motion")


@inline
def size_class(block: Block) -> int:
    """0 up to 128 samples, 1 up to 512, and 2 beyond."""
    return min((log2(block.node.width * block.node.height) - 6) >> 1, 2)


@kernel
def _code_merge(coder: Coder, syntax: FrameSyntax, block: Block) -> None:
    """Format 8.2."""
    block.merge_index = code_unary(
        coder, block.merge_index, MERGE_CANDIDATES - 1, MERGE_INDEX + 5 * block.skip, 5
    )
    if (
        syntax.tools[MERGE_OFFSETS]
        and block.merge_index < OFFSET_BASES
        and code_flag(coder, MERGE_OFFSET + block.skip, block.merge_offset)
    ):
        offset = block.merge_offset - 1
        distance = code_unary(coder, offset // OFFSET_DIRECTIONS, OFFSET_DISTANCES - 1, MERGE_OFFSET + 2, 4)
        block.merge_offset = 1 + OFFSET_DIRECTIONS * distance + code_bits(coder, offset, 2)


@inline
def _code_difference(coder: Coder, value: int, context: int, context_count: int) -> int:
    return within(coder, code_signed(coder, value, context, context_count), MAX_DIFFERENCE)


@kernel
def code_vector_difference(coder: Coder, difference: MotionVector) -> None:
    """Format 8.2."""
    difference.x = _code_difference(coder, difference.x, VECTOR_DIFFERENCE, 6)
    difference.y = _code_difference(coder, difference.y, VECTOR_DIFFERENCE + 6 * (difference.x != 0), 6)


@kernel
def _code_vectors(coder: Coder, syntax: FrameSyntax, block: Block) -> None:
    """Format 8.2."""
    motion = block.motion
    both, second = 0, 0
    if syntax.reference_counts[1]:
        both = code_flag(coder, DIRECTION + size_class(block), is_bi(motion))
        second = both or code_flag(coder, DIRECTION + 3, motion.references[1] != UNUSED)
    for side in range(2):
        if both or side == second:
            highest = syntax.reference_counts[side] - 1
            motion.references[side] = code_unary(
                coder, motion.references[side], highest, REFERENCE + 3 * both, 3
            )
            block.vector_choices[side] = code_flag(coder, VECTOR_CHOICE, block.vector_choices[side])
            code_vector_difference(coder, block.vector_differences[side])
        else:
            motion.references[side] = UNUSED


@inline
def parameter_context(predictor: int, parameter: int) -> int:
    return PARAMETER + (predictor * MAX_PARAMETERS + parameter) * PARAMETER_CONTEXTS


@inline
def group_has_values(values: Ptr[I16], first: int, count: int, groups: int) -> bool:
    for i in range(first, count):
        if i > first and groups >> i & 1:
            break
        if values[i]:
            return True
    return False


@kernel
def code_differences(coder: Coder, slot: int, count: int, groups: int, differences: Ptr[I16]) -> None:
    """Format 8.2. A flag opens each group of parameters, and says whether any of its differences follow."""
    present = 1
    for i in range(count):
        if groups >> i & 1:
            context = PARAMETER_GROUP + slot * MAX_PARAMETERS + i
            present = code_flag(coder, context, group_has_values(differences, i, count, groups))
        if present:
            context = parameter_context(slot, i)
            differences[i] = _code_difference(coder, differences[i], context, PARAMETER_CONTEXTS)


@inline
def _code_slot(coder: Coder, syntax: FrameSyntax, slot: int, merge: int) -> int:
    """The default predictor ranks first, and the others follow in the table's order."""
    default, context = syntax.default_predictor, PREDICTOR + PREDICTOR_CONTEXTS * merge
    rank = 0 if slot == default else slot + (slot < default)
    rank = code_unary(coder, rank, syntax.predictor_count - 1, context, PREDICTOR_CONTEXTS)
    return default if rank == 0 else rank - (rank <= default)


@kernel
def _code_predictor(coder: Coder, syntax: FrameSyntax, block: Block) -> None:
    """Format 8.2."""
    block.motion.predictor = slot = _code_slot(coder, syntax, block.motion.predictor, block.merge)
    count, differences = syntax.parameter_counts[slot], block.parameter_differences
    changed = 0
    for i in range(count):
        changed |= differences[i]
    if count and code_flag(coder, PARAMETERS_CHANGE + 2 * slot + block.merge, changed):
        code_differences(coder, slot, count, syntax.parameter_groups[slot], differences)


@kernel
def _code_mask(coder: Coder, block: Block) -> None:
    """Format 8.9. A block that only merges cannot take the same candidate twice."""
    plain = block.merge and not block.merge_offset and not block.sends_parameters
    if not code_flag(coder, MASK + 3 * size_class(block) + (1 + block.skip if plain else 0), block.mask):
        return
    if code_flag(coder, MASK + 9 + size_class(block), block.mask > WEDGES):
        block.mask = 1 + WEDGES + code_flag(coder, MASK + 12 + (plain != 0), block.mask > 1 + WEDGES)
    else:
        direction = code_uniform(coder, (block.mask - 1) // WEDGE_REACHES, WEDGE_DIRECTIONS)
        reach = code_unary(coder, (block.mask - 1) % WEDGE_REACHES, WEDGE_REACHES - 1, MASK + 14, 3)
        block.mask = 1 + direction * WEDGE_REACHES + reach
    taken = block.merge_index if plain else MERGE_CANDIDATES
    rank, highest = block.second_index - (block.second_index > taken), MERGE_CANDIDATES - 1 - (plain != 0)
    rank = code_unary(coder, rank, highest, SECOND_MOTION + 4 * (block.mask > WEDGES), 4)
    block.second_index = rank + (rank >= taken)


@kernel
def code_motion(coder: Coder, syntax: FrameSyntax, neighbours: Neighbours, block: Block) -> None:
    """Format 8.2."""
    block.merge = code_flag(coder, MERGE + 3 * block.skip + neighbours.merged, block.merge)
    if block.merge:
        _code_merge(coder, syntax, block)
        if syntax.sends_parameters and not block.merge_offset:
            context = SENDS_PARAMETERS + 3 * size_class(block) + neighbours.deformed
            block.sends_parameters = code_flag(coder, context, block.sends_parameters)
    else:
        _code_vectors(coder, syntax, block)
    if block.sends_parameters or not block.merge:
        _code_predictor(coder, syntax, block)
    if syntax.tools[MASKS]:
        _code_mask(coder, block)
