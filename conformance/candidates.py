"""The candidates, and the block's motion that follows from them (8.4, 8.5 and 8.8)."""

from collections.abc import Iterator

from lievc.conformance.arithmetic import Array, Vector, between, bound, log2, rescale, sign, window
from lievc.conformance.frame import Frame, Motion, Rectangle, largest_difference, limit
from lievc.conformance.motion_syntax import MotionSyntax

CANDIDATES, RANKED_CANDIDATES = 8, 12


def inherited(frame: Frame, m: Motion, centre: Vector) -> Motion:
    copy = m.copy()
    frame.predictors[m.slot].inherit(frame, copy, centre[0] - m.anchor[0], centre[1] - m.anchor[1])
    return copy


def candidates(frame: Frame, area: Rectangle) -> list[Motion]:
    """8.4."""
    x, y, w, h = area
    found: list[Motion] = []
    ranked = "ranked_merge" in frame.tools
    room = RANKED_CANDIDATES if ranked else CANDIDATES

    def offer(m: Motion | None) -> None:
        if m:
            m.anchor = area.centre
            if len(found) < room and not any(_alike(m, other) for other in found):
                found.append(m)

    def neighbours(*positions: Vector) -> list[Motion]:
        return [m for dx, dy in positions if (m := frame.cell(x + dx, y + dy).motion)]

    adjacent = neighbours((-1, h - 1), (w - 1, -1), (w, -1), (-1, h), (-1, -1))
    distant = neighbours((-1, 0), (0, -1), (-w - 1, h // 2), (w // 2, -h - 1), (2 * w, -1), (-w - 1, -h - 1))
    distant += neighbours((-2 * w - 9, h - 1), (w - 1, -2 * h - 9), (2 * w, -h - 1), (-w - 1, 2 * h))

    for m in adjacent:
        offer(inherited(frame, m, area.centre))
    for i, distance in enumerate(frame.distances[0]):
        if distance == 0:  # a made reference (13.3)
            offer(Motion(ref=(i, -1), slot=frame.default_slot))
    if frame.global_motion:
        offer(inherited(frame, frame.global_motion, area.centre))
    offer(_collocated(frame, area.centre, area.centre))
    if w * h >= 256:
        for m in _combined(frame, adjacent + distant, area.centre):
            offer(m)
    if len(found) >= 2:
        offer(_average(found[0], found[1], frame.default_slot))
    for m in distant:
        offer(inherited(frame, m, area.centre))
    offer(_collocated(frame, (x + w, y + h), area.centre))
    for i in range(frame.count[0]):
        still = Motion(ref=(i, min(i, frame.count[1] - 1)), slot=frame.default_slot)
        offer(still)
    if ranked:
        order = sorted(range(len(found)), key=lambda i: _cost(frame, area, found[i], i))
        frame.tally["ranked merge"] += order[0] > 0
        found = [found[i] for i in order[:CANDIDATES]]
    return found + [still] * (CANDIDATES - len(found))


def _cost(frame: Frame, area: Rectangle, m: Motion, i: int) -> int:
    """8.8."""
    x, y, w, h = area
    rows = min(h, 16)
    above, left = Rectangle(x, y - 2, w, 2), Rectangle(x - 2, y + (h - rows) // 2, 2, rows)
    error = 0
    for part, weight in [(above, 1)] * (y > 0) + [(left, h // rows)] * (x > 0):
        guesses = [_guess(frame.reference(m, side, 0), part, m.v[side]) for side in m.sides]
        error += weight * int(abs(guesses[0] + guesses[-1] - 2 * frame.planes[0][part.slices]).sum())
    return (32 + i + (0 if m.bi else -4 if frame.distance(m, m.sides[0]) == 0 else 4)) * error


def _guess(reference: Array, part: Rectangle, v: Vector) -> Array:
    samples = window(reference, part.x + (v[0] >> 4), part.y + (v[1] >> 4), part.w + 1, part.h + 1)
    rows = between(samples[:, :-1], samples[:, 1:], v[0] & 15)
    return between(rows[:-1], rows[1:], v[1] & 15)


def _alike(a: Motion, b: Motion) -> bool:
    return (
        (a.ref, a.p) == (b.ref, b.p)
        and max(map(largest_difference, a.v, b.v)) <= 1
        and (a.slot == b.slot or not any(a.p))
    )


def _combined(frame: Frame, neighbours: list[Motion], centre: Vector) -> Iterator[Motion]:
    by_anchor: dict[Vector, Motion] = {}
    for m in neighbours:
        by_anchor.setdefault(m.anchor, m)
    for slot, predictor in enumerate(frame.predictors):
        m = Motion(slot=slot, anchor=centre)
        if predictor.combine(frame, m, list(by_anchor.values())):
            frame.tally["combine"] += 1
            yield m


def _average(first: Motion, second: Motion, slot: int) -> Motion:
    ref, v = [], []
    for side in (0, 1):
        a = second if first.ref[side] == -1 else first
        b = second if second.ref[side] == a.ref[side] else a
        x, y = (sign(s + t) * (abs(s + t) // 2) for s, t in zip(a.v[side], b.v[side], strict=True))
        ref.append(a.ref[side])
        v.append((x, y))
    return Motion(ref=(ref[0], ref[1]), v=v, slot=slot)


def _rescaled(v: Vector, new: int, old: int) -> Vector:
    return limit(rescale(v[0], new, old), rescale(v[1], new, old))


def _collocated(frame: Frame, position: Vector, centre: Vector) -> Motion | None:
    firsts = [frames[0] for frames in reversed(frame.references) if frames and not frames[0].plan.key]
    if "temporal_merge" not in frame.tools or not firsts:
        return None
    other = max(firsts, key=lambda first: first.plan.layer)
    k = other.cell(*position).motion
    if k is None:
        return None
    frame.tally["collocated"] += 1
    s = int(other.plan.number < frame.plan.number)
    if k.ref[s] == -1:
        s = 1 - s
    old = other.distance(k, s)
    m = Motion(ref=(0, 0 if frame.count[1] > 0 else -1), slot=frame.default_slot)
    for side in m.sides:
        m.v[side] = _rescaled(k.v[s], frame.distances[side][0], old)
    if not frame.predictors[k.slot].has_carry:
        return m
    m.slot, m.anchor = k.slot, k.anchor
    frame.predictors[k.slot].carry(frame, m, k, other.unit, old)
    return inherited(frame, m, centre)


def derive_motion(frame: Frame, area: Rectangle, syntax: MotionSyntax, offered: list[Motion]) -> Motion:
    """8.5."""
    if syntax.merge:
        m = offered[syntax.index].copy()
        far = max((frame.distance(m, side) for side in m.sides), key=abs)
        for side in m.sides if syntax.offset_size else ():
            size = rescale(syntax.offset_size, frame.distance(m, side), far)
            m.move(side, syntax.offset_direction[0] * size, syntax.offset_direction[1] * size)
    else:
        m = Motion(ref=(syntax.ref[0], syntax.ref[1]), anchor=area.centre)
        for side in m.sides:
            expected = _expected(frame, offered, side, frame.distance(m, side))[syntax.choice[side]]
            x, y = ((e + 2 - (e > 0)) >> 2 for e in expected)
            m.v[side] = limit((x + syntax.dv[side][0]) << 2, (y + syntax.dv[side][1]) << 2)

    if syntax.sends or not syntax.merge:
        m.slot = syntax.slot
        sources = [offered[syntax.index], *offered] if syntax.merge else offered
        m.p = next((list(c.p) for c in sources if c.slot == m.slot), [0] * 16)
        predictor = frame.predictors[m.slot]
        for i, most in enumerate(predictor.limits):
            change = syntax.dp[i]
            if predictor.levels is not None:
                levels = predictor.levels[log2(max(area.w, area.h)) - 3][i]
                change = sign(change) * int(levels[min(abs(change), 15)])
            m.p[i] = bound(m.p[i] + change, most)
    return m


def _expected(frame: Frame, offered: list[Motion], side: int, d: int) -> tuple[Vector, Vector]:
    suggestions = []
    for c in offered:
        s = side if c.ref[side] != -1 else 1 - side
        if c.bi and frame.distance(c, side) != d and frame.distance(c, 1 - side) == d:
            s = 1 - side
        if (d == 0) == (frame.distance(c, s) == 0):  # 13.3
            suggestions.append(_rescaled(c.v[s], d, frame.distance(c, s)))
    first, second, *_ = *dict.fromkeys(suggestions), (0, 0), (0, 0)
    return first, second
