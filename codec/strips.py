"""Strips: columns of superblocks that have a range coder each, so that a decoder can read them side by side.

A block sees nothing to the right of its strip. So no strip waits for the next, which follows a row behind:

    1 1 1 | 2 2 2 | 3 3 3        Superblocks with the same number, in different strips,
    2 2 2 | 3 3 3 | 4 4 4        can be read at the same time.
    3 3 3 | 4 4 4 | 5 5 5

Each adapts its own copy of the contexts, and the copies are merged after the last row.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK, FrameSyntax
from lievc.bitstream.closed_loop.frame_syntax import FrameHeader
from lievc.bitstream.coder import Context
from lievc.codec.frame_state import CELL, FrameState, cell_inside
from lievc.jit import Ptr, inline, kernel, same_struct, zero_items
from lievc.tools import WAVEFRONT

LAG = 1
"""How many superblocks to its right a block may see in the rows above. The encoder's wavefront needs it."""


def strip_columns(columns: int, header: FrameHeader) -> list[range]:
    """Format 5.1. The columns of superblocks in each strip."""
    count = 1 + header.extra_strips
    return [range(*ends) for ends in pairwise(strip * columns // count for strip in range(count + 1))]


@inline
def _end_of_sight(syntax: FrameSyntax, header: FrameHeader, column: int) -> int:
    """Format 5.2. The first x that a superblock in that column does not see."""
    if not syntax.tools[WAVEFRONT] or header.screen:
        return syntax.width
    count, columns = 1 + header.extra_strips, (syntax.width + SUPERBLOCK - 1) // SUPERBLOCK
    strip = ((column + 1) * count - 1) // columns
    return min(min(column + 1 + LAG, (strip + 1) * columns // count) * SUPERBLOCK, syntax.width)


@kernel
def enter_superblock(frame: FrameState, header: FrameHeader, x: int, y: int) -> None:
    """Format 5.1, 5.2. Hide what other threads may be at work on, and clear the cells that come in sight."""
    syntax, column = frame.syntax, x // SUPERBLOCK
    left = _end_of_sight(syntax, header, column - 1) if column else 0
    right, bottom = _end_of_sight(syntax, header, column), min(y + SUPERBLOCK, syntax.height)
    frame.hidden_right, frame.hidden_below = syntax.width - right, syntax.height - bottom
    for row in range(y // CELL, bottom // CELL):
        zero_items(frame.cells + row * frame.cell_stride + left // CELL, (right - left) // CELL)
    if x:  # as the last superblock left it, which may belong to another strip
        frame.previous_qp = cell_inside(frame, x - 1, bottom - 1).qp
    elif y and syntax.tools[WAVEFRONT]:
        frame.previous_qp = cell_inside(frame, 0, y - 1).qp


def copy_contexts(contexts: NDArray[np.void], count: int) -> NDArray[np.void]:
    """One copy in each row. They are made as bytes, since numpy copies structs field by field."""
    return contexts.view(np.uint8)[None].repeat(count, 0).view(contexts.dtype)


@kernel
def merge_contexts(contexts: Ptr[Context], count: int, copies: Ptr[Context], strips: int) -> None:
    """Format 3.4. Each context becomes the mean of its copies that have changed."""
    for index in range(count):
        context, changed, fast, slow, seen = contexts[index], 0, 0, 0, 0
        for strip in range(strips):
            copy = copies[strip * count + index]
            if not same_struct(copy, context):
                changed, fast, slow, seen = (
                    changed + 1,
                    fast + copy.fast,
                    slow + copy.slow,
                    max(seen, copy.seen),
                )
        if changed:
            context.fast, context.slow, context.seen = fast // changed, slow // changed, seen
