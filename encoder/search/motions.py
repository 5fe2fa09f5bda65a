"""Nominates motions for a block, by transformed error: merged, matched, and from each predictor's search."""

from lievc.bitstream.closed_loop.blocks import AREA, COLUMNS, MAX_PARAMETERS, ROWS, Block, Motion, Node
from lievc.bitstream.closed_loop.motion_syntax import MERGE_CANDIDATES, OFFSET_DIRECTIONS, OFFSET_DISTANCES
from lievc.bitstream.closed_loop.treecode import make_child
from lievc.codec.inter.candidates import inherit_motion
from lievc.codec.inter.motion import derive_motion, expect_parameters, fill_request
from lievc.codec.predictors.interface import MAX_PROPOSALS, SearchTask, levels_for
from lievc.encoder.distortion import transformed_error
from lievc.encoder.search.clues import observe_error
from lievc.encoder.search.interpolations import predict_rival
from lievc.encoder.search.motion_coding import blank, describe_motion, motion_bits
from lievc.encoder.search.pruning import is_worth
from lievc.encoder.search.state import NEVER, Leaf, Memo, Search, Shortlist, memo_of, nominate, source_at
from lievc.encoder.search.steps import MORE_MERGES
from lievc.encoder.search.vectors import match_each_side, pair_up
from lievc.jit import (
    I16,
    Array,
    Struct,
    array,
    copy_struct,
    inline,
    kernel,
    local,
    local_array,
    same_struct,
    zero_items,
)

MAX_SEEN = 64
VECTOR_MARGIN = 1.08
"""Predictors refine the best sent vectors only if those came within this ratio of the best estimate."""


class Nominations(Struct):
    shortlist: Shortlist
    best: Block
    best_merged: Block
    best_merged_estimate: float
    best_sent: Block
    best_sent_estimate: float
    """The best blocks that merge without an offset, and that send vectors."""
    seen_count: int
    seen: Array[Motion] = array(MAX_SEEN)
    plain: Array[Block] = array(MERGE_CANDIDATES + 1)
    plain_estimates: Array[float] = array(MERGE_CANDIDATES + 1)
    predictions: Array[I16] = array(MERGE_CANDIDATES + 1, AREA)
    """Of each merge candidate as it stands, for mixing them. There is room for one more motion."""


@inline
def start_nominations(nominations: Nominations) -> None:
    nominations.seen_count = 0
    for slot in range(MERGE_CANDIDATES + 1):
        nominations.plain_estimates[slot] = NEVER
    nominations.best_merged_estimate = nominations.best_sent_estimate = NEVER


@kernel
def _consider(nominations: Nominations, search: Search, leaf: Leaf, block: Block, bits: float) -> float:
    """Returns the block's estimate, or NEVER if its motion was considered before."""
    for i in range(MAX_PARAMETERS if search.effort.translations_only else 0):
        if block.motion.parameters[i]:
            return NEVER
    for i in range(nominations.seen_count):
        if same_struct(nominations.seen[i], block.motion):
            return NEVER
    if nominations.seen_count < MAX_SEEN:
        nominations.seen[nominations.seen_count] = block.motion
        nominations.seen_count += 1
    node, plain = leaf.node, block.merge and not block.merge_offset and not block.sends_parameters
    prediction = nominations.predictions[block.merge_index] if plain else local_array(I16, AREA)
    predict_rival(prediction, search, block, 1)
    source, stride = source_at(search, 0, node.x, node.y)
    estimate = (
        transformed_error(source, stride, prediction, node.width, node.height) + search.estimate_price * bits
    )
    nominate(nominations.shortlist, block, estimate)
    if plain:
        nominations.plain[block.merge_index], nominations.plain_estimates[block.merge_index] = block, estimate
    if estimate < leaf.inter_estimate:
        nominations.best, leaf.inter_estimate = block, estimate
    if not block.merge and estimate < nominations.best_sent_estimate:
        nominations.best_sent, nominations.best_sent_estimate = block, estimate
    if block.merge and not block.merge_offset and estimate < nominations.best_merged_estimate:
        nominations.best_merged, nominations.best_merged_estimate = block, estimate
    return estimate


@kernel
def _consider_merge(nominations: Nominations, search: Search, leaf: Leaf, index: int, offset: int) -> float:
    block = local(Block)
    blank(block, leaf)
    block.merge, block.merge_index, block.merge_offset = True, index, offset
    bits = motion_bits(search, leaf, block)
    derive_motion(block, search.frame, leaf.candidates)
    return _consider(nominations, search, leaf, block, bits)


@kernel
def consider_motion(nominations: Nominations, search: Search, leaf: Leaf, motion: Motion) -> float:
    block = local(Block)
    return _consider(nominations, search, leaf, block, describe_motion(block, search, leaf, motion))


