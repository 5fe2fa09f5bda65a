"""Interpolation, and the predictor `block` (8.6 and 8.7)."""

import numpy as np

from lievc.conformance.arithmetic import Array, clip, rounded, window
from lievc.conformance.frame import Frame, Motion, Rectangle
from lievc.conformance.tables import FILTERS


def fine(reference: Array, px: int, py: int, w: int, h: int, depth: int) -> Array:
    """8.6, at w × h positions a whole sample apart, from (px, py) on."""
    samples = window(reference, (px >> 5) - 3, (py >> 5) - 3, w + 7, h + 7)
    across, down = FILTERS[px & 31], FILTERS[py & 31]
    taps = np.arange(max(w, h))[:, None] + np.arange(8)  # for each position, the samples that it weighs
    rows = rounded(samples[:, taps[:w]] @ across, depth - 6)
    return rounded(down @ rows[taps[:h]], 7)


def translation(frame: Frame, plane: int, area: Rectangle, m: Motion, side: int, border: int = 0) -> Array:
    """8.6, with `border` more samples on every side."""
    sx, sy = frame.shifts[plane]
    px = ((32 * area.x + 2 * m.v[side][0]) >> sx) - 32 * border
    py = ((32 * area.y + 2 * m.v[side][1]) >> sy) - 32 * border
    w, h = (area.w >> sx) + 2 * border, (area.h >> sy) + 2 * border
    return fine(frame.reference(m, side, plane), px, py, w, h, frame.depth)


def mix(fetched: list[Array], depth: int) -> Array:
    """8.7, from the arrays of the used sides."""
    return clip(rounded(fetched[0] + fetched[-1], 14 - depth), depth)


def translated(frame: Frame, plane: int, area: Rectangle, m: Motion) -> Array:
    """8.7, for one plane."""
    return mix([translation(frame, plane, area, m, side) for side in m.sides], frame.depth)


class Predictor:
    """What a predictor defines (8.1). As it stands, this is `block`, whose procedures do nothing."""

    name = "block"
    limits: tuple[int, ...] = ()
    """One for each parameter."""
    group_starts: tuple[int, ...] = ()
    levels: Array | None = None
    is_default = False
    has_carry = False

    def predict(self, frame: Frame, area: Rectangle, m: Motion) -> list[Array]:
        return [translated(frame, plane, area, m) for plane in range(len(frame.planes))]

    def inherit(self, frame: Frame, m: Motion, dx: int, dy: int) -> None:
        """Change `m` to hold at (dx, dy) from its anchor."""

    def carry(self, frame: Frame, m: Motion, k: Motion, old_unit: int, old: int) -> None:
        """Give `m` the parameters that follow from the collocated motion `k`."""

    def combine(self, frame: Frame, m: Motion, neighbours: list[Motion]) -> bool:
        """Fit `m` to the neighbours, and say whether a motion was found."""
        return False
