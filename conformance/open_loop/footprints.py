"""The motion of a sample, and its footprints (11.4 and 11.5)."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import isqrt
from typing import NamedTuple

import numpy as np

from lievc.conformance.arithmetic import Array, Vector, clamp, i32, rounded, sign
from lievc.conformance.frame import largest_difference
from lievc.conformance.header import Header
from lievc.conformance.open_loop.links import Step, Switches
from lievc.conformance.tables import FOOTPRINT_FILTERS


class Taps(NamedTuple):
    """The weights along one axis: the span that holds all but zeros, those weights, and their norm."""

    span: slice
    weights: Array
    norm: int


@lru_cache(maxsize=4096)
def _taps(t: int, n: int) -> Taps:
    t = clamp(t, 0, 16 * (n - 1))
    weights = np.zeros(n, np.int64)
    np.add.at(weights, clamp((t >> 4) + np.arange(8) - 3, 0, n - 1), FOOTPRINT_FILTERS[t & 15])
    used = np.flatnonzero(weights)
    span = slice(int(used[0]), int(used[-1]) + 1)
    return Taps(span, weights[span].copy(), isqrt((1 << 44) // int(weights @ weights)))


class Footprint:
    """11.5."""

    def __init__(self, across: Taps, down: Taps) -> None:
        self.area = down.span, across.span
        self.wx, self.wy = across.weights, down.weights
        self.is_one_sample = len(self.wx) == len(self.wy) == 1
        self.norm = (across.norm * down.norm) >> 14

    def gather(self, plane: Array) -> int:
        if self.is_one_sample:
            return plane[self.area].item()
        columns = i32(128 + self.wy @ plane[self.area]) >> 8
        return rounded(sum(i32(self.wx * columns).tolist()), 8)

    def spread(self, plane: Array, a: int, direction: int) -> None:
        if self.is_one_sample:
            plane[self.area] = i32(plane[self.area].item() + direction * a)
        else:
            columns = i32(self.wx * a + 128) >> 8
            plane[self.area] = i32(
                plane[self.area] + direction * (i32(self.wy[:, None] * columns + 128) >> 8)
            )


@dataclass
class Sample:
    """A sample that uses a side. The dictionaries are keyed by its used sides."""

    at: tuple[int, int]
    """Row and column."""
    footprints: dict[int, Footprint]
    tangents: dict[int, int] = field(default_factory=dict)
    sines: dict[int, int] = field(default_factory=dict)
    """T and S, once 11.7 has planned them."""


def moving_samples(header: Header, switches: Switches, step: Step, plane: int) -> list[Sample]:
    """The samples of a step's plane that use a side, in raster order."""
    sx, sy = header.shifts[plane]
    samples = []
    for y, x in np.ndindex(header.output_shapes[plane]):
        square = (x << sx) // 8, (y << sy) // 8
        if step.links[square].uses and square not in step.detached:
            sides = step.links[square].sides
            samples.append(
                Sample((y, x), {s: footprint(header, switches, step, plane, s, x, y) for s in sides})
            )
    return samples


def footprint(
    header: Header, switches: Switches, step: Step, plane: int, side: int, x: int, y: int
) -> Footprint:
    h, w = header.output_shapes[plane]
    mx, my = _displacement(header, switches, step, plane, side, x, y)
    return Footprint(_taps(16 * x + mx, w), _taps(16 * y + my, h))


def _displacement(
    header: Header, switches: Switches, step: Step, plane: int, side: int, x: int, y: int
) -> Vector:
    """11.4."""
    sx, sy = header.shifts[plane]
    c, r = (x << sx) // 8, (y << sy) // 8
    own = step.links[c, r].v[side]
    mx, my = own[0] << (2 - sx), own[1] << (2 - sy)
    if not switches.subpixel:
        mx, my = (sign(m) * (abs(m) // 16) * 16 for m in (mx, my))
    if switches.smooth_motion:
        ox, oy = ((2 * x + 1) << sx) - 8 * (2 * c + 1), ((2 * y + 1) << sy) - 8 * (2 * r + 1)
        columns, rows = (length // 8 for length in header.coded_size)
        for i, j in ((1, 0), (0, 1), (1, 1)):
            other = step.links[clamp(c + i * sign(ox), 0, columns - 1), clamp(r + j * sign(oy), 0, rows - 1)]
            if other.uses >> side & 1 and largest_difference(other.v[side], own) <= 16:
                k = (abs(ox) if i else 16 - abs(ox)) * (abs(oy) if j else 16 - abs(oy))
                mx += rounded(((other.v[side][0] - own[0]) * k) >> sx, 6)
                my += rounded(((other.v[side][1] - own[1]) * k) >> sy, 6)
    return mx, my
