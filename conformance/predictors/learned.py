"""The predictor `learned` (12.5 and 12.6). A and `gap` have a border of one sample."""

import numpy as np

from lievc.conformance.arithmetic import Array, bound, clip, i16, i32, rounded, within
from lievc.conformance.frame import Frame, Motion, Rectangle
from lievc.conformance.header import FieldReader
from lievc.conformance.predictors.block import Predictor, translated, translation
from lievc.conformance.predictors.flow import Between, is_between
from lievc.conformance.tables import LEARNED_FIELDS, LEARNED_GENERATORS

AROUND = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1))
FAST = np.array([64 >> d for d in range(64)])
SLOW = np.array([64 * 4**d // 5**d for d in range(64)])


def read_model(model: bytes) -> tuple[Array, Array]:
    """12.5: `fields` and `generators`."""
    read = FieldReader(model, "model")
    n = within(read.number(0), 0, 8, "the number of operators")
    fields, generators = _read_weights(read, (2, 2, 16, 17)), _read_weights(read, (2, n, 9, 6))
    read.finish()
    return fields, generators


def _read_weights(read: FieldReader, shape: tuple[int, ...]) -> Array:
    weights = np.zeros(shape, np.int64)
    for i in range(weights.size) if read.u(1) else ():
        if read.u(1):
            size = within(read.number(4) + 1, 1, 1023, "the size of a weight")
            weights.flat[i] = -size if read.u(1) else size
    return weights


class Learned(Predictor):
    name = "learned"
    group_starts = (0, 4, 8)
    is_default = True

    def __init__(self, model: bytes) -> None:
        self.fields: Array = LEARNED_FIELDS
        self.generators: Array = LEARNED_GENERATORS
        if model:
            self.fields, self.generators = read_model(model)
        self.limits = (15,) * (4 + self.generators.shape[1])

    def inherit(self, frame: Frame, m: Motion, dx: int, dy: int) -> None:
        _fold(m)
        m.p = [0] * 16

    def predict(self, frame: Frame, area: Rectangle, m: Motion) -> list[Array]:
        m = m.copy()
        _fold(m)
        g = np.tensordot(np.array(m.p[4 : len(self.limits)], np.int64), self.generators[int(m.bi)], 1)
        g[4, 0] += 102 * m.p[2]
        g[5, 0] += 102 * m.p[3]
        g = bound(g, 1023)
        between = Between(frame, area, m) if is_between(frame, m) else None

        planes = []
        for plane in range(len(frame.planes)):
            if not self.fields.any() and not between and (plane > 0 or not g.any()):
                planes.append(translated(frame, plane, area, m))
                continue
            fetched = [translation(frame, plane, area, m, side, border=1) for side in m.sides]
            a = rounded(fetched[0] + fetched[-1], 1)
            gap = (fetched[-1] - fetched[0]) >> 1
            above, left = _errors(frame, plane, area, a)
            if between:
                _refine(between, plane, _at(a), _at(gap))
            total = _at(a) + _field(self.fields[int(plane > 0), int(m.bi)], a, gap, above, left)
            if plane == 0:
                total += _operators(g, a, gap)
            planes.append(clip(rounded(total, 13 - frame.depth), frame.depth))
        return planes


def _fold(m: Motion) -> None:
    for side in m.sides:
        m.move(side, 2 * m.p[0], 2 * m.p[1])


def _at(bordered: Array, dx: int = 0, dy: int = 0) -> Array:
    """A view of the block's samples at an offset."""
    h, w = bordered.shape
    return bordered[1 + dy : h - 1 + dy, 1 + dx : w - 1 + dx]


def _errors(frame: Frame, plane: int, area: Rectangle, a: Array) -> tuple[Array, Array]:
    """Step 2."""
    x, y, w, h = area.subsampled(*frame.shifts[plane])
    samples, up = frame.planes[plane], 13 - frame.depth
    above = (samples[y - 1, x : x + w] << up) - a[0, 1:-1] if y > 0 else np.zeros(w, np.int64)
    left = (samples[y : y + h, x - 1] << up) - a[1:-1, 0] if x > 0 else np.zeros(h, np.int64)
    return above, left


def _refine(between: Between, plane: int, a: Array, gap: Array) -> None:
    """Step 3, in place."""
    f0, f1 = a - gap, a + gap
    between.align(plane, f0, f1)
    if between.moved:
        a[:], gap[:] = (f0 + f1) >> 1, (f1 - f0) >> 1
    if plane == 0:
        a[:] = between.flow(f0, f1, 13)


def _field(weights: Array, a: Array, gap: Array, above: Array, left: Array) -> Array:
    def faded(top: Array, side: Array, fade: Array) -> Array:
        return rounded(np.outer(fade[: len(side)], top) + np.outer(side, fade[: len(top)]), 6)

    def soft(errors: Array) -> Array:
        e = np.concatenate([errors[:1], errors, errors[-1:]])
        return bound(rounded(e[:-2] + 2 * e[1:-1] + e[2:], 2), 256)

    inputs = [
        *(_at(a, *offset) - _at(a) for offset in AROUND),
        i16(faded(above, left, FAST)),
        faded(bound(above, 256), bound(left, 256), FAST),
        faded(soft(above), soft(left), SLOW),
        *(_at(gap, *offset) for offset in ((0, 0), *AROUND[:4])),
    ]
    units = bound(rounded(np.stack(inputs, axis=2) @ weights[:, :16].T, 6), 256)
    return rounded(units @ weights[:, 16], 8)


def _operators(g: Array, a: Array, gap: Array) -> Array:
    h, w = _at(a).shape
    y, x = np.indices((h, w))
    features = [
        np.full((h, w), 512),
        (_at(a) - 4096) >> 2,
        (_at(a, 1, 0) - _at(a, -1, 0)) >> 1,
        (_at(a, 0, 1) - _at(a, 0, -1)) >> 1,
        ((_at(a, 1, 0) + _at(a, -1, 0)) >> 1) - _at(a),
        ((_at(a, 0, 1) + _at(a, 0, -1)) >> 1) - _at(a),
        _at(gap),
        (_at(gap, 1, 0) - _at(gap, -1, 0)) >> 1,
        (_at(gap, 0, 1) - _at(gap, 0, -1)) >> 1,
    ]
    u, v = 64 * (2 * x + 1) // w - 64, 64 * (2 * y + 1) // h - 64
    shapes = [np.full((h, w), 64), u, v, rounded(u * u, 6) - 21, rounded(u * v, 6), rounded(v * v, 6) - 21]
    gains = rounded(np.stack(shapes, axis=2) @ g.T, 6)
    return bound(i32(256 + (np.stack(features, axis=2) * gains).sum(axis=2)) >> 9, 4096)
