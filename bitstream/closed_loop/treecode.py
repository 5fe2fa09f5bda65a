"""The partition's treecode: depth first, one bit a quad-tree node, then splits in two or three."""

from lievc.bitstream.closed_loop.blocks import (
    COLUMNS,
    MIN_BLOCK,
    NO_SPLIT,
    QUARTERS,
    ROWS,
    SPLIT_BITS,
    SUPERBLOCK,
    THREE_COLUMNS,
    THREE_ROWS,
    FrameSyntax,
    Neighbours,
    Node,
    log2,
    part_of,
)
from lievc.bitstream.coder import Coder, code_flag
from lievc.bitstream.contexts import QUAD_SPLIT, first_context
from lievc.jit import inline, kernel
from lievc.tools import BINARY_SPLITS, TERNARY_SPLITS

BINARY_SPLIT = first_context("binary split")
BINARY_DIRECTION = first_context("binary direction")
TERNARY_SPLIT = first_context("ternary split")
SMALLEST_SPLIT_AREA_LOG2 = 7


@inline
def _overhangs(syntax: FrameSyntax, node: Node) -> tuple[bool, bool]:
    return node.x + node.width > syntax.width, node.y + node.height > syntax.height


@kernel
def allowed_splits(syntax: FrameSyntax, node: Node) -> int:
    """Format 5.3. Bit s is set if split s may be used. A node that overhangs the picture must split."""
    right, bottom = _overhangs(syntax, node)
    allowed = 0 if right or bottom else 1 << NO_SPLIT
    if not node.past_quad_tree and node.width > MIN_BLOCK:
        allowed |= 1 << QUARTERS
    if syntax.tools[BINARY_SPLITS] and (node.binary_depth < syntax.binary_depth or right or bottom):
        if node.height > MIN_BLOCK and not right:
            allowed |= 1 << ROWS
        if node.width > MIN_BLOCK and not bottom:
            allowed |= 1 << COLUMNS
        if syntax.tools[TERNARY_SPLITS] and not right and not bottom:
            allowed |= (node.height >= 4 * MIN_BLOCK) << THREE_ROWS
            allowed |= (node.width >= 4 * MIN_BLOCK) << THREE_COLUMNS
    return allowed


@inline
def _third_of(node: Node, split: int, part: int) -> tuple[int, int, int, int]:
    start, length = (1 << part) - 1, 1 + (part == 1)  # in quarters
    if split == THREE_ROWS:
        return 0, start * node.height // 4, node.width, length * node.height // 4
    return start * node.width // 4, 0, length * node.width // 4, node.height


@kernel
def make_child(child: Node, syntax: FrameSyntax, node: Node, split: int, part: int) -> bool:
    """Format 5.3. Fill in one child of a node, and say whether any of it lies in the picture."""
    x, y, child.width, child.height = (
        _third_of(node, split, part) if split > COLUMNS else part_of(node, split, part)
    )
    right, bottom = _overhangs(syntax, node)
    child.x, child.y = node.x + x, node.y + y
    child.depth = node.depth + 1
    child.past_quad_tree = split != QUARTERS
    child.binary_depth = node.binary_depth + (split != QUARTERS and not right and not bottom)
    child.path = node.path | split << SPLIT_BITS * node.depth
    return child.x < syntax.width and child.y < syntax.height


@inline
def split_towards(node: Node, leaf: Node) -> int:
    """How `node` splits, given any leaf at or below it."""
    return leaf.path >> SPLIT_BITS * node.depth & ((1 << SPLIT_BITS) - 1)


@kernel
def code_split(coder: Coder, syntax: FrameSyntax, node: Node, neighbours: Neighbours, split: int) -> int:
    """Format 5.3. Choices that `allowed_splits` leaves no doubt about cost nothing."""
    allowed = allowed_splits(syntax, node)
    finer = neighbours.above_narrower + neighbours.left_shorter
    if allowed == 1 << QUARTERS:
        return QUARTERS
    if allowed & 1 << QUARTERS and code_flag(coder, QUAD_SPLIT + 3 * node.depth + finer, split == QUARTERS):
        return QUARTERS
    rows, columns = allowed & 1 << ROWS, allowed & 1 << COLUMNS
    if not rows and not columns:
        return NO_SPLIT
    size_class = log2(node.width * node.height) - SMALLEST_SPLIT_AREA_LOG2
    if allowed & 1 << NO_SPLIT and not code_flag(
        coder, BINARY_SPLIT + 3 * size_class + finer, split != NO_SPLIT
    ):
        return NO_SPLIT
    if rows and columns:
        shape = 1 + (node.width > node.height) - (node.width < node.height)
        leaning = 1 + neighbours.above_narrower - neighbours.left_shorter
        columns = code_flag(coder, BINARY_DIRECTION + 3 * shape + leaning, split in (COLUMNS, THREE_COLUMNS))
    three = THREE_COLUMNS if columns else THREE_ROWS
    longest = (node.width if columns else node.height) == SUPERBLOCK
    if allowed & 1 << three and code_flag(coder, TERNARY_SPLIT + 2 * longest + (finer > 0), split == three):
        return three
    return COLUMNS if columns else ROWS
