"""Chooses a step's quad-tree and vectors by the bits of the motion plus the cost of the high band."""

from lievc.bitstream.coder import COST_ONE, Coder
from lievc.bitstream.open_loop.motion import (
    EARLIER,
    LATER,
    MAX_VECTOR,
    UNCONNECTED,
    USES_BOTH,
    VECTOR_BITS,
    Leaf,
    Link,
    MotionTree,
    code_detached,
    code_leaf,
    code_split,
    fill_leaf,
    mirror_unused,
    place_leaf,
)
from lievc.encoder.estimation.block_matching import RING, SIDES
from lievc.encoder.temporal.matching import Matching, leaf_cost, scan_near
from lievc.jit import Array, Ref, Struct, array, copy_struct, inline, kernel, local, same_struct

UNBEATEN = 1 << 60
ROOT_REACH = 16
CHILD_REACH = 4
MOST_MOVES = 8
WORTH_SEARCHING = 16 * COST_ONE
"""A leaf that costs less with a neighbour's motion cannot pay for a new vector, or for a split."""


class MotionSearch(Struct):
    tree: Ref[MotionTree]
    matching: Ref[Matching]
    counter: Ref[Coder]
    settled_level: int
    """Leaves up to this level are not split if they move as their parent does."""
    may_rotate: bool
    may_detach: bool


class Choice(Struct):
    link: Link
    cost: int


class Choices(Struct):
    """The best link so far for each value of `uses`."""

    best: Array[Choice] = array(4)


@kernel
def _try(search: MotionSearch, leaf: Leaf, choices: Choices, given: Link) -> bool:
    link = local(Link)
    copy_struct(link, given)
    mirror_unused(link)
    if max(abs(link.x[EARLIER]), abs(link.y[EARLIER]), abs(link.x[LATER]), abs(link.y[LATER])) > MAX_VECTOR:
        return False
    search.counter.cost = 0
    code_leaf(search.counter, search.tree, leaf, link)
    best = choices.best[link.uses]
    table, bits = search.matching.coefficient_costs, search.counter.cost
    cost = bits + leaf_cost(search.matching, table, leaf, link, best.cost - bits)
    if cost >= best.cost:
        return False
    best.cost = cost
    copy_struct(best.link, link)
    return True


@kernel
def _refine(search: MotionSearch, leaf: Leaf, choices: Choices, uses: int, earlier: int, later: int) -> None:
    """Walk downhill in ever smaller moves. Each side's vector takes the given multiple of a move."""
    centre, link = local(Link), local(Link)
    for size_bits in range(VECTOR_BITS, search.tree.unit_bits - 1, -1):
        for _ in range(MOST_MOVES):
            copy_struct(centre, choices.best[uses].link)
            link.uses, moved = uses, False
            for direction in range(8):
                if direction == SIDES and (moved or size_bits > search.tree.unit_bits):
                    break
                across, down = RING[direction][0] << size_bits, RING[direction][1] << size_bits
                for side in range(2):
                    link.x[side] = centre.x[side] + across * (later if side else earlier)
                    link.y[side] = centre.y[side] + down * (later if side else earlier)
                if _try(search, leaf, choices, link):
                    moved = True
            if not moved:
                break


@kernel
def _search_side(search: MotionSearch, leaf: Leaf, choices: Choices, parent: Choices, side: int) -> None:
    link, uses = local(Link), 1 << side
    for candidate in range(leaf.candidate_count):
        copy_struct(link, leaf.candidates[candidate])
        link.uses = uses
        _try(search, leaf, choices, link)
    is_root = leaf.level == search.tree.top_level
    if not is_root:
        _try(search, leaf, choices, parent.best[uses].link)
    copy_struct(link, choices.best[uses].link)
    scan_near(search.matching, leaf, side, ROOT_REACH if is_root else CHILD_REACH, link)
    _try(search, leaf, choices, link)
    _refine(search, leaf, choices, uses, 1, 1)


