"""Chooses a superblock's partition by rate and distortion, depth first."""

import math

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import (
    BY_COPY,
    BY_PALETTE,
    COLUMNS,
    MAX_CODED_SIDE,
    MIN_BLOCK,
    NO_SPLIT,
    QUARTERS,
    ROWS,
    THREE_COLUMNS,
    THREE_ROWS,
    Node,
    part_count,
)
from lievc.bitstream.closed_loop.screen_syntax import can_have_palette
from lievc.bitstream.closed_loop.treecode import allowed_splits, code_split, make_child
from lievc.bitstream.coder import Context
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.codec.buffers import item_rows
from lievc.codec.frame_state import describe_neighbours, forget_cells
from lievc.codec.residual.quantizer import set_qp
from lievc.codec.superblock import make_root
from lievc.encoder.search.clues import observe_node, observe_split
from lievc.encoder.search.copies import search_copies
from lievc.encoder.search.inter import reconstruct_inter, search_inter
from lievc.encoder.search.interpolations import forget_interpolations
from lievc.encoder.search.intra import search_intra
from lievc.encoder.search.outcomes import apply_outcome, capture_outcome
from lievc.encoder.search.palettes import search_palette
from lievc.encoder.search.prices import update_prices
from lievc.encoder.search.pruning import is_worth, mark
from lievc.encoder.search.state import (
    NEVER,
    RECTANGLES,
    Leaf,
    Memo,
    Outcome,
    Scratch,
    Search,
    memo_of,
    take_bits,
)
from lievc.encoder.search.steps import END, INTRA, PAUSE, SPLITS
from lievc.jit import Ptr, copy_items, inline, kernel, local, local_array, zero_items
from lievc.tools import BLOCK_COPY, LOSSLESS, RICH_CONTEXTS

BINARY = 1 << ROWS | 1 << COLUMNS | 1 << THREE_ROWS | 1 << THREE_COLUMNS
SCREEN_BITS = 12
"""A copy seldom costs fewer, or a palette fewer than twice as many."""
ESTIMATE_SCALE = 1.5


def new_scratch() -> NDArray[np.void]:
    """Room for `search_superblock`, which keeps nothing there from one call to the next."""
    return item_rows(1, 1, Scratch.numpy_type())[0]


@inline
def _split_cost(search: Search, leaf: Leaf, split: int) -> float:
    code_split(search.counter, search.frame.syntax, leaf.node, leaf.neighbours, split)
    return search.bit_price * take_bits(search)


