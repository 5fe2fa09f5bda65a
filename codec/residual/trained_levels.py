"""Lloyd-Max levels that cost no bits, since both sides know them."""

import numpy as np

TRAINED_OFFSETS = np.array([[4, 6, 4], [8, -8, -4]], np.int8)
"""Format 5.1. The offsets of `ReconstructionLevels` in every plane, without and with the trellis.

With the trellis, the sizes 1 and 2 are the first levels of its two quantizers.
`lievc.lab.training.levels` makes this table.
"""
