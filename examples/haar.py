"""A transform: Haar's steps, which suit sharp edges and text better than cosines do.

lievc encode clip.y4m -o clip.lie --plugin haar.py --transforms haar
"""

import numpy as np

from lievc.plugins import BASIS_BITS, Transform, register


def haar(side: int) -> np.ndarray:
    """Orthonormal rows, the coarsest first: the codec expects the large coefficients early."""
    if side == 1:
        return np.ones((1, 1))
    coarser = np.kron(haar(side // 2), [1, 1])
    finest = np.kron(np.eye(side // 2), [1, -1])
    return np.vstack([coarser, finest]) / np.sqrt(2)


bases = {side: np.rint(haar(side) * 2**BASIS_BITS).astype(int) for side in (4, 8, 16)}
register(Transform("haar", bases))
