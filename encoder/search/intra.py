"""Chooses a block's intra modes: a shortlist by transformed error, then trials by rate and distortion."""

from lievc.bitstream.closed_loop.block_syntax import (
    CHROMA_MODES,
    INTRA_MODES,
    LINEAR_CHROMA,
    PROBABLE_MODES,
    can_split_intra,
    code_chroma_mode,
    code_mode_rank,
)
from lievc.bitstream.closed_loop.blocks import AREA, NO_SPLIT, STRIDE, Block, part_count, part_of
from lievc.codec.frame_state import forget_cells, record_part
from lievc.codec.intra.directional import FIRST_ANGLE, LAST_ANGLE, Edges, predict_intra
from lievc.codec.intra.modes import find_edges, list_probable_modes, predict_chroma, rank_of_mode
from lievc.codec.picture import copy_block, under_luma
from lievc.encoder.distortion import squared_error, transformed_error
from lievc.encoder.search.state import (
    MAX_TRIALS,
    NEVER,
    Leaf,
    Outcome,
    Search,
    keep_if_better,
    source_at,
    take_bits,
)
from lievc.encoder.search.units import plane_error, reconstruct_part, search_unit, settle_cost
from lievc.jit import I16, U8, Array, Ptr, Struct, array, inline, kernel, local_array, zero_items
from lievc.tools import CHROMA_FROM_LUMA

REFINED_ANGLES = 2
TRIAL_MARGIN = 1.25
HOPELESS_MARGIN = 1.3
"""Angles are not searched if the probable modes miss the bar by this ratio."""
SPLIT_BITS = 24
"""An 8×8 block that costs less than this many bits are worth is not tried in parts."""


class LumaPart(Struct):
    edges: Edges
    probable: Array[U8] = array(PROBABLE_MODES)
    source: Ptr[I16]
    stride: int
    in_split_block: bool
    estimates: Array[float] = array(INTRA_MODES)


@inline
def _mode_bits(search: Search, part: LumaPart, mode: int) -> float:
    code_mode_rank(search.counter, rank_of_mode(part.probable, mode), part.in_split_block)
    return take_bits(search)


@kernel
def _estimate(search: Search, part: LumaPart, mode: int) -> None:
    if part.estimates[mode] == NEVER:
        prediction, edges = local_array(I16, AREA), part.edges
        predict_intra(prediction, edges, mode)
        error = transformed_error(part.source, part.stride, prediction, edges.width, edges.height)
        part.estimates[mode] = error + search.estimate_price * _mode_bits(search, part, mode)


@kernel
def _rank(best: Ptr[U8], wanted: int, estimates: Ptr[float], first: int, end: int) -> int:
    """List the modes with the lowest estimates, and return how many there are."""
    count = 0
    for mode in range(first, end):
        if estimates[mode] < (NEVER if count < wanted else estimates[best[count - 1]]):
            place = min(count, wanted - 1)
            count = place + 1
            while place and estimates[mode] < estimates[best[place - 1]]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = mode
    return count


@kernel
def _shortlist_modes(best: Ptr[U8], search: Search, part: LumaPart, bar: float) -> int:
    """The probable modes, a coarse fan of angles, then finer ones around the best. None above `bar`."""
    estimates, step = part.estimates, search.effort.angle_step
    for mode in range(INTRA_MODES):
        estimates[mode] = NEVER
    for i in range(PROBABLE_MODES):
        _estimate(search, part, part.probable[i])
    _rank(best, 1, estimates, 0, INTRA_MODES)
    if estimates[best[0]] > bar * HOPELESS_MARGIN:
        return 0
    _estimate(search, part, FIRST_ANGLE - 1)
    for mode in range(FIRST_ANGLE, LAST_ANGLE + 1, step):
        _estimate(search, part, mode)
    while step > 1:
        step >>= 1
        for i in range(_rank(best, REFINED_ANGLES, estimates, FIRST_ANGLE, INTRA_MODES)):
            _estimate(search, part, max(best[i] - step, FIRST_ANGLE))
            _estimate(search, part, min(best[i] + step, LAST_ANGLE))
    count = _rank(best, search.effort.intra_trials, estimates, 0, INTRA_MODES)
    while count and estimates[best[count - 1]] > min(bar, estimates[best[0]] * TRIAL_MARGIN):
        count -= 1
    return count