@kernel
def _splits_to_try(search: Search, node: Node) -> int:
    syntax = search.frame.syntax
    allowed, key = allowed_splits(syntax, node), syntax.reference_counts[0] == 0
    large = max(node.width, node.height) > MAX_CODED_SIDE
    if syntax.tools[LOSSLESS] and large:
        return 1 << QUARTERS
    if search.has_partition:
        side = search.partition[node.y // MIN_BLOCK * (syntax.width // MIN_BLOCK) + node.x // MIN_BLOCK]
        return 1 << NO_SPLIT if node.width <= side and allowed & 1 << NO_SPLIT else 1 << QUARTERS
    if allowed & 1 << NO_SPLIT and key and large:
        return allowed & ~BINARY
    return allowed


@kernel
def _search_leaf(search: Search, leaf: Leaf) -> None:
    memo, syntax = leaf.memo, search.frame.syntax
    key = syntax.reference_counts[0] == 0
    if not key:
        search_inter(search, leaf)
    if syntax.screen and syntax.tools[BLOCK_COPY] and leaf.best.cost > SCREEN_BITS * search.bit_price:
        search_copies(search, leaf)
    copied = leaf.best.cost < 2 * SCREEN_BITS * search.bit_price and leaf.best.blocks[0].method == BY_COPY
    if not copied and (key or ((memo.best.intra or not memo.visited) and is_worth(search, leaf, INTRA))):
        search_intra(search, leaf)
    dear = leaf.best.cost > 2 * SCREEN_BITS * search.bit_price
    fresh = not memo.visited or memo.best.method == BY_PALETTE
    if syntax.screen and dear and fresh and can_have_palette(syntax, leaf.node):
        search_palette(search, leaf)
    memo.visited, memo.best = True, leaf.best.blocks[0]
    mark(search, leaf, PAUSE)
    leaf.best.cost += _split_cost(search, leaf, NO_SPLIT)


@kernel
def _search_children(search: Search, leaf: Leaf, split: int, limit: float, room: Ptr[Outcome]) -> float:
    """Gives up once the cost reaches `limit`, and then returns a guess at the whole cost."""
    child, cost, parts = local(Node), _split_cost(search, leaf, split), part_count(split)
    forget_cells(search.frame, leaf.node)
    for part in range(parts):
        if make_child(child, search.frame.syntax, leaf.node, split, part):
            if cost >= limit:
                return cost * parts / max(part, 1)
            cost += _search_node(search, child, leaf, parts - 1 - part, limit - cost, room)
    return cost


@kernel
def _search_node(
    search: Search, node: Node, parent: Leaf, later_parts: int, limit: float, outcomes: Ptr[Outcome]
) -> float:
    """Leaves the best coding of the node in the frame, if that costs less than `limit`."""
    leaf, splits = local_array(Leaf, 1)[0], _splits_to_try(search, node)
    leaf.node, leaf.memo, leaf.best, leaf.trial = node, memo_of(search, node), outcomes[0], outcomes[1]
    leaf.parent, leaf.limit = parent.memo, limit
    leaf.best.cost = leaf.inter_estimate = leaf.winning_estimate = NEVER
    describe_neighbours(leaf.neighbours, search.frame, leaf.node)
    if not leaf.memo.visited:
        leaf.memo.has_vectors = parent.memo.has_vectors
        copy_items(leaf.memo.vectors, parent.memo.vectors, 2)
    tried = splits & 1 << NO_SPLIT != 0
    observe_node(search, leaf, parent, later_parts, tried)
    if tried:
        _search_leaf(search, leaf)

    best, whole_cost, in_frame = leaf.best, leaf.best.cost, False
    for split in range(QUARTERS, THREE_COLUMNS + 1):
        if not splits & 1 << split or (tried and not is_worth(search, leaf, SPLITS + split)):
            continue
        if in_frame:
            capture_outcome(search, best, node)
        cost = _search_children(search, leaf, split, min(best.cost, limit), outcomes + 2)
        observe_split(search, leaf, split, cost, whole_cost)
        tried, in_frame = True, cost < min(best.cost, limit)
        if in_frame:
            best.cost = cost
    if not in_frame and best.cost < limit:
        if best.cost == whole_cost and not (best.blocks[0].intra or search.effort.counts_levels):
            reconstruct_inter(search, best)  # no split has won
        apply_outcome(search, best, node)
    mark(search, leaf, END)
    return best.cost


@kernel
def search_superblock(search: Search, contexts: Ptr[Context], scratch: Ptr[Scratch], x: int, y: int) -> None:
    """Fill in `search.superblock`, at its QP and at `search.bit_price`."""
    root, above_root = local(Node), local(Leaf)
    above_root.memo = local(Memo)
    make_root(root, x, y)
    set_qp(search.frame.quantizer, search.superblock.qp)
    search.estimate_price = ESTIMATE_SCALE * math.sqrt(search.bit_price)
    update_prices(
        search.prices, search.counter, contexts, CONTEXT_COUNT, search.frame.syntax.tools[RICH_CONTEXTS]
    )
    search.counter.cost = 0
    search.scratch = room = scratch[0]
    forget_interpolations(room.interpolations)
    zero_items(room.has_memo, RECTANGLES)
    _search_node(search, root, above_root, 0, NEVER, room.outcomes)