@kernel
def _search_both(search: MotionSearch, leaf: Leaf, choices: Choices, parent: Choices) -> None:
    link = local(Link)
    for side in range(2):
        copy_struct(link, choices.best[1 << side].link)
        link.uses = USES_BOTH
        _try(search, leaf, choices, link)
    link.x[EARLIER] = choices.best[1 << EARLIER].link.x[EARLIER]
    link.y[EARLIER] = choices.best[1 << EARLIER].link.y[EARLIER]
    _try(search, leaf, choices, link)
    if leaf.level < search.tree.top_level:
        _try(search, leaf, choices, parent.best[USES_BOTH].link)
    _refine(search, leaf, choices, USES_BOTH, 1, -1)
    _refine(search, leaf, choices, USES_BOTH, 1, 0)
    _refine(search, leaf, choices, USES_BOTH, 0, 1)


@inline
def _winner(choices: Choices) -> int:
    winner = UNCONNECTED
    for uses in range(1, 4):
        if choices.best[uses].cost < choices.best[winner].cost:
            winner = uses
    return winner


@kernel
def _search_leaf(search: MotionSearch, leaf: Leaf, choices: Choices, parent: Choices) -> int:
    """Returns the `uses` of the best choice."""
    for uses in range(4):
        choices.best[uses].cost = UNBEATEN
    for candidate in range(leaf.candidate_count):
        _try(search, leaf, choices, leaf.candidates[candidate])
    if search.tree.top_level:  # the paper's fixed blocks are all connected
        _try(search, leaf, choices, local(Link))
    if choices.best[_winner(choices)].cost > WORTH_SEARCHING:
        _search_side(search, leaf, choices, parent, EARLIER)
        if search.tree.two_sided:
            _search_side(search, leaf, choices, parent, LATER)
            _search_both(search, leaf, choices, parent)
    return _winner(choices)


@kernel
def _split_cost(search: MotionSearch, leaf: Leaf, split: bool) -> int:
    search.counter.cost = 0
    code_split(search.counter, search.tree, leaf, split)
    return search.counter.cost


@inline
def _detaching_cost(search: MotionSearch, leaf: Leaf, link: Link, detached: int) -> int:
    search.counter.cost = 0
    code_detached(search.counter, search.tree, leaf, link, detached)
    return search.counter.cost


@kernel
def _choose_detached(search: MotionSearch, leaf: Leaf, best: Choice) -> bool:
    """Returns whether the leaf is better predicted than rotated, and corrects the cost of `best`."""
    if best.link.uses == UNCONNECTED or not (search.may_rotate and search.may_detach):
        return search.may_detach and best.link.uses != UNCONNECTED
    matching = search.matching
    detached = _detaching_cost(search, leaf, best.link, 1)
    rotated = _detaching_cost(search, leaf, best.link, 0)
    rotated += leaf_cost(matching, matching.rotated_costs, leaf, best.link, UNBEATEN)
    best.cost += min(detached, rotated)
    return detached < rotated


@kernel
def _search_node(search: MotionSearch, parent: Choices, column: int, row: int, level: int) -> int:
    if column >= search.tree.columns or row >= search.tree.rows:
        return 0
    leaf, choices = local(Leaf), local(Choices)
    place_leaf(search.tree, leaf, column, row, level)
    best = choices.best[_search_leaf(search, leaf, choices, parent)]
    chosen = local(Choice)
    copy_struct(chosen, best)
    detached = _choose_detached(search, leaf, chosen)
    whole = chosen.cost + _split_cost(search, leaf, False)
    settled = level <= search.settled_level and same_struct(best.link, parent.best[_winner(parent)].link)
    if level and best.cost > WORTH_SEARCHING and not settled:
        split, half = _split_cost(search, leaf, True), 1 << (level - 1)
        for child in range(4):
            if split < whole:
                left, top = column + (child & 1) * half, row + (child >> 1) * half
                split += _search_node(search, choices, left, top, level - 1)
        if split < whole:
            return split
    fill_leaf(search.tree, leaf, best.link, detached)
    return whole


@kernel
def search_motion(search: MotionSearch) -> None:
    """Fill in the search's tree."""
    side, no_parent = 1 << search.tree.top_level, local(Choices)
    for row in range(0, search.tree.rows, side):
        for column in range(0, search.tree.columns, side):
            _search_node(search, no_parent, column, row, search.tree.top_level)
