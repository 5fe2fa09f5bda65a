"""What the searches share. A cost is weighted squared error plus `bit_price` for each bit."""

from collections.abc import Callable

import numpy as np

from lievc.bitstream.closed_loop.blocks import (
    ALL_PLANES_AREA,
    AREA,
    MIN_BLOCK,
    SUPERBLOCK,
    Block,
    Motion,
    MotionVector,
    Neighbours,
    Node,
    log2,
)
from lievc.bitstream.coder import COST_ONE, Coder
from lievc.bitstream.sequence import MAX_PREDICTORS, MAX_REFERENCES
from lievc.codec.frame_state import FrameState
from lievc.codec.inter.candidates import Candidates
from lievc.codec.picture import Planes, under_luma
from lievc.codec.predictors.interface import SearchTask
from lievc.codec.superblock import BLOCKS_PER_SIDE, Superblock
from lievc.encoder.screen import Repeats
from lievc.encoder.search.effort import Effort
from lievc.encoder.search.prices import Prices
from lievc.encoder.search.steps import Outlook
from lievc.jit import I16, I32, U8, Array, Ptr, Ref, Struct, array, inline, kernel, zero_items

NEVER = 1e30
"""The cost of what has not been tried."""
_SPANS = [(log, start) for log in range(4) for start in range(0, 9 - (1 << log), max(1 << log >> 1, 1))]
SHAPES_PER_SIDE = len(_SPANS)
SPAN_INDEX = np.zeros((4, BLOCKS_PER_SIDE), np.uint8)
"""By log2 of a side and by its start, in units of MIN_BLOCK. It starts at a multiple of half its length."""
SPAN_INDEX[tuple(np.transpose(_SPANS))] = range(SHAPES_PER_SIDE)
RECTANGLES = SHAPES_PER_SIDE * SHAPES_PER_SIDE
MAX_TRIALS = 8
OUTCOMES = 2 * 7
"""Two for each depth of the tree."""
KEPT_VECTORS = 32
CACHE_SKEW = 32
"""Puts the same square of different interpolations into different cache sets."""


class Memo(Struct):
    """What is known of one rectangle. Binary splits reach the same rectangle by several paths."""

    visited: bool
    has_vectors: bool
    vectors: Array[MotionVector] = array(2, MAX_REFERENCES)
    """The best for each reference alone. Until they are searched, the parent's."""
    best: Block


class Outcome(Struct):
    """One way to code a node. Its buffers start at the node's corner."""

    cost: float
    chroma_cost: float
    """What an inter block's chroma residual adds to that."""
    count: int
    blocks: Array[Block] = array(BLOCKS_PER_SIDE * BLOCKS_PER_SIDE)
    levels: Array[I16] = array(ALL_PLANES_AREA)
    samples: Array[I16] = array(ALL_PLANES_AREA)


class Interpolations(Struct):
    """Of the superblock's luma, each at one vector into one reference."""

    samples: Array[I16] = array(KEPT_VECTORS, AREA + CACHE_SKEW)
    references: Array[I32] = array(KEPT_VECTORS)
    vectors: Array[I32] = array(KEPT_VECTORS)
    last_uses: Array[I32] = array(KEPT_VECTORS)
    uses: int
    squares: Array[int] = array(KEPT_VECTORS)
    """A bit for each MIN_BLOCK square that is filled in."""


class Scratch(Struct):
    """What lasts for one superblock. On the stack it would overflow a small one."""

    interpolations: Interpolations
    outcomes: Array[Outcome] = array(OUTCOMES)
    has_memo: Array[U8] = array(RECTANGLES)
    memos: Array[Memo] = array(RECTANGLES)


class PredictorSearch(Struct):
    search: Callable[[SearchTask, Ptr[Motion]], int]
    searches: bool
    options: Ptr[int]


class Search(Struct):
    frame: Ref[FrameState]
    source: Ref[Planes]
    superblock: Superblock
    """The decisions so far."""
    effort: Effort
    predictors: Array[PredictorSearch] = array(MAX_PREDICTORS)
    bit_price: float
    estimate_price: float
    """The worth of a bit against absolute or transformed error."""
    plane_weights: Array[float] = array(3)
    prices: Prices
    counter: Coder
    scratch: Ref[Scratch]
    repeats: Ref[Repeats]
    """Of the source, in a screen frame."""
    has_partition: bool
    partition: Ptr[U8]
    """If the quad-tree is given: the side of the leaf over each MIN_BLOCK square."""


class Leaf(Struct):
    """A node that is being tried as one block."""

    node: Node
    neighbours: Neighbours
    memo: Ref[Memo]
    parent: Ref[Memo]
    limit: float
    """A higher cost is of no use to the parent."""
    outlook: Outlook
    candidates: Candidates
    best: Ref[Outcome]
    trial: Ref[Outcome]
    luma_cost: float
    """Of the best intra block so far."""
    inter_estimate: float
    first_estimate: float
    winning_estimate: float
    """Of the best motion so far, of the first merges, and of the motion that did best in a trial."""


class Shortlist(Struct):
    """Blocks that deserve a full trial, by ascending estimate."""

    count: int
    limit: int
    estimates: Array[float] = array(MAX_TRIALS)
    blocks: Array[Block] = array(MAX_TRIALS)


@inline
def start_shortlist(shortlist: Shortlist, limit: int) -> None:
    shortlist.count, shortlist.limit = 0, limit


@inline
def nominate(shortlist: Shortlist, block: Block, estimate: float) -> None:
    place = shortlist.count
    shortlist.count = min(place + 1, shortlist.limit)
    while place and estimate < shortlist.estimates[place - 1]:
        if place < shortlist.limit:
            shortlist.estimates[place] = shortlist.estimates[place - 1]
            shortlist.blocks[place] = shortlist.blocks[place - 1]
        place -= 1
    if place < shortlist.limit:
        shortlist.estimates[place] = estimate
        shortlist.blocks[place] = block


@inline
def keep_if_better(leaf: Leaf) -> bool:
    trial = leaf.trial
    if trial.cost >= leaf.best.cost:
        return False
    leaf.trial = leaf.best
    leaf.best = trial
    return True


@inline
def take_bits(search: Search) -> float:
    """What the counter has counted since the last call."""
    bits = search.counter.cost * (1 / COST_ONE)
    search.counter.cost = 0
    return bits


@inline
def source_at(search: Search, plane: int, x: int, y: int) -> tuple[Ptr[I16], int]:
    """The samples under a luma position, and their stride."""
    samples = search.source.planes[plane]
    return under_luma(samples, x, y), samples.stride


@inline
def memo_of(search: Search, node: Node) -> Memo:
    column = SPAN_INDEX[log2(node.width // MIN_BLOCK)][node.x % SUPERBLOCK // MIN_BLOCK]
    row = SPAN_INDEX[log2(node.height // MIN_BLOCK)][node.y % SUPERBLOCK // MIN_BLOCK]
    scratch, index = search.scratch, row * SHAPES_PER_SIDE + column
    if not scratch.has_memo[index]:
        scratch.has_memo[index] = True
        zero_items(scratch.memos + index, 1)
    return scratch.memos[index]


@kernel
def rank_lowest(best: Ptr[U8], wanted: int, estimates: Ptr[float], first: int, end: int) -> int:
    """List the choices with the lowest estimates, and return how many there are."""
    count, bar = 0, NEVER
    for choice in range(first, end):
        if estimates[choice] < bar:
            place = min(count, wanted - 1)
            count = place + 1
            while place and estimates[choice] < estimates[best[place - 1]]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = choice
            if count == wanted:
                bar = estimates[best[count - 1]]
    return count
