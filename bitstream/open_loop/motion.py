"""The syntax of an open-loop motion field: a quad-tree whose leaves copy or correct a neighbour's motion."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import READ, Coder, code_flag, code_signed, code_unary
from lievc.bitstream.open_loop.contexts import (
    CANDIDATE,
    DETACH,
    MAX_CANDIDATES,
    MERGE,
    NUMBER_CONTEXTS,
    PREDICTOR,
    SIDES,
    SPLIT,
    TREE_LEVELS,
    VECTOR,
)
from lievc.jit import I16, U8, Array, Ptr, Struct, array, copy_struct, inline, kernel, local, same_struct

CELL = 8
"""The side of the smallest block, in luma pixels."""
VECTOR_BITS = 2
"""Vectors of cells are in quarter pixels."""
MAX_VECTOR = 1000 << VECTOR_BITS

EARLIER, LATER = 0, 1
UNCONNECTED, USES_EARLIER, USES_LATER, USES_BOTH = range(4)
DETACHED = 4
"""Marks a pixel's `uses` if the transform leaves it unconnected, and its motion only serves to predict it."""


class Link(Struct):
    """Where a block or a pixel is found in the earlier and in the later picture."""

    uses: I16
    """Bit `side` is set for each side that it is connected to."""
    x: Array[I16] = array(2)
    y: Array[I16] = array(2)


class MotionTree(Struct):
    cells: Ptr[Link]
    levels: Ptr[U8]
    """For each cell, log2 of the side of its leaf, in cells."""
    expected: Ptr[Link]
    """For each cell, the motion that the next coarser temporal layer suggests."""
    columns: int
    rows: int
    top_level: int
    unit_bits: int
    """Vectors are multiples of 2 ** this."""
    two_sided: bool
    detachable: bool
    detached: Ptr[U8]
    """For each cell, whether the transform leaves it unconnected despite its motion."""


class Leaf(Struct):
    """A square of cells, cut off at the picture's edge, and the motion that it can copy."""

    column: int
    row: int
    level: int
    columns: int
    rows: int
    candidate_count: int
    candidates: Array[Link] = array(MAX_CANDIDATES)


def new_tree(
    expected: NDArray[np.void],
    quadtree: bool,
    subpixel: bool,
    two_sided: bool,
    detached: NDArray[np.uint8] | None,
) -> tuple[MotionTree, NDArray[np.void]]:
    """A tree with as many cells as `expected`, and those cells. `detached` is None if none can be."""
    cells = np.zeros(expected.shape, Link.numpy_type())
    tree = MotionTree(
        cells=cells,
        levels=np.zeros(cells.shape, np.uint8),
        expected=np.ascontiguousarray(expected),
        columns=cells.shape[1],
        rows=cells.shape[0],
        top_level=TREE_LEVELS if quadtree else 0,
        unit_bits=0 if subpixel else VECTOR_BITS,
        two_sided=two_sided,
        detachable=detached is not None,
        detached=np.zeros(cells.shape, np.uint8) if detached is None else detached,
    )
    return tree, cells


def most_motion_bits(tree: MotionTree) -> int:
    """A bound on the binary decisions that code a tree, for sizing a writer's log."""
    longest_component = 2 * (4 * MAX_VECTOR).bit_length() + 2
    return tree.columns * tree.rows * (4 * longest_component + TREE_LEVELS + MAX_CANDIDATES + 1)


@inline
def mirror_unused(link: Link) -> None:
    """An unused side holds the opposite of the other's vector, for later blocks to predict from."""
    if link.uses == UNCONNECTED:
        link.x[LATER] = link.y[LATER] = 0
    if link.uses != USES_BOTH:
        unused = LATER if link.uses == USES_EARLIER else EARLIER
        link.x[unused] = -link.x[1 - unused]
        link.y[unused] = -link.y[1 - unused]


@kernel
def _offer(leaf: Leaf, link: Link) -> None:
    for index in range(leaf.candidate_count):
        if same_struct(leaf.candidates[index], link):
            return
    if leaf.candidate_count < MAX_CANDIDATES:
        copy_struct(leaf.candidates[leaf.candidate_count], link)
        leaf.candidate_count += 1


@kernel
def place_leaf(tree: MotionTree, leaf: Leaf, column: int, row: int, level: int) -> None:
    """Format 10.3. Set a leaf's extent and list its candidates."""
    leaf.column, leaf.row, leaf.level = column, row, level
    leaf.columns = min(1 << level, tree.columns - column)
    leaf.rows = min(1 << level, tree.rows - row)
    leaf.candidate_count = 0
    corner = row * tree.columns + column
    if column:
        _offer(leaf, tree.cells[corner + (leaf.rows - 1) * tree.columns - 1])
    if row:
        _offer(leaf, tree.cells[corner - tree.columns + leaf.columns - 1])
    _offer(leaf, tree.expected[corner + (leaf.rows >> 1) * tree.columns + (leaf.columns >> 1)])
    if column and row:
        _offer(leaf, tree.cells[corner - tree.columns - 1])
    still = local(Link)
    still.uses = USES_BOTH if tree.two_sided else USES_EARLIER
    _offer(leaf, still)


