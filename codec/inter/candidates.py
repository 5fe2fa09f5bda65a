"""The motions that a block can merge with: its neighbours', the collocated block's, and made-up ones."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_PARAMETERS, UNUSED, Motion, MotionVector, Node
from lievc.codec.frame_state import FrameState, cell_at, motion_at
from lievc.codec.picture import clamp, rounded_quotient
from lievc.jit import (
    I8,
    Array,
    Ptr,
    Struct,
    array,
    copy_struct,
    inline,
    kernel,
    local,
    local_array,
)

MAX_VECTOR = 32767
ALIKE_GAP = 1
CANDIDATE_POOL = 12
"""With `ranked_merge`, the merge candidates are the best of so many."""

# A place is (halves of the width, samples, halves of the height, samples) from the block's corner.
ADJACENT = np.array([(0, -1, 2, -1), (2, -1, 0, -1), (2, 0, 0, -1), (0, -1, 2, 0), (0, -1, 0, -1)], np.int8)
DISTANT = np.array(
    [(0, -1, 0, 0), (0, 0, 0, -1), (-2, -1, 1, 0), (1, 0, -2, -1), (4, 0, 0, -1), (-2, -1, -2, -1),
     (-4, -9, 2, -1), (2, -1, -4, -9), (4, 0, -2, -1), (-2, -1, 4, 0)],
    np.int8,
)  # fmt: skip
ADJACENT_COUNT, DISTANT_COUNT = len(ADJACENT), len(DISTANT)
MAX_NEIGHBOURS = ADJACENT_COUNT + DISTANT_COUNT
SMALLEST_COMBINED_AREA = 256


class Candidates(Struct):
    motions: Array[Motion] = array(CANDIDATE_POOL)
    count: int
    wanted: int


@inline
def set_vector(vector: MotionVector, x: int, y: int) -> None:
    vector.x, vector.y = clamp(x, -MAX_VECTOR, MAX_VECTOR), clamp(y, -MAX_VECTOR, MAX_VECTOR)


@inline
def rescaled(value: int, new_distance: int, old_distance: int) -> int:
    """A made reference lies at a distance of zero, and motion towards it says nothing of the others."""
    if new_distance == old_distance:
        return value
    return rounded_quotient(value * new_distance, old_distance) if old_distance else 0


@inline
def anchor_to(motion: Motion, node: Node) -> None:
    motion.anchor_x, motion.anchor_y = node.x + node.width // 2, node.y + node.height // 2


@inline
def _alike(a: Motion, b: Motion) -> bool:
    """Whether they differ only in their predictor, or by the rounding of inherited vectors."""
    gap = 0
    for side in range(2):  # without branches, which the processor could not foresee
        first, second = a.vectors[side], b.vectors[side]
        gap = max(gap, max(abs(first.x - second.x), abs(first.y - second.y)))
        gap |= (a.references[side] != b.references[side]) * (ALIKE_GAP + 1)
    if gap > ALIKE_GAP:
        return False
    different = 0
    for i in range(MAX_PARAMETERS):
        different |= (
            a.parameters[i] ^ b.parameters[i]
            if a.predictor == b.predictor
            else a.parameters[i] | b.parameters[i]
        )
    return different == 0


@kernel
def _offer(candidates: Candidates, node: Node, motion: Motion) -> None:
    """Format 8.4."""
    anchor_to(motion, node)
    for i in range(candidates.count):
        if _alike(candidates.motions[i], motion):
            return
    if candidates.count < candidates.wanted:
        candidates.motions[candidates.count] = motion
        candidates.count += 1


@inline
def inherit_motion(motion: Motion, frame: FrameState, node: Node, known: Motion) -> None:
    """Another block's motion, as its predictor carries it to the node's centre."""
    predictor = frame.predictors[known.predictor]
    copy_struct(motion, known)
    if predictor.inherits:
        dx, dy = node.x + node.width // 2 - known.anchor_x, node.y + node.height // 2 - known.anchor_y
        predictor.inherit(frame.references, motion, dx, dy)


@inline
def _offer_inherited(candidates: Candidates, frame: FrameState, node: Node, known: Motion) -> None:
    motion = local(Motion)
    inherit_motion(motion, frame, node, known)
    _offer(candidates, node, motion)


@inline
def _position(node: Node, place: Ptr[I8]) -> tuple[int, int]:
    return node.x + place[0] * node.width // 2 + place[1], node.y + place[2] * node.height // 2 + place[3]


@inline
def _has_motion(frame: FrameState, x: int, y: int) -> bool:
    """Format 8.4."""
    cell = cell_at(frame, x, y)
    return cell.coded != 0 and cell.intra == 0


@kernel
def _offer_neighbours(candidates: Candidates, frame: FrameState, node: Node, distant: bool) -> None:
    """Format 8.4."""
    for i in range(DISTANT_COUNT if distant else ADJACENT_COUNT):
        if candidates.count == candidates.wanted:
            return
        x, y = _position(node, DISTANT[i] if distant else ADJACENT[i])
        if _has_motion(frame, x, y):
            _offer_inherited(candidates, frame, node, motion_at(frame.field, x, y))


@kernel
def _offer_collocated(candidates: Candidates, frame: FrameState, node: Node, x: int, y: int) -> None:
    """Format 8.4.

    The motion there in the collocated frame, continued in a straight line to the nearest references.
    """
    if not frame.collocated.stride or x >= frame.syntax.width or y >= frame.syntax.height:
        return
    known = motion_at(frame.collocated, x, y)
    if known.references[0] == UNUSED and known.references[1] == UNUSED:
        return
    motion = local(Motion)
    motion.predictor = frame.syntax.default_predictor
    motion.references[1] = UNUSED
    # The vector that crosses this frame, if there is one, says most about it.
    used = (
        frame.collocated_side
        if known.references[frame.collocated_side] != UNUSED
        else 1 - frame.collocated_side
    )
    vector, old = known.vectors[used], frame.collocated.distances[used][known.references[used]]
    for side in range(2 if frame.references.counts[1] else 1):
        new = frame.references.distances[side][0]
        motion.references[side] = 0
        set_vector(motion.vectors[side], rescaled(vector.x, new, old), rescaled(vector.y, new, old))
    predictor = frame.predictors[known.predictor]
    if predictor.carries:
        motion.predictor, motion.anchor_x, motion.anchor_y = known.predictor, known.anchor_x, known.anchor_y
        predictor.carry(frame.references, motion, known, frame.collocated.distances[0][0], old)
        _offer_inherited(candidates, frame, node, motion)
    else:
        _offer(candidates, node, motion)


@kernel
def _offer_average(candidates: Candidates, frame: FrameState, node: Node) -> None:
    """Format 8.4. Of the first two candidates. Where only one of them uses a list, it supplies that side."""
    first, second, motion = candidates.motions[0], candidates.motions[1], local(Motion)
    motion.predictor = frame.syntax.default_predictor
    for side in range(2):
        a = second if first.references[side] == UNUSED else first
        b = second if second.references[side] == a.references[side] else a
        motion.references[side] = a.references[side]
        x, y = a.vectors[side].x + b.vectors[side].x, a.vectors[side].y + b.vectors[side].y
        set_vector(motion.vectors[side], (x + (x < 0)) >> 1, (y + (y < 0)) >> 1)
    _offer(candidates, node, motion)


@kernel
def _offer_combined(candidates: Candidates, frame: FrameState, node: Node, slot: int) -> None:
    """Format 8.4. Whatever a predictor makes of the blocks around the node. It sees each of them once."""
    neighbours, count, motion = local_array(Motion, MAX_NEIGHBOURS), 0, local(Motion)
    for i in range(MAX_NEIGHBOURS):
        x, y = _position(node, ADJACENT[i] if i < ADJACENT_COUNT else DISTANT[i - ADJACENT_COUNT])
        if _has_motion(frame, x, y):
            known, new = motion_at(frame.field, x, y), True
            for j in range(count):
                new &= neighbours[j].anchor_x != known.anchor_x or neighbours[j].anchor_y != known.anchor_y
            neighbours[count] = known
            count += new
    motion.predictor = slot
    anchor_to(motion, node)
    if frame.predictors[slot].combine(frame.references, neighbours, count, motion):
        _offer(candidates, node, motion)


@kernel
def _offer_made(candidates: Candidates, frame: FrameState, node: Node) -> None:
    """Format 13.3. Each made reference, as it stands."""
    still = local(Motion)
    still.predictor, still.references[1] = frame.syntax.default_predictor, UNUSED
    for index in range(frame.references.counts[0]):
        if frame.references.distances[0][index] == 0:
            still.references[0] = index
            _offer(candidates, node, still)


@kernel
def list_candidates(candidates: Candidates, frame: FrameState, node: Node, wanted: int) -> None:
    """Format 8.4. Fill in the first `wanted` candidates."""
    candidates.count, candidates.wanted = 0, wanted
    _offer_neighbours(candidates, frame, node, False)
    if frame.references.distances[0][frame.references.counts[0] - 1] == 0:
        _offer_made(candidates, frame, node)
    if frame.global_motion.present:
        _offer_inherited(candidates, frame, node, frame.global_motion.motion)
    if candidates.count == wanted:
        return
    _offer_collocated(candidates, frame, node, node.x + node.width // 2, node.y + node.height // 2)
    for slot in range(
        frame.syntax.predictor_count if node.width * node.height >= SMALLEST_COMBINED_AREA else 0
    ):
        if frame.predictors[slot].combines and candidates.count < wanted:
            _offer_combined(candidates, frame, node, slot)
    if candidates.count >= 2:
        _offer_average(candidates, frame, node)
    _offer_neighbours(candidates, frame, node, True)
    _offer_collocated(candidates, frame, node, node.x + node.width, node.y + node.height)
    still, counts = local(Motion), frame.references.counts
    still.predictor = frame.syntax.default_predictor
    for index in range(counts[0]):
        still.references[0] = index
        still.references[1] = min(index, counts[1] - 1) if counts[1] else UNUSED
        _offer(candidates, node, still)
    for i in range(candidates.count, wanted):
        candidates.motions[i] = still
