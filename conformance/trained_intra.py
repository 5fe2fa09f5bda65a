"""The trained intra predictor (7.7)."""

import numpy as np

from lievc.conformance.arithmetic import Array, bound, clamp, clip, log2, rounded
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.intra import edge_lengths
from lievc.conformance.ranked_modes import count_votes
from lievc.conformance.tables import TRAINED_INTRA

VARIANTS = 5
INPUTS = 230


def predict_trained(frame: Frame, part: Rectangle, variant: int) -> tuple[Array, int]:
    """The samples and the mode."""
    x, y, w, h = part
    na, nl = edge_lengths(frame, part)
    if h > w:
        grid = _grid(frame.planes[0].T, Rectangle(y, x, h, w), nl, na, variant, frame.depth).T
    else:
        grid = _grid(frame.planes[0], part, na, nl, variant, frame.depth)
    rows, columns = (range(1, side - 1, 2 if side == 16 else 1) for side in grid.shape)
    votes = count_votes(grid, ((i, j) for j in rows for i in columns))
    mode = min(votes, key=lambda m: (-votes[m], m), default=0)
    return _stretched(_stretched(grid.T, w).T, h), mode


def _grid(luma: Array, part: Rectangle, na: int, nl: int, variant: int, depth: int) -> Array:
    """For a part that is at least as wide as high."""
    x, y, w, h = part
    gw, gh = min(w, 16), min(h, 16)
    cw, ch = w // gw, h // gh
    ca, cl = min(na * gw // w, 24), min(nl * gh // h, 24)

    def cells(i: int, j: int, columns: int, rows: int) -> Array:
        """C, from (i, j) on."""
        covered = luma[Rectangle(x + i * cw, y + j * ch, columns * cw, rows * ch).slices]
        return rounded(covered.reshape(rows, ch, columns, cw).sum(axis=(1, 3)), log2(cw * ch))

    above, left = cells(0, -4, ca, 4 if ca else 0), cells(-4, 0, 4 if cl else 0, cl)
    corner = cells(-4, -4, 4, 4) if ca and cl else cells(0, 0, 0, 0)
    near = np.append(above[-1:, :gw], left[:gh, -1:])
    mean = (int(near.sum()) + near.size // 2) // near.size if near.size else 1 << (depth - 1)
    samples = {0: above.T.ravel() - mean, 96: left.ravel() - mean, 192: corner.T.ravel() - mean}
    every = np.concatenate(list(samples.values()))
    size = int(abs(every).sum()) // max(every.size, 1) + (1 << (depth - 7))
    sign = -1 if samples[0].sum() < samples[96].sum() else 1

    v = np.zeros(INPUTS, np.int64)
    for start, values in samples.items():
        v[start : start + values.size] = bound(rounded(values * sign * ((1 << 18) // size), 10), 8191)
    v[208 : 208 + ca // 4] = v[212 + log2(w)] = v[219 : 219 + cl // 4] = v[223 + log2(h)] = 256
    return clip(mean + rounded(_network(v, variant).reshape(16, 16)[:gh, :gw] * sign * size, 8), depth)


def _network(v: Array, variant: int) -> Array:
    def layer(n: int, v: Array) -> Array:
        return bound(rounded(TRAINED_INTRA[f"weights{n}"] @ v, 10), 8191)

    v = clamp(layer(1, v) + TRAINED_INTRA["biases1"], 0, 8191)
    v = clamp(layer(2, v) + TRAINED_INTRA["biases2"], 0, 8191)
    v = clamp(layer(3, v) + TRAINED_INTRA["biases3"][variant], 0, 8191)
    return layer(4, v)


def _stretched(g: Array, n: int) -> Array:
    """Each column, stretched to n items."""
    m = len(g)
    e = clamp((8 * np.arange(n) + 4) * m // n - 4, 0, 8 * (m - 1))
    return g[e >> 3] + rounded((g[(e + 7) >> 3] - g[e >> 3]) * (e & 7)[:, None], 3)
