"""The steps of a node's search that may be left out, and the clues by which that is decided."""

from lievc.bitstream.closed_loop.blocks import Node
from lievc.jit import I16, I32, U8, Array, Ptr, Struct, array

WORK: dict[str, float] = {
    "more merges": 2,
    "relatives": 1,
    "offsets": 2.5,
    "matches": 1.5,
    "pair": 1,
    "predictors": 3,
    "masks": 2.5,
    "trial": 1.5,
    "residual": 1.5,
    "quartered residual": 4,
    "residual in rows": 4,
    "residual in columns": 4,
    "kinds": 6,
    "intra": 14,
    "quartered intra": 50,
    "intra in rows": 40,
    "intra in columns": 40,
    "quarters": 26,
    "rows": 40,
    "columns": 40,
    "three rows": 120,
    "three columns": 120,
}
"""What each step is charged, in units of one prediction of the node's luma and its estimate.

That is about its time, corrected by measurement. Steps that find new motion pay less, since later blocks
merge with what they find. Halves and thirds pay more, since each opens many more nodes.
"""
STEPS = len(WORK)
MORE_MERGES, RELATIVES, OFFSETS, MATCHES, PAIR, PREDICTORS, MIXES, TRIAL, RESIDUAL = range(9)
RESIDUAL_PARTS, KINDS, INTRA, INTRA_PARTS, SPLITS = 8, 12, 13, 13, 16
"""The step for a split is the sum of the split and RESIDUAL_PARTS, INTRA_PARTS or SPLITS."""
END, PAUSE = STEPS, STEPS + 1
"""In a Journal: a node's last entry, and one after which its cost changes through no step."""

# Of the frame, the node's shape and its surroundings.
KEY, SCREEN, DISTANCE, PRICE, BETWEEN, WIDTH, HEIGHT, DEPTH_LEFT, PAST_QUAD_TREE, WHOLE_TRIED = range(10)
VISITED, LATER_PARTS, ABOVE_SIZE, LEFT_SIZE, SKIPPED_NEAR, INTRA_NEAR, MERGED_NEAR = range(10, 17)
HASTE, CANDIDATE_GAP = 17, 18
PARENT, PARENT_CLUES = 19, 5
"""The parent's COST, and the clues after that."""
# Three measures, each of the whole node, then how unlike its rows are, and its columns.
ACROSS, DOWN, ERROR = 24, 27, 30
FIXED_CLUES = ERROR
"""Those before this are known before the node's first step, and stay as they are."""
MIDDLE_ROWS, MIDDLE_COLUMNS = 33, 34
# Of the best choice so far.
COST, IS_SKIP, IS_MERGE, IS_INTRA, BY_QUARTERS, BY_ROWS, BY_COLUMNS, BY_THREE_ROWS = range(35, 43)
BY_THREE_COLUMNS, SLACK, ESTIMATE, ESTIMATE_DROP, IS_SPLIT, PARTS_TRIED, ROW_GAP, COLUMN_GAP = range(43, 51)
# Of the motion that is on trial.
RIVAL_ESTIMATE, RIVAL_COST, RIVAL_MERGES = range(51, 54)
CLUES = 54
CLUE_BITS = 8
"""Fractional bits. Sizes and ratios are given as their logarithms to base 2."""
HIDDEN = 64


class Outlook(Struct):
    """What is known of the node that is being searched, and what the network made of it."""

    clues: Array[I16] = array(CLUES)
    has_fixed_sums: bool
    fixed_sums: Array[I32] = array(HIDDEN)
    """What the FIXED_CLUES give each hidden unit."""
    hidden: Array[I32] = array(HIDDEN)
    cost: float
    estimate: float
    """As they stood when `hidden` was computed. A negative cost says that other clues have changed since."""


class Entry(Struct):
    node: Node
    step: U8
    taken: U8
    bar: I16
    bits: float
    estimated_bits: float
    """The node's cost and its best estimate before the step. At the END, the estimate of the winner."""
    clues: Array[I16] = array(CLUES)


class Journal(Struct):
    """Every decision, for training. It serves one thread."""

    entries: Ptr[Entry]
    count: int
    room: int