@kernel
def _search_luma(search: Search, leaf: Leaf, index: int, bar: float) -> bool:
    """Code one part and put it in the picture, where the next part and the chroma look for it."""
    frame, outcome, part = search.frame, leaf.trial, local_array(LumaPart, 1)[0]
    block, modes = outcome.blocks[0], local_array(U8, MAX_TRIALS)
    x, y, width, height = part_of(leaf.node, block.split, index)
    samples = outcome.samples + y * STRIDE + x
    x, y = leaf.node.x + x, leaf.node.y + y
    find_edges(part.edges, frame, 0, x, y, width, height)
    list_probable_modes(part.probable, frame, x, y, width, height)
    part.source, part.stride = source_at(search, 0, x, y)
    part.in_split_block = block.split != NO_SPLIT
    known = leaf.memo.best
    if leaf.memo.visited and known.intra and known.split == block.split:
        count, modes[0], modes[1] = 2, known.modes[index], part.probable[0]
        count -= modes[0] == modes[1]
    else:
        count = _shortlist_modes(modes, search, part, bar)
    if not count:
        return False
    best_cost, best_mode = NEVER, modes[0]
    for i in range(count if count > 1 else 0):
        predict_intra(samples, part.edges, modes[i])
        cost = search.plane_weights[0] * squared_error(
            part.source, part.stride, samples, STRIDE, width, height
        )
        cost += search_unit(search, outcome, 0, index, min(search.effort.intra_kinds, 2))
        cost += search.bit_price * _mode_bits(search, part, modes[i])
        if cost < best_cost:
            best_cost, best_mode = cost, modes[i]
    block.modes[index], block.mode_ranks[index] = best_mode, rank_of_mode(part.probable, best_mode)
    predict_intra(samples, part.edges, best_mode)
    search_unit(search, outcome, 0, index, search.effort.intra_kinds)
    reconstruct_part(search, outcome, 0, index)
    luma = frame.picture.planes[0]
    copy_block(under_luma(luma, x, y), luma.stride, samples, STRIDE, width, height)
    record_part(frame, block, index)
    return True


@kernel
def _try_chroma_mode(search: Search, outcome: Outcome, edges: Ptr[Edges], mode: int, fully: bool) -> float:
    """Its cost, or else just an estimate."""
    block, frame = outcome.blocks[0], search.frame
    block.chroma_mode = code_chroma_mode(search.counter, frame.syntax, mode)
    cost = take_bits(search) * (search.bit_price if fully else search.estimate_price)
    for plane in range(1, 3):
        samples, own = outcome.samples + plane * AREA, edges[plane - 1]
        predict_chroma(samples, frame, own, block, plane)
        if fully:
            cost += plane_error(search, block.node, outcome.samples, plane)
            cost += search_unit(search, outcome, plane, 0, 1)
        else:
            source, stride = source_at(search, plane, block.node.x, block.node.y)
            cost += transformed_error(source, stride, samples, own.width, own.height)
    return cost


@kernel
def _search_chroma(search: Search, leaf: Leaf) -> None:
    node, outcome, edges = leaf.node, leaf.trial, local_array(Edges, 2)
    estimates, modes = local_array(float, CHROMA_MODES), local_array(U8, CHROMA_MODES)
    for plane in range(1, 3):
        find_edges(edges[plane - 1], search.frame, plane, node.x, node.y, node.width, node.height)
    for mode in range(CHROMA_MODES):
        usable = mode != LINEAR_CHROMA or search.frame.syntax.tools[CHROMA_FROM_LUMA] != 0
        estimates[mode] = _try_chroma_mode(search, outcome, edges, mode, False) if usable else NEVER
    best_cost, best_mode = NEVER, 0
    for i in range(_rank(modes, search.effort.chroma_trials, estimates, 0, CHROMA_MODES) - 1, -1, -1):
        if estimates[modes[i]] <= estimates[modes[0]] * TRIAL_MARGIN:
            cost = _try_chroma_mode(search, outcome, edges, modes[i], True)
            if cost < best_cost:
                best_cost, best_mode = cost, modes[i]
    if best_mode != modes[0]:
        _try_chroma_mode(search, outcome, edges, best_mode, True)
    for plane in range(1, 3):
        reconstruct_part(search, outcome, plane, 0)


@kernel
def _try_split(search: Search, leaf: Leaf, split: int, bar: float) -> None:
    block: Block = leaf.trial.blocks[0]
    zero_items(leaf.trial.blocks, 1)
    block.node = leaf.node
    block.intra, block.split = True, split
    for part in range(part_count(split)):
        if not _search_luma(search, leaf, part, bar):
            return
    forget_cells(search.frame, leaf.node)
    if search.frame.syntax.planes > 1:
        _search_chroma(search, leaf)
    settle_cost(search, leaf, leaf.trial)
    keep_if_better(leaf)


@kernel
def search_intra(search: Search, leaf: Leaf) -> None:
    _try_split(search, leaf, NO_SPLIT, leaf.inter_estimate * search.effort.intra_margin)
    best = leaf.best.blocks[0]
    if not best.intra or not can_split_intra(best) or leaf.best.cost < SPLIT_BITS * search.bit_price:
        return
    for split in range(1, search.effort.intra_splits + 1):
        if not leaf.memo.visited or leaf.memo.best.split == split:
            _try_split(search, leaf, split, NEVER)
