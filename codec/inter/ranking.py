"""Orders merge candidates by how well each would have predicted the decoded samples next to the block."""

from lievc.bitstream.closed_loop.blocks import STRIDE, UNUSED, Motion, Node, is_bi
from lievc.codec.frame_state import FrameState
from lievc.codec.inter.bilinear import WHOLE, sample_bilinear
from lievc.codec.inter.candidates import CANDIDATE_POOL, Candidates, list_candidates
from lievc.codec.picture import Plane
from lievc.codec.predictors.interface import reference_distance, reference_picture
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    copy_items,
    inline,
    kernel,
    lane_index,
    load,
    local_array,
    select,
    small_total,
    splat,
)
from lievc.tools import RANKED_MERGE

LINES = 2
STRIP = 4
"""The narrowest vector. Only the last LINES of its columns count."""
LEFT_ROWS = 16
"""Beside a taller block, those in the middle stand for all. Each row is another wait for memory."""
STRIP_ITEMS = LINES * STRIDE
EVEN_TERMS, PER_PLACE, ONE_SIDED, MADE = 32, 1, 4, -4
"""Errors count for more further down the list, and for one reference, which does worse inside a block.
A made reference does better than its error says: the neighbours need not have used it."""


@kernel(lanes="width")
def _sample(out: Ptr[I16], plane: Plane, x: int, y: int, width: int, height: int) -> None:
    sample_bilinear(out, plane, x, y, width, height)


@kernel(lanes=8)
def _strip_error(
    frame: FrameState, motion: Motion, x: int, y: int, width: int, height: int, decoded: Ptr[I16]
) -> int:
    first, second = local_array(I16, STRIP_ITEMS), local_array(I16, STRIP_ITEMS)
    for side in range(2):
        if motion.references[side] != UNUSED:
            plane, vector = (
                reference_picture(frame.references, side, motion.references[side]).planes[0],
                motion.vectors[side],
            )
            out = second if side and is_bi(motion) else first
            _sample(out, plane, x * WHOLE + vector.x, y * WHOLE + vector.y, width, height)
    other, errors = second if is_bi(motion) else first, splat(0)
    for i in range(0, width * height, LANES):
        errors += abs(load(first + i) + load(other + i) - 2 * load(decoded + i))
    if width == STRIP:
        errors = select((lane_index() & STRIP - 1) >= STRIP - LINES, errors, 0)
    return small_total(errors)


@inline
def _weight(frame: FrameState, motion: Motion, place: int) -> int:
    """Of its errors in its key, whose remainder by CANDIDATE_POOL is its place in the list."""
    handicap = 0
    if not is_bi(motion):
        is_made = reference_distance(frame.references, motion, int(motion.references[0] == UNUSED)) == 0
        handicap = MADE if is_made else ONE_SIDED
    return (EVEN_TERMS + place * PER_PLACE + handicap) * CANDIDATE_POOL


@inline
def _insert(keys: Ptr[int], count: int, key: int) -> None:
    """Among the first `count`, which are in order."""
    while count and keys[count - 1] > key:
        keys[count], count = keys[count - 1], count - 1
    keys[count] = key


@kernel
def find_candidates(candidates: Candidates, frame: FrameState, node: Node, wanted: int) -> None:
    """Format 8.4 and 8.8. Fill in at least the first `wanted` candidates."""
    if not frame.syntax.tools[RANKED_MERGE]:
        list_candidates(candidates, frame, node, wanted)
        return
    list_candidates(candidates, frame, node, CANDIDATE_POOL)
    above, left, luma = local_array(I16, STRIP_ITEMS), local_array(I16, STRIP_ITEMS), frame.picture.planes[0]
    rows = min(node.height, LEFT_ROWS)
    top = node.y + (node.height - rows) // 2
    if node.y:
        _sample(above, luma, node.x * WHOLE, (node.y - LINES) * WHOLE, node.width, LINES)
    if node.x:
        _sample(left, luma, (node.x - STRIP) * WHOLE, top * WHOLE, STRIP, rows)
    listed, keys = local_array(Motion, CANDIDATE_POOL), local_array(int, CANDIDATE_POOL)
    copy_items(listed, candidates.motions, candidates.count)
    for i in range(candidates.count):
        error = (
            _strip_error(frame, listed[i], node.x, node.y - LINES, node.width, LINES, above) if node.y else 0
        )
        _insert(keys, i, i + _weight(frame, listed[i], i) * error)
    for rank in range(candidates.count if node.x else 0):
        key, i = keys[rank], keys[rank] % CANDIDATE_POOL
        if rank >= wanted and key > keys[wanted - 1]:
            break  # the rest are out of the running by their errors above alone
        error = _strip_error(frame, listed[i], node.x - STRIP, top, STRIP, rows, left) * (node.height // rows)
        _insert(keys, rank, key + _weight(frame, listed[i], i) * error)
    for i in range(min(candidates.count, wanted)):
        candidates.motions[i] = listed[keys[i] % CANDIDATE_POOL]
