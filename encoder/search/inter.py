"""Chooses an inter block: nominated motions get a trial with and without a residual."""

from lievc.bitstream.closed_loop.block_syntax import LAST_SPLIT, code_block_head
from lievc.bitstream.closed_loop.blocks import AREA, NO_SPLIT, STRIDE, Block, part_count, shifts_of
from lievc.bitstream.closed_loop.motion_syntax import MERGE_CANDIDATES
from lievc.codec.inter.overlap import Overlaps
from lievc.codec.inter.prediction import open_overlaps, predict_motions
from lievc.codec.inter.ranking import find_candidates
from lievc.codec.picture import copy_block
from lievc.encoder.search.masks import nominate_masks
from lievc.encoder.search.motions import (
    Nominations,
    consider_motion,
    nominate_matches,
    nominate_merges,
    nominate_offsets,
    nominate_parents,
    nominate_predictors,
    start_nominations,
)
from lievc.encoder.search.state import (
    NEVER,
    Leaf,
    Outcome,
    Search,
    keep_if_better,
    side_cost,
    start_shortlist,
    take_bits,
)
from lievc.encoder.search.units import block_error, has_residual, reconstruct_part, search_unit, settle_cost
from lievc.jit import copy_struct, inline, kernel, local, local_array
from lievc.tools import LOSSLESS, MASKS, MERGE_OFFSETS


@inline
def _head_cost(search: Search, leaf: Leaf, block: Block) -> float:
    code_block_head(search.counter, search.frame.syntax, leaf.neighbours, block)
    return search.bit_price * take_bits(search)


@kernel
def _try_residual(search: Search, leaf: Leaf, error: float, split: int, kinds: int) -> float:
    """The cost of the trial block with a residual, or NEVER if none is worth coding."""
    outcome = leaf.trial
    block = outcome.blocks[0]
    block.skip, block.split = False, split
    for part in range(part_count(split)):
        error += search_unit(search, outcome, 0, part, kinds)
    for plane in range(1, search.frame.syntax.planes):
        error += search_unit(search, outcome, plane, 0, 0)
    return error + _head_cost(search, leaf, block) if has_residual(block) else NEVER


@kernel
def _try_shortlist(nominations: Nominations, search: Search, leaf: Leaf) -> None:
    shortlist, skipped = nominations.shortlist, local(Block)
    for i in range(shortlist.count):
        if shortlist.estimates[i] > nominations.best_estimate * search.effort.trial_margin:
            break
        trial = leaf.trial
        predict_motions(
            trial.samples, search.frame, shortlist.blocks[i], leaf.overlaps, search.frame.syntax.planes
        )
        error = block_error(search, leaf, trial)
        copy_struct(skipped, shortlist.blocks[i])
        skipped.skip = True
        skip_cost = error + _head_cost(search, leaf, skipped)
        trial.blocks[0] = shortlist.blocks[i]
        # Where the best block needs no residual, a worse prediction seldom wins by one.
        hopeless = (
            leaf.best.cost < skip_cost
            and leaf.best.blocks[0].skip
            and not search.frame.syntax.tools[LOSSLESS]
        )
        trial.cost = NEVER if hopeless else _try_residual(search, leaf, error, NO_SPLIT, 0)
        if skip_cost <= trial.cost:
            trial.blocks[0], trial.cost = skipped, skip_cost
        keep_if_better(leaf)
    shortlist.count = 0


@kernel
def _refine_residual(search: Search, leaf: Leaf) -> None:
    """Other transform kinds and smaller units, for the best motion."""
    node, syntax, effort = leaf.node, search.frame.syntax, search.effort
    for plane in range(syntax.planes):
        shift_x, shift_y = shifts_of(syntax, plane)
        target, source = leaf.trial.samples + plane * AREA, leaf.best.samples + plane * AREA
        copy_block(target, STRIDE, source, STRIDE, node.width >> shift_x, node.height >> shift_y)
    error = block_error(search, leaf, leaf.best)
    for split in range(1, LAST_SPLIT + 1 if effort.residual_splits else 0):
        leaf.trial.blocks[0] = leaf.best.blocks[0]
        leaf.trial.cost = _try_residual(search, leaf, error, split, 0)
        keep_if_better(leaf)
    best = leaf.best.blocks[0]
    if effort.inter_kinds and not best.skip:
        leaf.trial.blocks[0] = best
        leaf.trial.cost = _try_residual(search, leaf, error, best.split, effort.inter_kinds)
        keep_if_better(leaf)


@kernel
def _reconstruct(search: Search, outcome: Outcome) -> None:
    for plane in range(search.frame.syntax.planes):
        for part in range(1 if plane else part_count(outcome.blocks[0].split)):
            reconstruct_part(search, outcome, plane, part)


@kernel
def search_inter(search: Search, leaf: Leaf) -> None:
    nominations, effort, known = local_array(Nominations, 1)[0], search.effort, leaf.memo.best
    find_candidates(leaf.candidates, search.frame, leaf.node, MERGE_CANDIDATES)
    leaf.overlaps = local_array(Overlaps, 1)[0]
    open_overlaps(leaf.overlaps, search.frame, leaf.node)
    start_nominations(nominations)
    start_shortlist(nominations.shortlist, effort.inter_trials)
    base = nominate_merges(nominations, search, leaf)
    if leaf.memo.visited and not known.intra:
        consider_motion(nominations, search, leaf, known.motion)
    _try_shortlist(nominations, search, leaf)
    good_enough = leaf.best.blocks[0].skip and leaf.best.cost < side_cost(
        search, leaf.node, effort.search_bits
    )
    good_enough &= not search.frame.syntax.screen or leaf.best.cost < effort.split_bits * search.bit_price
    if not leaf.memo.visited and not good_enough:
        for i in range(effort.offset_bases if search.frame.syntax.tools[MERGE_OFFSETS] else 0):
            nominate_offsets(nominations, search, leaf, base ^ i)
        nominate_matches(nominations, search, leaf)
        nominate_parents(nominations, search, leaf)
        if search.frame.syntax.sends_parameters:
            nominate_predictors(nominations, search, leaf)
    if not good_enough:
        if search.frame.syntax.tools[MASKS]:
            nominate_masks(nominations, search, leaf)
        _try_shortlist(nominations, search, leaf)
    leaf.inter_estimate = nominations.best_estimate
    if not leaf.best.blocks[0].skip and (effort.residual_splits or effort.inter_kinds):
        _refine_residual(search, leaf)
    if not leaf.best.blocks[0].skip:
        _reconstruct(search, leaf.best)
        settle_cost(search, leaf, leaf.best)
    leaf.best.count = 1
