"""Chooses an inter block: nominated motions get a trial with and without a residual."""

from lievc.bitstream.closed_loop.block_syntax import code_block_head
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    NO_SPLIT,
    QUARTERS,
    STRIDE,
    Block,
    Motion,
    part_count,
    shifts_of,
)
from lievc.bitstream.closed_loop.motion_syntax import MERGE_CANDIDATES
from lievc.codec.inter.ranking import find_candidates
from lievc.codec.picture import copy_block
from lievc.encoder.search.clues import observe_candidates, observe_error, observe_rival
from lievc.encoder.search.interpolations import predict_rival
from lievc.encoder.search.masks import nominate_masks
from lievc.encoder.search.motions import (
    Nominations,
    consider_motion,
    nominate_matches,
    nominate_merges,
    nominate_offsets,
    nominate_predictors,
    nominate_relatives,
    start_nominations,
)
from lievc.encoder.search.pruning import is_worth, is_worth_beating, mark
from lievc.encoder.search.state import (
    NEVER,
    Leaf,
    Outcome,
    Search,
    Shortlist,
    keep_if_better,
    start_shortlist,
    take_bits,
)
from lievc.encoder.search.steps import (
    KINDS,
    MATCHES,
    MIXES,
    OFFSETS,
    PAIR,
    PAUSE,
    PREDICTORS,
    RELATIVES,
    RESIDUAL,
    RESIDUAL_PARTS,
    TRIAL,
)
from lievc.encoder.search.units import block_error, has_residual, reconstruct_part, search_unit, settle_cost
from lievc.encoder.search.vectors import refine_pair
from lievc.jit import copy_struct, inline, kernel, local, local_array, same_struct
from lievc.tools import LOSSLESS, MASKS, MERGE_OFFSETS

GROSS_BITS = 8
"""For each sample. The pruning network was trained on few skips so dear, and would let some stand."""


@inline
def _head_cost(search: Search, leaf: Leaf, block: Block) -> float:
    code_block_head(search.counter, search.frame.syntax, leaf.neighbours, block)
    return search.bit_price * take_bits(search)


@kernel
def _try_luma(search: Search, leaf: Leaf, error: float, split: int, kinds: int) -> float:
    """The cost of the trial block, whose chroma is coded already, or NEVER if it has no residual."""
    outcome = leaf.trial
    block = outcome.blocks[0]
    block.skip, block.split = False, split
    for part in range(part_count(split)):
        error += search_unit(search, outcome, 0, part, kinds)
    return error + outcome.chroma_cost + _head_cost(search, leaf, block) if has_residual(block) else NEVER


@kernel
def _copy_prediction(search: Search, leaf: Leaf, with_levels: bool) -> None:
    """From the best outcome to the trial. The levels are those of chroma."""
    node, syntax, trial, best = leaf.node, search.frame.syntax, leaf.trial, leaf.best
    for plane in range(syntax.planes):
        shift_x, shift_y = shifts_of(syntax, plane)
        at, width, height = plane * AREA, node.width >> shift_x, node.height >> shift_y
        copy_block(trial.samples + at, STRIDE, best.samples + at, STRIDE, width, height)
        if plane and with_levels:
            copy_block(trial.levels + at, STRIDE, best.levels + at, STRIDE, width, height)
    trial.chroma_cost = best.chroma_cost


@kernel
def _try_skip(search: Search, leaf: Leaf, block: Block, predicted: bool) -> float:
    """Makes that the trial, and returns its error. The best outcome may have `predicted` it already."""
    trial = leaf.trial
    if predicted:
        _copy_prediction(search, leaf, False)
    else:
        predict_rival(trial.samples, search, block, search.frame.syntax.planes)
    error = block_error(search, leaf, trial)
    trial.blocks[0], trial.count = block, 1
    trial.blocks[0].skip = True
    trial.cost = error + _head_cost(search, leaf, trial.blocks[0])
    return error


@kernel
def _try_residual(search: Search, leaf: Leaf, error: float) -> None:
    """Gives the trial one if that lowers its cost."""
    trial, skipped = leaf.trial, local(Block)
    copy_struct(skipped, trial.blocks[0])
    trial.blocks[0].skip, trial.chroma_cost = False, 0.0
    for plane in range(1, search.frame.syntax.planes):
        trial.chroma_cost += search_unit(search, trial, plane, 0, 0)
    cost = _try_luma(search, leaf, error, NO_SPLIT, 0)
    if cost < trial.cost:
        trial.cost = cost
    else:
        trial.blocks[0] = skipped


@inline
def _needs_residual(search: Search, leaf: Leaf, cost: float) -> bool:
    """Where one is tried whatever the pruning network expects."""
    if search.frame.syntax.tools[LOSSLESS]:
        return True
    gross = cost > GROSS_BITS * leaf.node.width * leaf.node.height * search.bit_price
    return gross and leaf.best.blocks[0].skip != 0