@kernel
def nominate_merges(nominations: Nominations, search: Search, leaf: Leaf) -> int:
    """Returns the better of the first two candidates."""
    first = _consider_merge(nominations, search, leaf, 0, 0)
    second = _consider_merge(nominations, search, leaf, 1, 0)
    leaf.first_estimate = first
    observe_error(search, leaf, nominations.predictions[nominations.best.merge_index])
    if is_worth(search, leaf, MORE_MERGES):
        for index in range(2, search.effort.merge_candidates):
            _consider_merge(nominations, search, leaf, index, 0)
    return second < first


@kernel
def nominate_offsets(nominations: Nominations, search: Search, leaf: Leaf, base: int) -> None:
    """Every direction at the second distance, then other distances in the best direction."""
    best, direction = NEVER, 0
    for each in range(OFFSET_DIRECTIONS):
        estimate = _consider_merge(nominations, search, leaf, base, 1 + OFFSET_DIRECTIONS + each)
        if estimate < best:
            best, direction = estimate, each
    if _consider_merge(nominations, search, leaf, base, 1 + direction) < best:
        return
    for distance in range(2, OFFSET_DISTANCES):
        estimate = _consider_merge(
            nominations, search, leaf, base, 1 + OFFSET_DIRECTIONS * distance + direction
        )
        if estimate >= best:
            return
        best = estimate


@kernel
def nominate_matches(nominations: Nominations, search: Search, leaf: Leaf, pair: Motion) -> int:
    """The best vector of each list alone, and the two as a `pair`. Returns the better side."""
    singles, frame = local_array(Motion, 2), search.frame
    zero_items(singles, 2)
    singles[0].predictor = singles[1].predictor = frame.syntax.default_predictor
    side = match_each_side(singles, search, leaf)
    consider_motion(nominations, search, leaf, singles[side])
    if frame.references.counts[1]:
        pair_up(pair, singles)
        consider_motion(nominations, search, leaf, pair)
    return side


@inline
def _consider_known(nominations: Nominations, search: Search, leaf: Leaf, memo: Memo) -> None:
    if memo.visited and not memo.best.intra:
        motion = local(Motion)
        inherit_motion(motion, search.frame, leaf.node, memo.best.motion)
        consider_motion(nominations, search, leaf, motion)


@kernel
def nominate_relatives(nominations: Nominations, search: Search, leaf: Leaf) -> None:
    """The motions that won in the block that is being split, and in a rectangle's two halves."""
    node, half = leaf.node, local(Node)
    _consider_known(nominations, search, leaf, leaf.parent)
    for part in range(0 if node.width == node.height else 2):
        make_child(half, search.frame.syntax, node, COLUMNS if node.width > node.height else ROWS, part)
        _consider_known(nominations, search, leaf, memo_of(search, half))


@kernel
def _run_search(nominations: Nominations, search: Search, leaf: Leaf, slot: int, start: Block) -> None:
    entry, task, proposals = search.predictors[slot], local(SearchTask), local_array(Motion, MAX_PROPOSALS)
    fill_request(task.request, search.frame, leaf.node, slot, 1)
    task.source, task.source_stride = source_at(search, 0, leaf.node.x, leaf.node.y)
    task.counter, task.options = search.counter, entry.options
    task.bit_price, task.vectors_free = search.bit_price / search.plane_weights[0], not start.merge
    table, count = search.frame.predictors[slot], search.frame.syntax.parameter_counts[slot]
    task.levels, task.has_levels = (
        levels_for(table.levels, count, leaf.node.width, leaf.node.height),
        table.has_levels,
    )
    task.start = start.motion
    task.start.predictor = slot
    expect_parameters(task.start.parameters, leaf.candidates, start, slot)
    for i in range(MAX_PROPOSALS):
        copy_struct(proposals[i], task.start)
    count = entry.search(task, proposals) if entry.searches else 1
    search.counter.cost = 0
    limits = table.limits
    for i in range(min(count, MAX_PROPOSALS)):
        proposal = proposals[i]
        proposal.predictor = slot
        for k in range(MAX_PARAMETERS):
            proposal.parameters[k] = min(max(proposal.parameters[k], -limits[k]), limits[k])
        consider_motion(nominations, search, leaf, proposal)


@kernel
def nominate_predictors(nominations: Nominations, search: Search, leaf: Leaf) -> None:
    """Let every predictor start from the best merged motion and from the best sent one."""
    merged, sent = local(Block), local(Block)
    copy_struct(merged, nominations.best_merged)
    copy_struct(sent, nominations.best_sent)
    from_merged = nominations.best_merged_estimate < leaf.inter_estimate * VECTOR_MARGIN
    from_sent = nominations.best_sent_estimate < leaf.inter_estimate * VECTOR_MARGIN
    for slot in range(search.frame.syntax.predictor_count):
        if from_merged:
            _run_search(nominations, search, leaf, slot, merged)
        if from_sent:
            _run_search(nominations, search, leaf, slot, sent)
