"""An intra predictor: carry the border's pattern across the block, or the slope that leads up to it.

lievc encode clip.y4m -o clip.lie --plugin ramps.py --intra-predictors ramps
"""

import numpy as np

from lievc.plugins import IntraView, numpy_intra_predictor, register

CROSSING, FROM_ABOVE, FROM_LEFT = range(3)
UNIT = 16


def continued(lines: np.ndarray, length: int) -> np.ndarray:
    """Go on from the last of two lines with the slope between them, which halves at every step."""
    reached = UNIT - (UNIT >> np.arange(1, length + 1).clip(0, 5))
    return lines[1] + (np.outer(reached, lines[1] - lines[0]) + UNIT // 2) // UNIT


def predict(block: IntraView, variant: int) -> np.ndarray:
    """Runs in the encoder and in the decoder, so it uses integers only."""
    if variant == CROSSING:  # exact wherever the picture is a sum of rows and columns, as in a table
        return block.left[: block.height, None] + block.above[: block.width] - block.corner
    if variant == FROM_ABOVE:
        return continued(block.rows_above(2), block.height)
    return continued(block.columns_left(2).T, block.width).T


register(numpy_intra_predictor("ramps", predict, variants=3))
