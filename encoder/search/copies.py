"""Chooses a block that copies from its own frame: among its neighbours' vectors, and its twins by hash."""

from lievc.bitstream.closed_loop.block_syntax import LAST_SPLIT, can_split_intra
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    BY_COPY,
    NO_SPLIT,
    SUPERBLOCK,
    Block,
    MotionVector,
    part_count,
    part_of,
)
from lievc.bitstream.closed_loop.screen_syntax import COPY_CANDIDATES, code_copy
from lievc.codec.frame_state import forget_cells, record_part
from lievc.codec.intra.screen import can_copy, copy_chroma, copy_part, list_copies
from lievc.codec.picture import sample_at
from lievc.encoder.distortion import absolute_error
from lievc.encoder.screen import NONE, Twins
from lievc.encoder.search.state import NEVER, Leaf, Search, keep_if_better, source_at, take_bits
from lievc.encoder.search.units import reconstruct_part, search_unit, settle_cost
from lievc.jit import I32, Ptr, Ref, Struct, inline, kernel, local, local_array, zero_items

ANCHORS = 3
"""How many of a part's squares have their twins tried."""
TWINS_EACH_WAY = 24
NEARBY = 12
"""Vectors straight up and straight left are tried for this many samples."""
VECTOR_BITS = 10
"""A sent vector seldom takes fewer."""
SPLIT_BITS = 20
"""A block that costs less than this many bits are worth is not tried in parts."""


class CopySearch(Struct):
    block: Ref[Block]
    part: int
    x: int
    y: int
    width: int
    height: int
    cost: float


@kernel
def _try_vector(search: Search, work: CopySearch, dx: int, dy: int, choice: int) -> None:
    x, y, block = work.x + dx, work.y + dy, work.block
    if not can_copy(search.frame, block.node, x, y, work.width, work.height):
        return
    luma, (source, stride) = search.frame.picture.planes[0], source_at(search, 0, work.x, work.y)
    cost = absolute_error(source, stride, sample_at(luma, x, y), luma.stride, work.width, work.height) + 0.0
    if cost < work.cost:
        vector = local(MotionVector)
        vector.x, vector.y = dx, dy
        code_copy(search.counter, choice, vector)
        cost += search.estimate_price * take_bits(search)
        if cost < work.cost:
            work.cost, block.copies[work.part], block.mode_ranks[work.part] = cost, vector, choice


@inline
def _try_chain(search: Search, work: CopySearch, links: Ptr[I32], start: int) -> None:
    width, at = search.frame.syntax.width, links[start]
    for _ in range(TWINS_EACH_WAY):
        if at == NONE or at // width >= work.y - work.y % SUPERBLOCK + SUPERBLOCK:
            return
        _try_vector(search, work, at % width - start % width, at // width - start // width, COPY_CANDIDATES)
        at = links[at]


@kernel
def _try_twins(search: Search, work: CopySearch, twins: Twins, side: int) -> None:
    """Of a few squares, spread over the part."""
    columns, count, tried = work.width // side, work.width * work.height // (side * side), 0
    for step in range(count):
        index = (step * (count // 2 + 1 | 1) + count // 2) % count
        start = (
            (work.y + index // columns * side) * search.frame.syntax.width + work.x + index % columns * side
        )
        if twins.earlier[start] != NONE or twins.later[start] != NONE:
            _try_chain(search, work, twins.earlier, start)
            _try_chain(search, work, twins.later, start)
            tried += 1
            if tried == ANCHORS:
                return


@kernel
def _choose_vector(search: Search, block: Block, part: int) -> bool:
    work, candidates = local(CopySearch), local_array(MotionVector, COPY_CANDIDATES)
    x, y, work.width, work.height = part_of(block.node, block.split, part)
    work.block, work.part, work.x, work.y, work.cost = block, part, block.node.x + x, block.node.y + y, NEVER
    for choice in range(list_copies(candidates, search.frame, block, part)):
        _try_vector(search, work, candidates[choice].x, candidates[choice].y, choice)
    if work.cost > VECTOR_BITS * search.estimate_price:
        if min(work.width, work.height) >= 8:
            _try_twins(search, work, search.repeats.by_side[1], 8)
        _try_twins(search, work, search.repeats.by_side[0], 4)
        for further in range(NEARBY):
            _try_vector(search, work, -x - work.width - further, 0, COPY_CANDIDATES)
            _try_vector(search, work, 0, -y - work.height - further, COPY_CANDIDATES)
    return work.cost < NEVER


@kernel
def _try_copy(search: Search, leaf: Leaf, split: int) -> None:
    frame, outcome = search.frame, leaf.trial
    block: Block = outcome.blocks[0]
    zero_items(outcome.blocks, 1)
    block.node, block.intra, block.method, block.split = leaf.node, True, BY_COPY, split
    found = True
    for part in range(part_count(split)):
        found = found and _choose_vector(search, block, part)
        if found:
            copy_part(outcome.samples, frame.picture.planes[0], block, part)
            search_unit(search, outcome, 0, part, 2)
            reconstruct_part(search, outcome, 0, part)
            record_part(frame, block, part)
    forget_cells(frame, leaf.node)
    if not found:
        return
    for plane in range(1, frame.syntax.planes):
        copy_chroma(outcome.samples + plane * AREA, frame, block, plane)
        search_unit(search, outcome, plane, 0, 0)
        reconstruct_part(search, outcome, plane, 0)
    settle_cost(search, leaf, outcome)
    keep_if_better(leaf)


@kernel
def search_copies(search: Search, leaf: Leaf) -> None:
    _try_copy(search, leaf, NO_SPLIT)
    for split in range(1, LAST_SPLIT + 1):
        dear = leaf.best.cost > SPLIT_BITS * search.bit_price
        if dear and can_split_intra(search.frame.syntax, leaf.node, split):
            _try_copy(search, leaf, split)
