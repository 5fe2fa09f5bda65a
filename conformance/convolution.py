"""Chroma by convolution (7.8)."""

import numpy as np

from lievc.conformance.arithmetic import Array, bound, clip, rounded, window
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.intra import luma_sums

TAPS = 6
LARGEST = (1 << 30) - 1


def predict_by_convolution(frame: Frame, plane: int, unit: Rectangle) -> Array:
    left, top = 4 * (unit.x > 0), 4 * (unit.y > 0)
    area = Rectangle(unit.x - left, unit.y - top, unit.w + left, unit.h + top)
    g = rounded(luma_sums(frame)[area.slices], 2)
    around = [window(g, dx, dy, area.w, area.h) - g for dx, dy in ((-1, 0), (1, 0), (0, -1), (0, 1))]
    t = np.stack([g, (g - g[top, left]) ** 2 >> 9, *around, frame.planes[plane][area.slices]], axis=2)
    is_border = np.ones((area.h, area.w), bool)
    is_border[top:, left:] = False
    border = t[is_border]

    n, sums = len(border), border.sum(axis=0)
    e = n * border.T @ border - np.outer(sums, sums)
    for a in range(TAPS):
        e[a, a] += n * ((16 if a == 0 else 64) << 2 * (frame.depth - 8))
    weights = _solve(e[:TAPS])
    base = (4096 * sums[TAPS] - weights @ sums[:TAPS]) // n if n else 1 << (frame.depth + 11)
    return clip(rounded(base + t[top:, left:, :TAPS] @ weights, 12), frame.depth)


def _solve(equations: Array) -> Array:
    """Gaussian elimination. What lies below the diagonal mirrors what lies above, and is not read."""
    k = max(int(abs(equations).max()), 1).bit_length() - 28
    e = (equations >> k if k > 0 else equations << -k).tolist()
    for a in range(TAPS):
        e[a][a] = max(e[a][a], 1)
        for b in range(a + 1, TAPS):
            factor = bound((e[a][b] << 20) // e[a][a], LARGEST)
            for c in range(b, TAPS + 1):
                e[b][c] = bound(e[b][c] - ((factor * e[a][c]) >> 20), LARGEST)
    weights = [0] * TAPS
    for a in reversed(range(TAPS)):
        known = sum(e[a][b] * weights[b] for b in range(a + 1, TAPS))
        weights[a] = bound(((e[a][TAPS] << 12) - known) // e[a][a], 1 << 15)
    return np.array(weights)
