"""The functions of numpy 2 that lievc uses, for numpy 1.26 too."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def vecdot(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """Dot products of real vectors along the last axis. The other axes broadcast."""
    if hasattr(np, "vecdot"):
        return np.vecdot(a, b)
    return (a[..., None, :] @ b[..., None])[..., 0, 0]


byte_bounds = getattr(np.lib, "array_utils", np).byte_bounds
