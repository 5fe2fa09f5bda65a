"""`--partition split-merge`: a frame's quad-trees from Lin, Wu and Hsiao's nine steps."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, SUPERBLOCK
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.encoder.rate.steps import step_at

STEPS_PER_ERROR_LEVEL = 1.0
"""The entropy of the error is taken at this many of the frame's quantizer steps."""


def choose_partition(frame: FrameInProgress, source: Picture, qp: int) -> NDArray[np.uint8]:
    """The side of the leaf over each MIN_BLOCK square. The mode search then chooses each leaf's motion."""
    from lievc.encoder.estimation.lin.split_merge import split_and_merge

    step = STEPS_PER_ERROR_LEVEL * step_at(qp, source.format.bit_depth)
    reference, current = frame.reference(0).arrays[0], source.arrays[0]
    sides = np.empty([length // MIN_BLOCK for length in current.shape], np.uint8)
    for leaf in split_and_merge(reference, current, root=SUPERBLOCK, smallest=MIN_BLOCK, error_step=step):
        x, y, count = (length // MIN_BLOCK for length in leaf.node)
        sides[y : y + count, x : x + count] = leaf.node.size
    return sides
