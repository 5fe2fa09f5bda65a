"""Writes a frame's logged decisions into its strips."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.frame_syntax import code_strip_size
from lievc.bitstream.range_writer import BATCH, RangeWriter
from lievc.codec.frame import FrameInProgress
from lievc.codec.scheduler import spread
from lievc.codec.strips import copy_contexts, merge_contexts, strip_columns

KEY_STRIPS = 3
LAYERS_IN_HALVES = 4
"""All of low delay's, and in random access those whose frames wait for one another."""


def strip_count(frame: FrameInProgress) -> int:
    """Each costs bytes, so they go to the frames that a decoder has few others to read beside."""
    structure, plan = frame.sequence.structure, frame.plan
    if not frame.has_wavefront or structure == "intra" or "open_loop_pictures" in frame.sequence.tools:
        return 1
    wanted = KEY_STRIPS if plan.key else 2 if plan.layer < LAYERS_IN_HALVES else 1
    return min(wanted, frame.columns)


def write_strips(
    frame: FrameInProgress, writer: RangeWriter, decisions: Callable[[range], NDArray[np.uint32]]
) -> bytes:
    """Format 5.1. The first goes to `writer`. Returns the bytes of the others, which must follow its own."""
    first, *others = strips = strip_columns(frame.columns, frame.header)
    if not others:
        writer.rewrite(decisions(first))
        return b""
    own, *copies = contexts = copy_contexts(frame.contexts, len(strips))
    writers = [RangeWriter(each, BATCH) for each in copies]
    spread(lambda i: writers[i].rewrite(decisions(others[i])), range(len(others)))
    tails = [b""]
    for each in reversed(writers):  # a strip's last byte depends on those after it
        tails.insert(0, each.finish(tails[0]))
    for tail, rest in pairwise(tails):
        code_strip_size(writer.coder, len(tail) - len(rest))
    writer.coder.contexts = own
    writer.rewrite(decisions(first))
    merge_contexts(frame.contexts, len(own), contexts, len(strips))
    writer.coder.contexts = frame.contexts
    return tails[0]