@kernel
def _try_shortlist(shortlist: Shortlist, search: Search, leaf: Leaf) -> None:
    """The best outcome is the best merge so far, as a skip."""
    first_cost, first_estimate = leaf.best.cost, leaf.winning_estimate
    for i in range(shortlist.count):
        block, estimate = shortlist.blocks[i], shortlist.estimates[i]
        if estimate > leaf.inter_estimate * search.effort.trial_margin:
            break
        observe_rival(leaf, estimate, NEVER, block.merge)
        if i and not is_worth(search, leaf, TRIAL):
            continue
        predicted = estimate == first_estimate and leaf.best.cost == first_cost
        error = _try_skip(
            search, leaf, block, predicted and same_struct(block.motion, leaf.best.blocks[0].motion)
        )
        if i == 0 and not predicted:
            observe_error(search, leaf, leaf.trial.samples)
        observe_rival(leaf, estimate, leaf.trial.cost, block.merge)
        standing = min(leaf.trial.cost, leaf.best.cost)
        if _needs_residual(search, leaf, standing) or is_worth_beating(search, leaf, RESIDUAL, standing):
            _try_residual(search, leaf, error)
        if keep_if_better(leaf):
            leaf.winning_estimate = estimate
    observe_rival(leaf, leaf.inter_estimate, NEVER, False)


@kernel
def _refine_residual(search: Search, leaf: Leaf) -> None:
    """Smaller luma units and other transform kinds, for the best motion."""
    error = NEVER
    for step in range(RESIDUAL_PARTS + QUARTERS, KINDS + (search.effort.inter_kinds > 0)):
        if is_worth(search, leaf, step):
            if error == NEVER:
                _copy_prediction(search, leaf, True)
                error = block_error(search, leaf, leaf.best)
            leaf.trial.blocks[0] = best = leaf.best.blocks[0]
            if step == KINDS:
                leaf.trial.cost = _try_luma(search, leaf, error, best.split, search.effort.inter_kinds)
            else:
                leaf.trial.cost = _try_luma(search, leaf, error, step - RESIDUAL_PARTS, 0)
            keep_if_better(leaf)


@kernel
def reconstruct_inter(search: Search, outcome: Outcome) -> None:
    for plane in range(0 if outcome.blocks[0].skip else search.frame.syntax.planes):
        for part in range(1 if plane else part_count(outcome.blocks[0].split)):
            reconstruct_part(search, outcome, plane, part)


@kernel
def _nominate_more(nominations: Nominations, search: Search, leaf: Leaf, base: int) -> None:
    syntax, pair = search.frame.syntax, local(Motion)
    if not leaf.memo.visited:
        if leaf.node.depth and is_worth(search, leaf, RELATIVES):
            nominate_relatives(nominations, search, leaf)
        if syntax.tools[MERGE_OFFSETS] and is_worth(search, leaf, OFFSETS):
            nominate_offsets(nominations, search, leaf, base)
        if is_worth(search, leaf, MATCHES):
            side = nominate_matches(nominations, search, leaf, pair)
            if search.frame.references.counts[1] and is_worth(search, leaf, PAIR):
                refine_pair(pair, search, leaf, 1 - side)
                consider_motion(nominations, search, leaf, pair)
        if syntax.sends_parameters and is_worth(search, leaf, PREDICTORS):
            nominate_predictors(nominations, search, leaf)
    if syntax.tools[MASKS] and is_worth(search, leaf, MIXES):
        nominate_masks(nominations, search, leaf)


@kernel
def search_inter(search: Search, leaf: Leaf) -> None:
    """Unless the effort `counts_levels`, the best outcome lacks its residual until `reconstruct_inter`."""
    nominations, known = local_array(Nominations, 1)[0], leaf.memo.best
    find_candidates(leaf.candidates, search.frame, leaf.node, MERGE_CANDIDATES)
    observe_candidates(leaf)
    start_nominations(nominations)
    shortlist = nominations.shortlist
    start_shortlist(shortlist, search.effort.inter_trials)
    base = nominate_merges(nominations, search, leaf)
    if leaf.memo.visited and not known.intra:
        consider_motion(nominations, search, leaf, known.motion)
    _try_skip(search, leaf, shortlist.blocks[0], False)
    keep_if_better(leaf)
    leaf.winning_estimate = shortlist.estimates[0]
    observe_error(search, leaf, leaf.best.samples)
    _nominate_more(nominations, search, leaf, base)
    _try_shortlist(shortlist, search, leaf)
    if not leaf.best.blocks[0].skip:
        _refine_residual(search, leaf)
        if search.effort.counts_levels:
            mark(search, leaf, PAUSE)
            reconstruct_inter(search, leaf.best)
            settle_cost(search, leaf, leaf.best)
