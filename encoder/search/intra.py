"""Chooses a block's intra modes: a shortlist by transformed error, then trials by rate and distortion."""

from lievc.bitstream.closed_loop.block_syntax import (
    CHROMA_MODES,
    CONVOLVED_CHROMA,
    INTRA_MODES,
    LAST_SPLIT,
    LINEAR_CHROMA,
    PROBABLE_MODES,
    can_split_intra,
    code_chroma_mode,
    code_mode_rank,
    describe_unit,
)
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    DCT,
    MAX_INTRA_PREDICTORS,
    MAX_INTRA_VARIANTS,
    MAX_KINDS,
    NO_SPLIT,
    STRIDE,
    Block,
    part_count,
    part_of,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.codec.frame_state import forget_cells, record_part
from lievc.codec.intra.directional import FIRST_ANGLE, LAST_ANGLE, Edges
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.intra.modes import (
    find_edges,
    open_request,
    predict_chroma,
    predict_luma,
)
from lievc.codec.picture import copy_block, under_luma
from lievc.encoder.distortion import squared_error, transformed_error
from lievc.encoder.search.clues import observe_error, observe_parts
from lievc.encoder.search.kinds import estimate_kinds
from lievc.encoder.search.pruning import is_worth
from lievc.encoder.search.state import (
    MAX_TRIALS,
    NEVER,
    Leaf,
    Outcome,
    Search,
    keep_if_better,
    rank_lowest,
    source_at,
    take_bits,
)
from lievc.encoder.search.steps import INTRA_PARTS
from lievc.encoder.search.units import (
    find_residual,
    plane_error,
    reconstruct_part,
    search_unit,
    settle_cost,
    try_kind,
    worth_of_coding,
)
from lievc.jit import (
    I16,
    I32,
    U8,
    Array,
    Ptr,
    Ref,
    Struct,
    array,
    inline,
    kernel,
    local,
    local_array,
    zero_items,
)
from lievc.tools import CHROMA_CONVOLUTION, CHROMA_FROM_LUMA, LOSSLESS

REFINED_ANGLES = 2
TRIAL_MARGIN = 1.25
HOPELESS_MARGIN = 1.3
"""Angles are not searched if the probable modes miss the bar by this ratio."""

MAX_CHOICES = INTRA_MODES + MAX_INTRA_PREDICTORS * MAX_INTRA_VARIANTS
MAX_PAIRS = MAX_TRIALS * MAX_KINDS
TRIAL_AREAS = MAX_TRIALS * AREA


class LumaPart(Struct):
    """A choice for it is a directional mode, or the rank of an intra predictor's variant."""

    request: IntraRequest
    block: Ref[Block]
    index: int
    ranks: Array[U8] = array(INTRA_MODES)
    source: Ptr[I16]
    stride: int
    estimates: Array[float] = array(MAX_CHOICES)
    cost: float
    """Of the best choice, with its levels. Lossless coding leaves it at zero."""


@inline
def _rank_of(part: LumaPart, choice: int) -> int:
    return part.ranks[choice] if choice < INTRA_MODES else choice


@inline
def _mode_bits(search: Search, part: LumaPart, mode: int) -> float:
    code_mode_rank(search.counter, search.frame.syntax, part.block, _rank_of(part, mode))
    return take_bits(search)


@kernel
def _estimate(search: Search, part: LumaPart, mode: int) -> None:
    if part.estimates[mode] == NEVER:
        prediction, request = local_array(I16, AREA), part.request
        predict_luma(prediction, search.frame, request, mode)
        error = transformed_error(part.source, part.stride, prediction, request.width, request.height)
        part.estimates[mode] = error + search.estimate_price * _mode_bits(search, part, mode)


