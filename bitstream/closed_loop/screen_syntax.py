"""What an intra block of a screen frame can send in place of modes: vectors to copy along, or a palette."""

from lievc.bitstream.closed_loop.blocks import (
    BY_COPY,
    BY_MODES,
    BY_PALETTE,
    MAX_CODED_SIDE,
    MAX_COLOURS,
    STRIDE,
    Block,
    FrameSyntax,
    MotionVector,
    Node,
)
from lievc.bitstream.closed_loop.motion_syntax import size_class
from lievc.bitstream.coder import Coder, code_bits, code_flag, code_unary, code_uniform
from lievc.bitstream.contexts import first_context
from lievc.jit import I16, Ptr, bit_length, inline, kernel
from lievc.tools import BLOCK_COPY, PALETTE

COPIES, COPY_CHOICE, COPY_VECTOR = map(first_context, ("copies", "copy choice", "copy vector"))
HAS_PALETTE, COLOUR, COLOUR_INDEX = map(first_context, ("has palette", "palette colour", "palette index"))
COPY_CANDIDATES = 4
"""A part takes one of so many neighbours' vectors, or sends its own."""
COLOUR_BITS = 8
TREE_BITS = 7
LONGEST_DISTANCE = 14
DISTANCE_CONTEXTS = LONGEST_DISTANCE + (2 << TREE_BITS) + 2


@inline
def can_have_palette(syntax: FrameSyntax, node: Node) -> bool:
    return syntax.tools[PALETTE] != 0 and max(node.width, node.height) <= MAX_CODED_SIDE


@kernel
def code_method(coder: Coder, syntax: FrameSyntax, block: Block) -> int:
    """Format 7.9."""
    context = 3 * size_class(block)
    if syntax.tools[BLOCK_COPY] and code_flag(
        coder, COPIES + context + block.node.copied, block.method == BY_COPY
    ):
        return BY_COPY
    if can_have_palette(syntax, block.node) and code_flag(
        coder, HAS_PALETTE + context + block.node.painted, block.method
    ):
        return BY_PALETTE
    return BY_MODES


@inline
def _code_tree(coder: Coder, value: int, bits: int, context: int) -> int:
    """A context for every prefix, so that values which recur, like a line's height, become cheap."""
    node = 1
    for place in range(bits - 1, -1, -1):
        node = 2 * node + code_flag(coder, context + node, value >> place & 1)
    return node - (1 << bits)


@kernel
def _code_distance(coder: Coder, value: int, context: int, sign_context: int) -> int:
    length = code_unary(coder, bit_length(abs(value)), LONGEST_DISTANCE, context, LONGEST_DISTANCE)
    if not length:
        return 0
    top = 1 << length - 1
    if length <= TREE_BITS + 1:
        size = top + _code_tree(coder, abs(value), length - 1, context + LONGEST_DISTANCE + top)
    else:
        size = top + code_bits(coder, abs(value), length - 1)
    return -size if code_flag(coder, context + DISTANCE_CONTEXTS - 1 - sign_context, value < 0) else size


@kernel
def code_copy(coder: Coder, choice: int, vector: MotionVector) -> int:
    """Format 7.9. One part's choice of candidate, or else its vector, in whole samples."""
    if not code_flag(coder, COPY_CHOICE, choice == COPY_CANDIDATES):
        return code_unary(coder, choice, COPY_CANDIDATES - 1, COPY_CHOICE + 1, COPY_CANDIDATES - 1)
    vector.y = _code_distance(coder, vector.y, COPY_VECTOR, 0)
    vector.x = _code_distance(coder, vector.x, COPY_VECTOR + DISTANCE_CONTEXTS, vector.y < 0)
    return COPY_CANDIDATES


@kernel
def code_colours(coder: Coder, block: Block) -> None:
    """Format 7.10."""
    block.colour_count = 2 + code_unary(
        coder, block.colour_count - 2, MAX_COLOURS - 2, HAS_PALETTE + 9, MAX_COLOURS - 2
    )
    for i in range(block.colour_count):
        block.colours[i] = _code_tree(coder, block.colours[i], COLOUR_BITS, COLOUR)


@kernel
def code_index(coder: Coder, index: Ptr[I16], x: int, y: int, width: int, count: int) -> None:
    """Format 7.10. As the one to the left, as the one above, or one of the others."""
    if not x and not y:
        index[0] = code_uniform(coder, index[0], count)
        return
    left, above = index[-1 if x else -STRIDE], index[-STRIDE if y else -1]
    corner = index[-STRIDE - 1] if x and y else left
    ahead = index[1 - STRIDE] if y and x + 1 < width else above
    pattern = (left == above) + 2 * (left == corner) + 4 * (above == corner) + 8 * (above == ahead)
    context = COLOUR_INDEX + 2 * (16 * ((count > 2) + (count > 4)) + pattern)
    low, high, others = min(left, above), max(left, above), count - 1 - (left != above)
    if code_flag(coder, context, index[0] == left):
        index[0] = left
    elif left != above and (not others or code_flag(coder, context + 1, index[0] == above)):
        index[0] = above
    else:
        rank = code_uniform(coder, index[0] - (index[0] > low) - (low < high < index[0]), others)
        rank += rank >= low
        index[0] = rank + (low < high <= rank)


@kernel
def code_indices(coder: Coder, block: Block, indices: Ptr[I16]) -> None:
    """Format 7.10. They take the place of the block's luma levels."""
    for y in range(block.node.height):
        for x in range(block.node.width):
            code_index(coder, indices + y * STRIDE + x, x, y, block.node.width, block.colour_count)
