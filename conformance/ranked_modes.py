"""The order of the intra modes, from the neighbours and the border (7.11)."""

from collections import Counter
from collections.abc import Iterable

from lievc.conformance.arithmetic import Array, Vector, sign
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.intra import DC, PLANAR, edge_lengths, nearest

SPREAD = dict(enumerate((2, 3, 4, 5, 7, 10, 15, 24, 64, 24, 15, 10, 7, 5, 4, 3)))
SMOOTHING = (1, 3, 6, 8, 6, 3, 1)


def count_votes(samples: Array, positions: Iterable[Vector]) -> Counter[int]:
    """`vote` at each position."""
    votes: Counter[int] = Counter()
    for x, y in positions:
        above, beside, below = samples[y - 1 : y + 2, x - 1 : x + 2].tolist()
        falling, rising = below[2] - above[0], above[2] - below[0]
        gx = falling + rising + 2 * (beside[2] - beside[0])
        gy = falling - rising + 2 * (below[1] - above[1])
        a, b = max(abs(gx), abs(gy)), min(abs(gx), abs(gy))
        if a > 0:
            d = sign(gx * gy) * nearest((32 * b + a // 2) // a)
            votes[50 + d if abs(gx) > abs(gy) else 18 - d] += a + b
    return votes


def _border(frame: Frame, part: Rectangle) -> Iterable[Vector]:
    x, y, w, h = part
    na, nl = edge_lengths(frame, part)
    for line in range(2, 3 + (w * h >= 256)):
        if y > 0:
            yield from ((i, y - line) for i in range(x - 2 if x > 0 else x + 1, x + min(na, w + 4) - 1))
        if x > 0:
            yield from ((x - line, j) for j in range(y - 1 if y > 0 else y + 1, y + min(nl, h + 4) - 1))


def ranked_modes(frame: Frame, part: Rectangle) -> list[int]:
    """The mode of each rank."""
    x, y, w, h = part
    positions = ((-1, h - 1), (w - 1, -1), (-1, 0), (0, -1), (w, -1), (-1, h), (-1, -1))
    weights: Counter[int] = Counter()
    for (dx, dy), weight in zip(positions, (4, 4, 2, 2, 2, 1, 1), strict=True):
        weights[frame.cell(x + dx, y + dy).mode] += weight
    votes = count_votes(frame.planes[0], _border(frame, part))
    scale = (96 << 16) // (votes.total() + (1 << frame.depth))

    score = {DC: 110 + 64 * weights[DC]}
    for m in range(2, 67):
        score[m] = 80 if m in (18, 50) else 10 if m % 4 == 2 else 4
        score[m] += sum(weight * SPREAD.get(8 + m - k, 0) for k, weight in weights.items() if k >= 2)
        score[m] += (scale * sum(tap * votes.get(m + j - 3, 0) for j, tap in enumerate(SMOOTHING))) >> 16
    return [PLANAR, *sorted(score, key=lambda m: -score[m])]