@kernel
def _shortlist_modes(best: Ptr[U8], search: Search, part: LumaPart, bar: float) -> int:
    """The probable modes, a coarse fan of angles, then finer ones around the best. None above `bar`."""
    estimates, step = part.estimates, search.effort.angle_step
    syntax = search.frame.syntax
    choices = INTRA_MODES + syntax.intra_predictor_count * MAX_INTRA_VARIANTS
    for mode in range(choices):
        estimates[mode] = NEVER
    for i in range(PROBABLE_MODES):
        _estimate(search, part, part.request.ranked[i])
    rank_lowest(best, 1, estimates, 0, INTRA_MODES)
    if estimates[best[0]] > bar * HOPELESS_MARGIN:
        return 0
    for slot in range(syntax.intra_predictor_count):
        for variant in range(syntax.intra_variants[slot]):
            _estimate(search, part, INTRA_MODES + slot * MAX_INTRA_VARIANTS + variant)
    _estimate(search, part, FIRST_ANGLE - 1)
    for mode in range(FIRST_ANGLE, LAST_ANGLE + 1, step):
        _estimate(search, part, mode)
    while step > 1:
        step >>= 1
        for i in range(rank_lowest(best, REFINED_ANGLES, estimates, FIRST_ANGLE, INTRA_MODES)):
            _estimate(search, part, max(best[i] - step, FIRST_ANGLE))
            _estimate(search, part, min(best[i] + step, LAST_ANGLE))
    count = rank_lowest(best, search.effort.intra_modes, estimates, 0, choices)
    while count and estimates[best[count - 1]] > min(bar, estimates[best[0]] * TRIAL_MARGIN):
        count -= 1
    return count


@inline
def _predict_part(search: Search, outcome: Outcome, part: LumaPart, shape: UnitShape, choice: int) -> None:
    mode = predict_luma(outcome.samples + shape.offset, search.frame, part.request, choice)
    part.block.modes[part.index] = part.block.luma[part.index].direction = mode


@kernel
def _choose_pair(search: Search, outcome: Outcome, part: LumaPart, modes: Ptr[U8], count: int) -> int:
    """Leaves the levels of the best pair of a mode and a transform kind, and returns the mode."""
    block, shape = part.block, local(UnitShape)
    describe_unit(shape, search.frame.syntax, block, 0, part.index)
    unit, samples = block.luma[part.index], outcome.samples + shape.offset
    residuals = local_array(I32, TRIAL_AREAS)
    bits, directions = local_array(float, MAX_PAIRS), local_array(U8, MAX_TRIALS)
    empty_costs, best_cost, best = local_array(float, MAX_TRIALS), NEVER, 0
    for i in range(count):
        _predict_part(search, outcome, part, shape, modes[i])
        mode_bits, directions[i] = _mode_bits(search, part, modes[i]), unit.direction
        error = squared_error(part.source, part.stride, samples, STRIDE, shape.width, shape.height)
        empty_costs[i] = search.plane_weights[0] * error + search.bit_price * mode_bits
        if empty_costs[i] < best_cost:
            best_cost, best = empty_costs[i], i
        find_residual(residuals + i * AREA, search, outcome, shape)
        estimate_kinds(bits + i * MAX_KINDS, residuals + i * AREA, search, shape, unit)
        for kind in range(MAX_KINDS):
            bits[i * MAX_KINDS + kind] += mode_bits
    pairs, best_kind, flag_cost = (
        local_array(U8, MAX_PAIRS),
        -1,
        -worth_of_coding(search, block, 0, part.index),
    )
    for trial in range(rank_lowest(pairs, search.effort.intra_trials, bits, 0, count * MAX_KINDS)):
        if bits[pairs[trial]] > bits[pairs[0]] * search.effort.kind_margin:
            break
        i, kind = pairs[trial] // MAX_KINDS, pairs[trial] % MAX_KINDS
        unit.kind, unit.direction, base = kind, directions[i], empty_costs[i] + flag_cost
        cost = try_kind(
            outcome.levels + shape.offset, residuals + i * AREA, search, shape, unit, best_cost - base
        )
        if cost < NEVER:
            best_cost, best, best_kind = base + cost, i, kind
    unit.coded, unit.kind = best_kind >= 0, max(best_kind, DCT)
    part.cost = best_cost
    _predict_part(search, outcome, part, shape, modes[best])
    return modes[best]


@inline
def _trusts_memo(search: Search, leaf: Leaf) -> bool:
    syntax = search.frame.syntax
    afresh = search.effort.intra_afresh != 0 and syntax.reference_counts[0] == 0 and not syntax.screen
    return leaf.memo.visited != 0 and not afresh


