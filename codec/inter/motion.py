"""From an inter block's syntax to its motion, and from that to its prediction."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import (
    MAX_PARAMETERS,
    UNUSED,
    Block,
    Motion,
    MotionVector,
    Node,
    is_bi,
)
from lievc.bitstream.closed_loop.motion_syntax import MERGE_CANDIDATES, OFFSET_DIRECTIONS
from lievc.codec.frame_state import FrameState
from lievc.codec.inter.candidates import Candidates, anchor_to, rescaled, set_vector
from lievc.codec.picture import clamp
from lievc.codec.predictors.interface import (
    LEVEL_COUNT,
    VECTOR_CHOICES,
    References,
    Request,
    level_of,
    levels_for,
    reference_distance,
)
from lievc.jit import (
    I16,
    Ptr,
    copy_items,
    copy_struct,
    inline,
    kernel,
    local,
    local_array,
    same_struct,
    zero_items,
)

VECTOR_UNIT_BITS = 2
"""Vector differences count quarter samples: this many low bits of a sent vector are zero."""
OFFSET_SIZES = np.array([2, 4, 8, 16, 32], np.uint8)
OFFSET_STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)], np.int8)


@kernel
def expect_vectors(
    out: Ptr[MotionVector], references: References, candidates: Candidates, side: int, index: int
) -> None:
    """Format 8.5. The first two different vectors that the candidates suggest for one reference, or zeros."""
    distance = references.distances[side][index]
    zero_items(out, VECTOR_CHOICES)
    found, vector = 0, local(MotionVector)
    for i in range(MERGE_CANDIDATES):
        motion = candidates.motions[i]
        used = side if motion.references[side] != UNUSED else 1 - side
        if is_bi(motion) and reference_distance(references, motion, side) != distance:
            used = 1 - side if reference_distance(references, motion, 1 - side) == distance else side
        old = reference_distance(references, motion, used)
        known = motion.vectors[used]
        if (old == 0) != (distance == 0):
            continue  # motion towards a made reference and towards a decoded one say nothing of each other
        set_vector(vector, rescaled(known.x, distance, old), rescaled(known.y, distance, old))
        if found == 0 or not same_struct(vector, out[0]):
            out[found] = vector
            found += 1
            if found == VECTOR_CHOICES:
                return


@kernel
def expect_parameters(out: Ptr[I16], candidates: Candidates, block: Block, predictor: int) -> None:
    """Format 8.5.

    Those of the merged candidate, or else of the first one with this predictor, or else zeros.
    """
    zero_items(out, MAX_PARAMETERS)
    for i in range(-block.merge, MERGE_CANDIDATES):
        motion = candidates.motions[block.merge_index if i < 0 else i]
        if motion.predictor == predictor:
            copy_items(out, motion.parameters, MAX_PARAMETERS)
            return


@inline
def in_steps(value: int, shift: int) -> int:
    """A vector component in units of 2 ** shift, rounded."""
    return (value + (1 << shift >> 1) - (value > 0)) >> shift


@inline
def _apply_offset(motion: Motion, references: References, offset: int) -> None:
    """The further reference moves by the offset, and the other in proportion to its distance."""
    size, step = OFFSET_SIZES[offset // OFFSET_DIRECTIONS], OFFSET_STEPS[offset % OFFSET_DIRECTIONS]
    furthest = 0
    for side in range(2):
        if motion.references[side] != UNUSED and abs(reference_distance(references, motion, side)) > abs(
            furthest
        ):
            furthest = reference_distance(references, motion, side)
    for side in range(2):
        if motion.references[side] != UNUSED:
            move, vector = (
                rescaled(size, reference_distance(references, motion, side), furthest),
                motion.vectors[side],
            )
            set_vector(vector, vector.x + move * step[0], vector.y + move * step[1])


@inline
def candidates_needed(block: Block) -> int:
    only_merges = block.merge and not block.sends_parameters
    return max(block.merge_index, block.second_index) + 1 if only_merges else MERGE_CANDIDATES


@kernel
def derive_motion(block: Block, frame: FrameState, candidates: Candidates) -> None:
    """Format 8.5. Complete block.motion from the block's syntax."""
    motion, predictor = block.motion, block.motion.predictor
    if block.mask:
        block.second = candidates.motions[block.second_index]
    if block.merge:
        copy_struct(motion, candidates.motions[block.merge_index])
        if block.merge_offset:
            _apply_offset(motion, frame.references, block.merge_offset - 1)
        if not block.sends_parameters:
            return
    else:
        anchor_to(motion, block.node)
        expected = local_array(MotionVector, VECTOR_CHOICES)
        for side in range(2):
            x = y = 0
            if motion.references[side] != UNUSED:
                expect_vectors(expected, frame.references, candidates, side, motion.references[side])
                base, difference = expected[block.vector_choices[side]], block.vector_differences[side]
                x = in_steps(base.x, VECTOR_UNIT_BITS) + difference.x
                y = in_steps(base.y, VECTOR_UNIT_BITS) + difference.y
            set_vector(motion.vectors[side], x << VECTOR_UNIT_BITS, y << VECTOR_UNIT_BITS)
    motion.predictor = predictor
    expect_parameters(motion.parameters, candidates, block, predictor)
    entry, count = frame.predictors[predictor], frame.syntax.parameter_counts[predictor]
    levels = levels_for(entry.levels, count, block.node.width, block.node.height)
    for i in range(count):
        change = block.parameter_differences[i]
        if entry.has_levels:
            change = level_of(levels + i * LEVEL_COUNT, change)
        motion.parameters[i] = clamp(motion.parameters[i] + change, -entry.limits[i], entry.limits[i])


@inline
def fill_request(request: Request, frame: FrameState, node: Node, predictor: int, planes: int) -> None:
    request.x, request.y, request.width, request.height = node.x, node.y, node.width, node.height
    request.planes, request.bit_depth = planes, frame.picture.bit_depth
    request.references, request.model = frame.references, frame.predictors[predictor].model
    request.picture = frame.picture


@kernel
def predict_inter(out: Ptr[I16], frame: FrameState, node: Node, motion: Motion, planes: int) -> None:
    """Format 8.1."""
    request = local(Request)
    fill_request(request, frame, node, motion.predictor, planes)
    frame.predictors[motion.predictor].predict(request, motion, out)
