"""The predictor `warp` (12.3)."""

from operator import mul

from lievc.conformance.arithmetic import Array, bound, rescale, rounded
from lievc.conformance.frame import Frame, Motion, Rectangle, limit
from lievc.conformance.predictors.block import Predictor, mix
from lievc.conformance.predictors.warping import Map, warp
from lievc.conformance.tables import WARP_LEVELS

LIMIT = 8191
SCALED = (*range(4), *range(8, 16))
"""The parameters that grow with the distance."""


class Warp(Predictor):
    name = "warp"
    limits = (LIMIT,) * 16
    group_starts = (0, 4, 8, 10)
    levels = WARP_LEVELS
    has_carry = True

    def predict(self, frame: Frame, area: Rectangle, m: Motion) -> list[Array]:
        if not any(m.p):
            return super().predict(frame, area, m)
        planes = []
        for plane in range(len(frame.planes)):
            warped = [
                warp(frame, plane, area, frame.reference(m, s, plane), _map(frame, m, s)) for s in m.sides
            ]
            planes.append(mix(warped, frame.depth))
        return planes

    def inherit(self, frame: Frame, m: Motion, dx: int, dy: int) -> None:
        for side in m.sides:
            mapping = _map(frame, m, side)
            m.v[side] = limit(rounded(mapping.move(0, dx, dy), 17), rounded(mapping.move(1, dx, dy), 17))
        p = m.p
        depth = p[8] * dx + p[9] * dy
        xu = p[10] * dy + (2 * p[11] - p[8]) * dx - depth
        xv = (p[10] - p[9]) * dx + 2 * p[12] * dy
        yv = p[13] * dx + (2 * p[15] - p[9]) * dy - depth
        yu = (p[13] - p[8]) * dy + 2 * p[14] * dx
        for i, change in enumerate(_affine_terms(xu, xv, yu, yv)):
            p[i] = bound(p[i] + rounded(change, 7), LIMIT)

    def carry(self, frame: Frame, m: Motion, k: Motion, old_unit: int, old: int) -> None:
        for i in SCALED:
            shared = rescale(k.p[4 + i], frame.unit, old) if i < 4 else 0
            m.p[i] = bound(rescale(k.p[i], frame.unit, old_unit) + shared, LIMIT)

    def combine(self, frame: Frame, m: Motion, neighbours: list[Motion]) -> bool:
        parties = [(a, [b for b in neighbours if _agree(a, b)]) for a in neighbours]
        leader, party = max(parties, key=lambda pair: len(pair[1]), default=(m, []))
        if len(party) < 3:
            return False
        m.ref = leader.ref
        x, y = ([k.anchor[axis] - m.anchor[axis] for k in party] for axis in (0, 1))
        s, d = [(0, 0, 0, 0)] * 2, [0, 0]
        for side in m.sides:
            (vx, xu, xv), (vy, yu, yv) = (
                _fit_plane(x, y, [k.v[side][axis] - leader.v[side][axis] for k in party]) for axis in (0, 1)
            )
            m.v[side] = limit(leader.v[side][0] + vx, leader.v[side][1] + vy)
            s[side], d[side] = _affine_terms(xu, xv, yu, yv), frame.distance(m, side)
        for i, (a, b) in enumerate(zip(*s, strict=True)):
            if m.bi and d[0] != d[1]:
                m.p[i] = _ratio((a - b) * frame.unit, 2 * (d[0] - d[1]))
                m.p[4 + i] = _ratio(b * d[0] - a * d[1], 2 * (d[0] - d[1]))
            else:
                m.p[i] = _ratio((a * d[0] + b * d[1]) * frame.unit, 2 * (d[0] ** 2 + d[1] ** 2))
        m.p = [bound(value, LIMIT) for value in m.p]
        return any(m.p)


def _map(frame: Frame, m: Motion, side: int) -> Map:
    q = [value << 6 if i < 8 else value for i, value in enumerate(m.p)]
    for i in SCALED:
        q[i] = rescale(q[i], bound(frame.distance(m, side), 8 * abs(frame.unit)), frame.unit)
    for i in range(4):
        q[i] += q[4 + i]
    return Map(
        vector=m.v[side],
        u=(q[0] + q[2], q[3] + q[1]),
        v=(q[3] - q[1], q[0] - q[2]),
        uv=(q[10], q[13]),
        uu=(q[11], q[14]),
        vv=(q[12], q[15]),
        tilt=(q[8], q[9]),
    )


def _affine_terms(xu: int, xv: int, yu: int, yv: int) -> tuple[int, int, int, int]:
    """Twice the zoom, rotation, stretch and shear."""
    return xu + yv, yu - xv, xu - yv, yu + xv


def _agree(a: Motion, b: Motion) -> bool:
    apart = abs(a.anchor[0] - b.anchor[0]) + abs(a.anchor[1] - b.anchor[1])
    return a.ref == b.ref and all(
        abs(a.v[side][0] - b.v[side][0]) + abs(a.v[side][1] - b.v[side][1]) <= 4 * apart for side in a.sides
    )


def _ratio(a: int, b: int) -> int:
    return rescale(a, 1, b)


def _fit_plane(x: list[int], y: list[int], z: list[int]) -> tuple[int, int, int]:
    """The value of z at the origin, `per_x` and `per_y`."""
    n = len(z)

    def moment(a: list[int], b: list[int]) -> int:
        return sum(map(mul, a, b)) - sum(a) * sum(b) // n

    xx, yy, xy, xz, yz = (
        moment(x, x) + 32 * n,
        moment(y, y) + 32 * n,
        moment(x, y),
        moment(x, z),
        moment(y, z),
    )
    per_x = _ratio(2048 * (xz * yy - yz * xy), xx * yy - xy * xy)
    per_y = _ratio(2048 * (yz * xx - xz * xy), xx * yy - xy * xy)
    return _ratio(2048 * sum(z) - per_x * sum(x) - per_y * sum(y), 2048 * n), per_x, per_y