@kernel
def _search_luma(search: Search, leaf: Leaf, index: int, bar: float) -> float:
    """Code one part and put it in the picture, where the next part and the chroma look for it.

    Returns about what it costs, or NEVER if no mode's estimate is below `bar`.
    """
    frame, outcome, part = search.frame, leaf.trial, local_array(LumaPart, 1)[0]
    block, modes = outcome.blocks[0], local_array(U8, MAX_TRIALS)
    x, y, width, height = part_of(leaf.node, block.split, index)
    samples = outcome.samples + y * STRIDE + x
    x, y = leaf.node.x + x, leaf.node.y + y
    open_request(part.request, frame, x, y, width, height)
    for rank in range(INTRA_MODES):
        part.ranks[part.request.ranked[rank]] = rank
    part.source, part.stride = source_at(search, 0, x, y)
    part.block, part.index, part.cost = block, index, 0.0
    known = leaf.memo.best
    if _trusts_memo(search, leaf) and known.intra and not known.method and known.split == block.split:
        rank = known.mode_ranks[index]
        count, modes[0], modes[1] = (
            2,
            rank if rank >= INTRA_MODES else known.modes[index],
            part.request.ranked[0],
        )
        count -= modes[0] == modes[1]
    else:
        count = _shortlist_modes(modes, search, part, bar)
    if not count:
        return NEVER
    if frame.syntax.tools[LOSSLESS]:
        choice = modes[0]
        block.modes[index] = predict_luma(samples, frame, part.request, choice)
        search_unit(search, outcome, 0, index, 0)
    else:
        choice = _choose_pair(search, outcome, part, modes, count)
    block.mode_ranks[index] = _rank_of(part, choice)
    reconstruct_part(search, outcome, 0, index)
    luma = frame.picture.planes[0]
    copy_block(under_luma(luma, x, y), luma.stride, samples, STRIDE, width, height)
    record_part(frame, block, index)
    return part.cost


@kernel
def _try_chroma_mode(search: Search, outcome: Outcome, edges: Ptr[Edges], mode: int, fully: bool) -> float:
    """Its cost, or else just an estimate."""
    block, frame = outcome.blocks[0], search.frame
    block.chroma_mode = code_chroma_mode(search.counter, frame.syntax, block, mode)
    cost = take_bits(search) * (search.bit_price if fully else search.estimate_price)
    for plane in range(1, 3):
        samples, own = outcome.samples + plane * AREA, edges[plane - 1]
        predict_chroma(samples, frame, own, block, plane)
        if fully:
            cost += plane_error(search, block.node, outcome.samples, plane)
            cost += search_unit(search, outcome, plane, 0, 0)
        else:
            source, stride = source_at(search, plane, block.node.x, block.node.y)
            cost += transformed_error(source, stride, samples, own.width, own.height)
    return cost


@kernel
def search_chroma(search: Search, leaf: Leaf) -> None:
    node, outcome, edges = leaf.node, leaf.trial, local_array(Edges, 2)
    estimates, modes = local_array(float, CHROMA_MODES), local_array(U8, CHROMA_MODES)
    for plane in range(1, 3):
        find_edges(edges[plane - 1], search.frame, plane, node.x, node.y, node.width, node.height)
    for mode in range(CHROMA_MODES):
        usable = mode != LINEAR_CHROMA or search.frame.syntax.tools[CHROMA_FROM_LUMA] != 0
        usable &= mode != CONVOLVED_CHROMA or search.frame.syntax.tools[CHROMA_CONVOLUTION] != 0
        estimates[mode] = _try_chroma_mode(search, outcome, edges, mode, False) if usable else NEVER
    best_cost, best_mode = NEVER, 0
    for i in range(rank_lowest(modes, search.effort.chroma_trials, estimates, 0, CHROMA_MODES) - 1, -1, -1):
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
    luma_cost, hopeless = 0.0, min(leaf.best.cost, leaf.luma_cost * search.effort.luma_margin)
    for part in range(part_count(split)):
        if luma_cost <= hopeless:
            luma_cost += _search_luma(search, leaf, part, bar)
    forget_cells(search.frame, leaf.node)
    if luma_cost > hopeless:
        return
    if search.frame.syntax.planes > 1:
        search_chroma(search, leaf)
    settle_cost(search, leaf, leaf.trial)
    if keep_if_better(leaf):
        leaf.luma_cost = luma_cost


@kernel
def search_intra(search: Search, leaf: Leaf) -> None:
    leaf.luma_cost = NEVER
    _try_split(search, leaf, NO_SPLIT, leaf.inter_estimate * search.effort.intra_margin)
    best = leaf.best.blocks[0]
    if not best.intra or best.method:
        return
    observe_error(search, leaf, leaf.best.samples)
    for split in range(1, LAST_SPLIT + 1):
        fresh = not _trusts_memo(search, leaf) or leaf.memo.best.split == split
        possible = fresh and can_split_intra(search.frame.syntax, leaf.node, split)
        if possible and is_worth(search, leaf, INTRA_PARTS + split):
            _try_split(search, leaf, split, NEVER)
            observe_parts(leaf)
