"""What each sent difference of a `warp` parameter adds, as a displacement at the block's edge."""

import numpy as np
from numpy.typing import NDArray

from lievc.codec.predictors.interface import LEVEL_SIZES, MAX_PARAMETER_LIMIT
from lievc.codec.predictors.warp_parameters import COUNT, CURVE_BITS, PERSPECTIVE, SLOPE_BITS

LEVEL_BITS = 8
"""Fractional bits of the tables."""
SLOPE_LEVELS = (0, 40, 90, 149, 218, 296, 384, 482, 589, 706, 832, 968, 1114, 1269, 1434, 1608)
CURVE_LEVELS = (0, 80, 179, 298, 435, 592, 768, 963, 1178, 1411, 1664, 1936, 2227, 2538, 2867, 3216)


def parameter_levels() -> NDArray[np.int16]:
    """The tables in the parameters' own units, for edges 4, 8, 16 and 32 samples from the centre."""
    edge_bits = 2 + np.arange(LEVEL_SIZES)[:, None]
    slopes = np.array(SLOPE_LEVELS) << SLOPE_BITS >> (LEVEL_BITS + edge_bits)
    curves = np.array(CURVE_LEVELS) << CURVE_BITS >> (LEVEL_BITS + 2 * edge_bits)
    rows = np.stack([slopes if i < PERSPECTIVE else curves for i in range(COUNT)], axis=1)
    return rows.clip(0, 2 * MAX_PARAMETER_LIMIT).astype(np.int16)