@kernel
def fill_leaf(tree: MotionTree, leaf: Leaf, link: Link, detached: int) -> None:
    for row in range(leaf.row, leaf.row + leaf.rows):
        for cell in range(row * tree.columns + leaf.column, row * tree.columns + leaf.column + leaf.columns):
            copy_struct(tree.cells[cell], link)
            tree.levels[cell], tree.detached[cell] = leaf.level, detached


@inline
def _distance(link: Link, other: Link) -> int:
    side = LATER if link.uses == USES_LATER else EARLIER
    return abs(link.x[side] - other.x[side]) + abs(link.y[side] - other.y[side])


@kernel
def _code_component(coder: Coder, tree: MotionTree, value: int, predicted: int, context_set: int) -> int:
    context = VECTOR + context_set * NUMBER_CONTEXTS
    difference = code_signed(coder, (value - predicted) >> tree.unit_bits, context, NUMBER_CONTEXTS)
    value = predicted + (difference << tree.unit_bits)
    if abs(value) > MAX_VECTOR:
        coder.invalid = True
        return 0
    return value


@kernel
def _code_vectors(coder: Coder, tree: MotionTree, leaf: Leaf, link: Link) -> None:
    """Format 10.3."""
    choice = 0
    if leaf.candidate_count > 1:
        second_is_nearer = _distance(link, leaf.candidates[1]) < _distance(link, leaf.candidates[0])
        choice = code_flag(coder, PREDICTOR, second_is_nearer)
    predictor = leaf.candidates[choice]
    change_x = change_y = context_set = 0
    for side in range(2):
        if link.uses >> side & 1:
            # Under steady motion, the later vector changes by the opposite of the earlier one's change.
            x = _code_component(coder, tree, link.x[side], predictor.x[side] - change_x, context_set)
            y = _code_component(coder, tree, link.y[side], predictor.y[side] - change_y, context_set + 1)
            link.x[side], link.y[side] = x, y
            change_x, change_y, context_set = x - predictor.x[side], y - predictor.y[side], 2


@kernel
def code_leaf(coder: Coder, tree: MotionTree, leaf: Leaf, link: Link) -> None:
    """Format 10.3. A reader fills `link` in."""
    match = 0
    while match < leaf.candidate_count and not same_struct(leaf.candidates[match], link):
        match += 1
    if code_flag(coder, MERGE + leaf.level, match < leaf.candidate_count):
        match = code_unary(coder, match, leaf.candidate_count - 1, CANDIDATE, MAX_CANDIDATES - 1)
        copy_struct(link, leaf.candidates[match])
        return
    if code_flag(coder, SIDES, link.uses == UNCONNECTED):
        link.uses = UNCONNECTED
    elif not tree.two_sided:
        link.uses = USES_EARLIER
    elif code_flag(coder, SIDES + 1, link.uses == USES_BOTH):
        link.uses = USES_BOTH
    else:
        link.uses = USES_EARLIER + code_flag(coder, SIDES + 2, link.uses == USES_LATER)
    if link.uses != UNCONNECTED:
        _code_vectors(coder, tree, leaf, link)
    mirror_unused(link)


@kernel
def code_detached(coder: Coder, tree: MotionTree, leaf: Leaf, link: Link, detached: int) -> int:
    """Format 10.3."""
    if not tree.detachable or link.uses == UNCONNECTED:
        return 0
    corner = leaf.row * tree.columns + leaf.column
    left = tree.detached[corner - 1] if leaf.column else 0
    above = tree.detached[corner - tree.columns] if leaf.row else left
    return code_flag(coder, DETACH + (left if leaf.column else above) + above, detached != 0)


@kernel
def code_split(coder: Coder, tree: MotionTree, leaf: Leaf, split: bool) -> int:
    """Format 10.3."""
    if leaf.level == 0:
        return 0
    corner = leaf.row * tree.columns + leaf.column
    finer_neighbours = 0
    if leaf.column and tree.levels[corner - 1] < leaf.level:
        finer_neighbours += 1
    if leaf.row and tree.levels[corner - tree.columns] < leaf.level:
        finer_neighbours += 1
    return code_flag(coder, SPLIT + 3 * (leaf.level - 1) + finer_neighbours, split)


@kernel
def _code_node(coder: Coder, tree: MotionTree, column: int, row: int, level: int) -> None:
    """Format 10.3."""
    if column >= tree.columns or row >= tree.rows:
        return
    leaf, link = local(Leaf), local(Link)
    place_leaf(tree, leaf, column, row, level)
    corner = row * tree.columns + column
    if code_split(coder, tree, leaf, tree.levels[corner] < level):
        half = 1 << (level - 1)
        for child in range(4):
            _code_node(coder, tree, column + (child & 1) * half, row + (child >> 1) * half, level - 1)
        return
    copy_struct(link, tree.cells[corner])
    code_leaf(coder, tree, leaf, link)
    detached = code_detached(coder, tree, leaf, link, tree.detached[corner])
    if coder.mode == READ:
        fill_leaf(tree, leaf, link, detached)


@kernel
def code_motion(coder: Coder, tree: MotionTree) -> None:
    """Format 10.3."""
    side = 1 << tree.top_level
    for row in range(0, tree.rows, side):
        for column in range(0, tree.columns, side):
            _code_node(coder, tree, column, row, tree.top_level)
