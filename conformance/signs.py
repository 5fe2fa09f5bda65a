"""Guessed signs (6.7). Hints, variances and traces are indexed [edge, f], where edge 0 is the top."""

from bisect import bisect_right

import numpy as np

from lievc.conformance.arithmetic import Array, Vector
from lievc.conformance.block import TransformUnit
from lievc.conformance.frame import Frame
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.residuals import SECONDARY, bases, secondary_transform, unit_step

CLASSES = (2, 5, 9, 14, 21, 31, 46)


def read_guessed_signs(
    read: UnitReader, frame: Frame, unit: TransformUnit, levels: Array, intra: bool
) -> None:
    """Negate some of `levels`. The plane holds the unit's prediction."""
    x, y, w, h = unit.area
    s, (across, down), samples = unit_step(frame, unit), bases(unit), frame.planes[unit.plane]
    in_use = np.array([y > 0, x > 0])
    hint, variance = np.zeros((2, 8), np.int64), np.full((2, 8), 1 + (s >> 4) ** 2 // 2)
    if y > 0:
        _measure(samples[y - 4 : y + 4, x : x + w], across, hint[0], variance[0])
    if x > 0:
        _measure(samples[y : y + h, x - 4 : x + 4].T, down, hint[1], variance[1])

    traces = _traces(unit, levels, s, across, down)
    for t in traces.values():
        variance += t * t
    for (u, v), t in traces.items():
        variance -= t * t
        odds = int((32 * t * hint // variance)[in_use].sum())
        context = 8 * (2 * (unit.plane > 0) + intra) + bisect_right(CLASSES, abs(odds))
        if (odds < 0) ^ read.flag("sign", context):
            levels[v, u] = -levels[v, u]
        hint -= np.sign(levels[v, u]) * t


def _measure(e: Array, basis: Array, hint: Array, variance: Array) -> None:
    """Fill in the hints of one edge from `e`, the four lines before it and the four after it."""

    def surprise(k: int) -> Array:
        second_before, before, at, after = e[k + 2 : k + 6]
        return 8 * (before - at) - 5 * (second_before - before + at - after)

    n = len(basis)
    noise = (abs(surprise(-2)) + abs(surprise(2))).sum() // n
    hint[:n] = (basis[:8] @ surprise(0)) >> 11
    variance[:n] += noise**2


def _traces(unit: TransformUnit, levels: Array, s: int, across: Array, down: Array) -> dict[Vector, Array]:
    """The trace of each level that lacks its sign, in raster order."""
    rotated: dict[Vector, Array] = {}
    if unit.kind >= SECONDARY:
        rotation, sources, targets = secondary_transform(unit)
        rotated = dict(zip(sources, rotation, strict=True))
    traces = {}
    for y, x in np.argwhere(levels[:8, :8]).tolist():
        a = min((int(levels[y, x]) * s) >> 4, 1 << 20)
        if (x, y) in rotated:
            (u, v), amounts = np.transpose(targets), (a * rotated[x, y]) >> 9
        else:
            u, v, amounts = np.array([[x], [y], [a]])
        t = traces[x, y] = np.zeros((2, 8), np.int64)
        np.add.at(t[0], u, (amounts * down[v, 0]) >> 11)
        np.add.at(t[1], v, (amounts * across[u, 0]) >> 11)
    return traces
