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

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import FrameHeader
from lievc.bitstream.coder import Context
from lievc.codec.frame_state import FrameState, cell_inside
from lievc.jit import Ptr, inline, kernel, same_struct
from lievc.tools import WAVEFRONT

LAG = 1
"""How many superblocks to its right a block may see in the rows above. The encoder's wavefront needs it."""


def strip_columns(columns: int, header: FrameHeader) -> list[range]:
    """Format 5.1. The columns of superblocks in each strip."""
    count = 1 + header.extra_strips
    return [range(*ends) for ends in pairwise(strip * columns // count for strip in range(count + 1))]


@inline
def _strip_end(columns: int, header: FrameHeader, column: int) -> int:
    count = 1 + header.extra_strips
    strip = ((column + 1) * count - 1) // columns
    return (strip + 1) * columns // count


@kernel
def enter_superblock(frame: FrameState, header: FrameHeader, x: int, y: int) -> None:
    """Format 5.1, 5.2. Hide what other threads may be at work on, and take over the QP from a neighbour."""
    syntax, column = frame.syntax, x // SUPERBLOCK
    if not syntax.tools[WAVEFRONT]:
        return
    columns, bottom = (syntax.width + SUPERBLOCK - 1) // SUPERBLOCK, min(y + SUPERBLOCK, syntax.height)
    end = columns if header.screen else min(column + 1 + LAG, _strip_end(columns, header, column))
    frame.hidden_right, frame.hidden_below = max(syntax.width - end * SUPERBLOCK, 0), syntax.height - bottom
    if x:
        frame.previous_qp = cell_inside(frame, x - 1, bottom - 1).qp
    elif y:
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
