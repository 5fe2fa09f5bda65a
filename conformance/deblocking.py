"""The deblocking filter (9.1 and 9.2)."""

from lievc.conformance.arithmetic import Array, bound, clamp, clip, rounded, step
from lievc.conformance.frame import Cell, Frame, Motion, largest_difference

Line = tuple[list[int], list[int]]
"""p and q of 9.2."""


def deblock(frame: Frame) -> None:
    """9.1. Axis 0 is across, for the left edges, and axis 1 is down."""
    for axis in (0, 1):
        for x, y, _, _ in frame.area.tiles(4, 4):
            cell = frame.cell(x, y)
            edge, along = (y, x) if axis else (x, y)
            if edge > 0 and edge == cell.part[axis]:
                before = frame.cell(x, y - 1) if axis else frame.cell(x - 1, y)
                _filter_edge(frame, axis, edge, along, before, cell)


def _filter_edge(frame: Frame, axis: int, edge: int, along: int, before: Cell, cell: Cell) -> None:
    if before.crisp or cell.crisp:
        return
    between_blocks = edge == cell.block[axis]
    intra = before.intra or cell.intra
    for plane in range(len(frame.planes) if between_blocks else 1):
        q = (before.qp + cell.qp + 1) >> 1
        shift, line_shift = frame.shifts[plane][axis], frame.shifts[plane][1 - axis]
        wanted = intra or before.residual[plane] or cell.residual[plane]
        if plane == 0:
            if between_blocks and before.motion and cell.motion:
                wanted = wanted or _apart(frame, before.motion, cell.motion)
            a, b = _reach(before.part.size[axis]), _reach(cell.part.size[axis])
        else:
            q = clamp(q + frame.chroma_offset, 0, 63)
            a = b = min(_reach(min(before.block.size[axis], cell.block.size[axis]) >> shift), 3)
        if wanted and q >= 14:
            frame.tally["deblock"] += 1
            limit = ((3 * step(q + 2 * intra, frame.depth)) >> 9) + (2 << (frame.depth - 8))
            flat = max(q - 10, 2 * q - 38) << (frame.depth - 8)
            samples = frame.planes[plane].T if axis else frame.planes[plane]
            rows, at = samples[along >> line_shift : (along + 4) >> line_shift], edge >> shift
            _filter_segment(rows[:, at - 1 :: -1][:, :8], rows[:, at:][:, :8], a, b, limit, flat, frame.depth)


def _reach(n: int) -> int:
    return 7 if n >= 32 else 3 if n > 4 else 1


def _apart(frame: Frame, m: Motion, k: Motion) -> bool:
    def match(s: int, t: int) -> bool:
        return frame.distance(m, s) == frame.distance(k, t) and largest_difference(m.v[s], k.v[t]) < 8

    return m.bi != k.bi or not any(all(map(match, m.sides, sides)) for sides in (k.sides, k.sides[::-1]))


def _bend(s: list[int], i: int) -> int:
    return abs(s[i] - 2 * s[i + 1] + s[i + 2])


def _filter_segment(before: Array, after: Array, a: int, b: int, limit: int, flat: int, depth: int) -> None:
    """9.2. Each row of `before` and `after` is a line's samples, counted from the edge."""
    lines: list[Line] = list(zip(before.tolist(), after.tolist(), strict=True))
    ends = lines[0], lines[-1]
    bends = [sum(_bend(line[side], 0) for line in ends) for side in (0, 1)]
    if sum(bends) >= flat:
        return
    wide = min(a, b) >= 3
    for reaches in ((a, b), (3, 3)) if wide else ():
        if all(_smooth(line, *reaches, limit, flat) for line in ends):
            for line in lines:
                _ramp(line, *reaches, limit)
            break
    else:
        calm = [wide and bend < (3 * flat) >> 4 for bend in bends]
        for line in lines:
            _nudge(line, calm, limit, depth)
    before[:], after[:] = zip(*lines, strict=True)


def _smooth(line: Line, a: int, b: int, limit: int, flat: int) -> bool:
    p, q = line
    curve = _bend(p, 0) + _bend(q, 0) + (_bend(p, a - 2) + _bend(q, b - 2) if max(a, b) > 3 else 0)
    spread = abs(p[a] - p[0]) + abs(q[b] - q[0])
    return 8 * curve < flat and 8 * spread < flat and 8 * abs(q[0] - p[0]) < 5 * limit


def _ramp(line: Line, a: int, b: int, limit: int) -> None:
    p, q = line
    n = 4 if min(a, b) > 3 else 2
    middle = (8 // n) * sum(p[:n] + q[:n])
    for s, r in ((p, a), (q, b)):
        outer = 8 * (s[r] + s[r - 1])
        for i in range(r):
            share = (64 * (2 * (r - i) - 1) + r) // (2 * r)
            target = rounded(middle * share + outer * (64 - share), 10)
            s[i] += bound(target - s[i], (limit * (share + 8) + 48) // 96)


def _nudge(line: Line, calm: list[bool], limit: int, depth: int) -> None:
    p, q = line
    most = rounded(limit, 2)
    d = rounded(9 * (q[0] - p[0]) - 3 * (q[1] - p[1]), 4)
    if abs(d) >= 10 * most:
        return
    d = bound(d, most)
    for s, change, is_calm in ((p, d, calm[0]), (q, -d, calm[1])):
        if is_calm:
            s[1] = clip(s[1] + bound((rounded(s[2] + s[0], 1) - s[1] + change) >> 1, most >> 1), depth)
        s[0] = clip(s[0] + change, depth)
