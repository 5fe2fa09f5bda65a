"""The five-parameter affine search that Pan compares Lie operators with (section 5.1)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import Plane, check_pair
from lievc.lab.papers.pan.lie_operators import Geometry, Samples, from_blocks, inner_product, to_blocks

PAPER_ANGLES = (0.0, -0.02 * math.pi, 0.02 * math.pi)
PAPER_SCALES = (1.0, 0.9, 1.1)


def search_affine(
    reference: NDArray,
    current: NDArray,
    vectors: NDArray,
    *,
    size: int = 4,
    angles: Sequence[float] = PAPER_ANGLES,
    scales: Sequence[float] = PAPER_SCALES,
    geometry: Geometry | None = None,
) -> Plane:
    """The best prediction over every (θ, Kx, Ky) of each block, on top of the vectors of `match_blocks`."""
    reference, current = check_pair(reference, current, multiple_of=size)
    x, y = (geometry or Geometry()).coordinates(size)
    rows, columns = np.indices(vectors.shape[:2]) * size
    origin_x = (columns + vectors[..., 0]).ravel().astype(np.float32) - x.min()
    origin_y = (rows + vectors[..., 1]).ravel().astype(np.float32) - y.min()
    target = to_blocks(current, size)
    best, least_error = np.empty_like(target), np.full(target.shape[-1], np.inf, np.float32)
    for angle, scale_x, scale_y in itertools.product(angles, scales, scales):
        cos, sin = math.cos(angle), math.sin(angle)
        u = cos * scale_x * x + sin * scale_y * y + origin_x  # eq. 40
        v = -sin * scale_x * x + cos * scale_y * y + origin_y
        blocks = interpolate(reference, u, v)
        difference = target - blocks
        error = inner_product(difference, difference)
        best, least_error = np.where(error < least_error, blocks, best), np.minimum(error, least_error)
    return from_blocks(best, current.shape)


def interpolate(plane: Plane, u: Samples, v: Samples) -> Samples:
    """Eq. 41 to 44, for arrays of positions. The border repeats."""
    height, width = plane.shape
    padded = np.pad(plane, ((0, 1), (0, 1)), "edge").ravel()
    u, v = u.clip(0, width - 1), v.clip(0, height - 1)
    left, top = np.floor(u), np.floor(v)
    index = top.astype(np.intp) * (width + 1) + left.astype(np.intp)
    corners = [padded[offset:].take(index) for offset in (0, 1, width + 1, width + 2)]
    upper = corners[0] + (u - left) * (corners[1] - corners[0])
    lower = corners[2] + (u - left) * (corners[3] - corners[2])
    return upper + (v - top) * (lower - upper)
