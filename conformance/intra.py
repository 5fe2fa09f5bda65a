"""Intra prediction (7.1 to 7.5)."""

from functools import cache

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, bound, clip, log2, rounded, sign
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.tables import ANGLE_FILTERS, SLOPES

PLANAR, DC, FROM_LUMA = 0, 1, -1


def luma_mode(frame: Frame, part: Rectangle, rank: int) -> int:
    """7.1."""
    x, y, w, h = part
    neighbours = [frame.cell(x - 1, y + h - 1).mode, frame.cell(x + w - 1, y - 1).mode]
    nearby = [2 + (m - 2 + turn) % 65 for d in (1, 2) for m in neighbours if m >= 2 for turn in (-d, d)]
    probable = list(dict.fromkeys([0, *neighbours, *nearby, 1, 50, 18, 46, 54]))[:6]
    return (probable + [mode for mode in range(67) if mode not in probable])[rank]


def predict_intra(frame: Frame, plane: int, luma_area: Rectangle, mode: int) -> Array:
    unit = luma_area.subsampled(*frame.shifts[plane])
    above, left = _edges(frame, plane, luma_area)
    if mode == FROM_LUMA:
        frame.tally["chroma from luma"] += 1
        return _from_luma(frame, unit, above, left)
    if mode == PLANAR and plane == 0 and unit.w * unit.h > 32:
        above, left = _smoothed(above), _smoothed(left)
    if mode in (PLANAR, DC):
        return _planar_or_dc(above, left, unit.w, unit.h, mode)
    from_above, d = direction(unit.w, unit.h, mode)
    smooth = plane == 0 and abs(d) > (0, 0, 24, 14, 2, 0, 0)[log2(unit.w * unit.h) >> 1]
    slope, filters = sign(d) * SLOPES[abs(d)], ANGLE_FILTERS[int(smooth)]
    if from_above:
        return _angle(above, left, unit.w, unit.h, slope, filters, frame.depth)
    return _angle(left, above, unit.h, unit.w, slope, filters, frame.depth).T


def edge_lengths(frame: Frame, luma_area: Rectangle) -> Vector:
    """7.2: `na` and `nl`, in luma samples."""
    x, y, w, h = luma_area
    na, nl = w if y > 0 else 0, h if x > 0 else 0
    while 0 < na < 2 * w and frame.cell(x + na, y - 1).coded:
        na += 4
    while 0 < nl < 2 * h and frame.cell(x - 1, y + nl).coded:
        nl += 4
    return na, nl


def _edges(frame: Frame, plane: int, luma_area: Rectangle) -> tuple[Array, Array]:
    """7.2: A and L, each long enough that its last item stands for all later ones."""
    x, y, w, h = luma_area
    na, nl = edge_lengths(frame, luma_area)
    samples = frame.planes[plane]
    x0, y0, na, nl = Rectangle(x, y, na, nl).subsampled(*frame.shifts[plane])
    above, left = samples[y0 - 1, x0 : x0 + na], samples[y0 : y0 + nl, x0 - 1]
    middle = 1 << (frame.depth - 1)
    corner = samples[y0 - 1, x0 - 1] if na and nl else above[0] if na else left[0] if nl else middle
    i = np.arange(2 * max(w, h) + 2)
    return np.append(corner, above).take(i, mode="clip"), np.append(corner, left).take(i, mode="clip")


def _fade(d: Array, k: int) -> Array:
    return 32 >> np.minimum((2 * d) >> k, 6)


def _smoothed(edge: Array) -> Array:
    return np.concatenate([edge[:1], rounded(edge[:-2] + 2 * edge[1:-1] + edge[2:], 2)])


def _planar_or_dc(above: Array, left: Array, w: int, h: int, mode: int) -> Array:
    """7.3."""
    y, x = np.indices((h, w))
    if mode == DC:
        s = (above[1 : w + 1].sum() + left[1 : h + 1].sum() + (w + h) // 2) // (w + h)
    else:
        across = (w - 1 - x) * left[y + 1] + (x + 1) * above[w + 1]
        down = (h - 1 - y) * above[x + 1] + (y + 1) * left[h + 1]
        s = rounded(across * h + down * w, log2(w * h) + 1)
    k = (log2(w * h) - 2) >> 2
    return s + rounded(_fade(x, k) * (left[y + 1] - s) + _fade(y, k) * (above[x + 1] - s), 6)


def direction(w: int, h: int, mode: int) -> tuple[bool, int]:
    """7.4: whether the mode predicts from above, and its distance."""
    t = (0, 6, 10, 12, 14)[abs(log2(w) - log2(h))]
    if w > h and mode < 2 + t:
        return True, mode + 15
    if h > w and mode > 66 - t:
        return False, 83 - mode
    return (True, mode - 50) if mode >= 34 else (False, 18 - mode)


@cache
def nearest(slope: int) -> int:
    """6.5: the distance whose slope is nearest."""
    return min(range(len(SLOPES)), key=lambda i: abs(SLOPES[i] - slope))


def _angle(above: Array, left: Array, w: int, h: int, slope: int, filters: Array, depth: int) -> Array:
    """7.4, from above."""
    y, x = np.indices((h, w))
    inverse = ((1 << 14) + abs(slope) // 2) // abs(slope) if slope else 0
    t = (y + 1) * slope
    i = ((t >> 5) + x)[..., None] + np.arange(4)
    projected = left[np.minimum(rounded(abs(i) * inverse, 9), h)]
    taps = np.where(i < 0, projected, above.take(i, mode="clip"))
    s = clip(rounded((filters[t & 31] * taps).sum(axis=2), 6), depth)

    change = np.zeros_like(s)
    if slope == 0:
        change = _fade(x, (log2(w * h) - 2) >> 2) * (left[y + 1] - left[0])
    elif slope > 0 and (k := min(2, log2(h) - log2(3 * inverse - 2) + 8)) >= 0:
        change = _fade(x, k) * (left[y + 1 + np.minimum(rounded((x + 1) * inverse, 9), h)] - s)
    return clip(s + rounded(change, 6), depth)


def luma_sums(frame: Frame) -> Array:
    """7.5: S, for every chroma position."""
    sx, sy = frame.shifts[1]
    rows = frame.planes[0][:: 1 + sy] + frame.planes[0][sy :: 1 + sy]
    return rows[:, :: 1 + sx] + rows[:, sx :: 1 + sx]


def _from_luma(frame: Frame, unit: Rectangle, above: Array, left: Array) -> Array:
    """7.5."""
    x0, y0, w, h = unit
    sums = luma_sums(frame)
    pairs = []
    if y0 > 0:
        pairs += [(int(sums[y0 - 1, x0 + i]), int(above[i + 1])) for i in range(w)]
    if x0 > 0:
        pairs += [(int(sums[y0 + j, x0 - 1]), int(left[j + 1])) for j in range(h)]
    gain, base = 0, int(above[0]) << 8
    if n := len(pairs):
        luma, chroma = map(sum, zip(*pairs, strict=True))
        variance = n * sum(s * s for s, _ in pairs) - luma**2 + 8 * (n << (frame.depth - 8)) ** 2
        covariance = n * sum(s * c for s, c in pairs) - luma * chroma
        gain = bound((256 * covariance + variance // 2) // variance, 256)
        base = (256 * chroma - gain * luma) // n
    return clip(rounded(gain * sums[unit.slices] + base, 8), frame.depth)
