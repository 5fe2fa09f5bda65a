"""What each sent difference of a `warp` parameter adds, as a displacement at the block's edge.

The tables are Lloyd-Max quantizers, designed by lievc/lab/training/warp_levels.py.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.codec.predictors.interface import LEVEL_SIZES, MAX_PARAMETER_LIMIT
from lievc.codec.predictors.warp_parameters import COUNT, CURVE_BITS, PERSPECTIVE, SLOPE_BITS

LEVEL_BITS = 8
"""Fractional bits of the tables."""
SLOPE_LEVELS = (0, 48, 114, 190, 274, 376, 488, 596, 715, 843, 1007, 1191, 1391, 1575, 1779, 2121)
CURVE_LEVELS = (0, 50, 112, 184, 271, 377, 488, 611, 741, 906, 1094, 1348, 1656, 2076, 2663, 4071)


def parameter_levels() -> NDArray[np.int16]:
    """The tables in the parameters' own units, for edges 4, 8, 16 and 32 samples from the centre."""
    edge_bits = 2 + np.arange(LEVEL_SIZES)[:, None]
    slopes = np.array(SLOPE_LEVELS) << SLOPE_BITS >> (LEVEL_BITS + edge_bits)
    curves = np.array(CURVE_LEVELS) << CURVE_BITS >> (LEVEL_BITS + 2 * edge_bits)
    rows = np.stack([slopes if i < PERSPECTIVE else curves for i in range(COUNT)], axis=1)
    return rows.clip(0, 2 * MAX_PARAMETER_LIMIT).astype(np.int16)
