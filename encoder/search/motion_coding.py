"""Finds the cheapest syntax that makes a decoder arrive at a motion."""

from lievc.bitstream.closed_loop.blocks import UNUSED, Block, Motion, MotionVector
from lievc.bitstream.closed_loop.motion_syntax import MERGE_CANDIDATES, code_motion
from lievc.codec.inter.motion import (
    VECTOR_UNIT_BITS,
    derive_motion,
    expect_parameters,
    expect_vectors,
    in_steps,
)
from lievc.codec.predictors.interface import (
    LEVEL_COUNT,
    VECTOR_CHOICES,
    level_of,
    levels_for,
    nearest_difference,
)
from lievc.encoder.search.state import NEVER, Leaf, Search, take_bits
from lievc.jit import bit_length, copy_struct, inline, kernel, local, local_array, same_struct

INEXACT = 4096.0
"""More bits than any motion takes, so that an exact description always wins."""


@inline
def motion_bits(search: Search, leaf: Leaf, block: Block) -> float:
    code_motion(search.counter, search.frame.syntax, leaf.neighbours, block)
    return take_bits(search)


@inline
def same_translation(a: Motion, b: Motion) -> bool:
    same = True
    for side in range(2):
        same &= a.references[side] == b.references[side]
        same &= a.references[side] == UNUSED or same_struct(a.vectors[side], b.vectors[side]) != 0
    return same


@inline
def blank(block: Block, leaf: Leaf) -> None:
    copy_struct(block, local(Block))
    block.node = leaf.node


@kernel
def _send_parameters(block: Block, search: Search, leaf: Leaf, motion: Motion) -> float:
    """Returns INEXACT if the predictor's levels cannot reach the parameters, and otherwise 0."""
    differences, entry = block.parameter_differences, search.frame.predictors[motion.predictor]
    count, penalty = search.frame.syntax.parameter_counts[motion.predictor], 0.0
    levels = levels_for(entry.levels, count, leaf.node.width, leaf.node.height)
    block.motion.predictor = motion.predictor
    expect_parameters(differences, leaf.candidates, block, motion.predictor)
    for i in range(count):
        differences[i] = change = motion.parameters[i] - differences[i]
        if entry.has_levels and change:
            differences[i] = nearest_difference(levels + i * LEVEL_COUNT, change)
            if level_of(levels + i * LEVEL_COUNT, differences[i]) != change:
                penalty = INEXACT
    return penalty


@kernel
def _send_vectors(block: Block, search: Search, leaf: Leaf, motion: Motion) -> bool:
    """Round the vectors to quarter samples, and say whether that left them as they were."""
    expected, exact = local_array(MotionVector, VECTOR_CHOICES), True
    for side in range(2):
        block.motion.references[side] = motion.references[side]
        if motion.references[side] == UNUSED:
            continue
        expect_vectors(expected, search.frame.references, leaf.candidates, side, motion.references[side])
        vector, difference, shortest = motion.vectors[side], block.vector_differences[side], 1 << 30
        exact &= (vector.x | vector.y) & ((1 << VECTOR_UNIT_BITS) - 1) == 0
        for choice in range(VECTOR_CHOICES):
            dx = in_steps(vector.x, VECTOR_UNIT_BITS) - in_steps(expected[choice].x, VECTOR_UNIT_BITS)
            dy = in_steps(vector.y, VECTOR_UNIT_BITS) - in_steps(expected[choice].y, VECTOR_UNIT_BITS)
            length = bit_length(abs(dx)) + bit_length(abs(dy))
            if length < shortest:
                shortest, block.vector_choices[side], difference.x, difference.y = length, choice, dx, dy
    return exact


@kernel
def describe_motion(best: Block, search: Search, leaf: Leaf, motion: Motion) -> float:
    """Fill in a block and return its bits. Vectors that cannot be sent as they are get rounded."""
    syntax, block, fewest = search.frame.syntax, local(Block), NEVER
    for index in range(MERGE_CANDIDATES):
        candidate = leaf.candidates.motions[index]
        if same_translation(candidate, motion):
            blank(block, leaf)
            block.merge, block.merge_index = True, index
            block.sends_parameters = candidate.predictor != motion.predictor
            for i in range(syntax.parameter_counts[motion.predictor]):
                block.sends_parameters |= candidate.parameters[i] != motion.parameters[i]
            bits = _send_parameters(block, search, leaf, motion) if block.sends_parameters else 0.0
            bits += motion_bits(search, leaf, block)
            if bits < fewest and (syntax.sends_parameters or not block.sends_parameters):
                fewest = bits
                copy_struct(best, block)
    blank(block, leaf)
    if _send_vectors(block, search, leaf, motion) or fewest == NEVER:
        bits = _send_parameters(block, search, leaf, motion) + motion_bits(search, leaf, block)
        if bits < fewest:
            fewest = bits
            copy_struct(best, block)
    derive_motion(best, search.frame, leaf.candidates)
    return fewest - INEXACT if fewest >= INEXACT else fewest
