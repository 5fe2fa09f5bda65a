"""The Wiener filter (9.3 and 9.4)."""

import numpy as np

from lievc.conformance.arithmetic import (
    Array,
    bound,
    clamp,
    clip,
    fill_squares,
    rounded,
    square_sums,
    step,
    window,
    within,
)
from lievc.conformance.frame import FilterSet, Frame, Rectangle
from lievc.conformance.intra import luma_sums
from lievc.conformance.range_coding import UnitReader

OFFSETS = ((1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (1, 2), (-1, 2), (-2, 1), (3, 0), (0, 3))
ACTIVITIES = np.array((0, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 4))


def read_and_apply_wiener(read: UnitReader, frame: Frame) -> None:
    guide = rounded(luma_sums(frame), 2) if len(frame.planes) > 1 else None
    for plane, samples in enumerate(frame.planes):
        if superblocks := _read_plane(read, frame, plane):
            filtered = _filtered(frame, samples, guide if plane else None, frame.filter_sets[plane])
            for superblock in superblocks:
                area = superblock.subsampled(*frame.shifts[plane]).slices
                samples[area] = filtered[area]


def _read_plane(read: UnitReader, frame: Frame, plane: int) -> list[Rectangle]:
    """9.3: the superblocks in which the plane is filtered."""
    chroma = plane > 0
    if not read.flag("wiener use", 3 * chroma):
        return []
    if plane not in frame.filter_sets or read.flag("wiener use", 3 * chroma + 1):
        frame.filter_sets[plane] = _read_filter_set(read, chroma)
    everywhere, on = read.flag("wiener use", 3 * chroma + 2), 1
    superblocks = []
    for superblock in frame.area.tiles(64, 64):
        if not everywhere:
            on = read.flag("wiener superblock", 2 * chroma + on)
        if on:
            superblocks.append(superblock)
    return superblocks


def _read_filter_set(read: UnitReader, chroma: bool) -> FilterSet:
    n = 1 if chroma else 1 + read.unary(11, "wiener classes", 0, 2)
    filter_of = [0]
    for _ in range(24):
        f = filter_of[-1]
        if n > 1 and read.flag("wiener classes", 2):
            other = read.uniform(n - 1)
            f = other + (other >= f)
        filter_of.append(f)
    taps = np.zeros((n, 12), np.int64)
    for f, t in np.ndindex(n, 12):
        taps[f, t] = within(read.signed("wiener taps", 5 * (12 * chroma + t), 5), -127, 127, "a Wiener tap")
    return FilterSet(taps, np.array(filter_of))


def _filtered(frame: Frame, samples: Array, guide: Array | None, filters: FilterSet) -> Array:
    """9.4, for a whole plane. Chroma has a `guide`, which is G."""
    h, w = samples.shape
    most = clamp(step(frame.frame_qp, frame.depth) >> 6, 2 << (frame.depth - 8), (1 << frame.depth) - 1)

    def pair(plane: Array, x: int, y: int) -> Array:
        return bound(window(plane, x, y, w, h) - plane, most) + bound(
            window(plane, -x, -y, w, h) - plane, most
        )

    if guide is None:
        classes, turns = (fill_squares(cells, 4) for cells in _classify(samples, frame.depth))
        taps = [filters.taps[filters.filter_of[classes], _turned(*o)[turns]] for o in OFFSETS]
        pairs = [pair(samples, *o) for o in OFFSETS]
    else:
        taps = list(filters.taps[0])
        pairs = [pair(plane, *o) for plane in (samples, guide) for o in OFFSETS[:6]]
    total = np.sum([tap * difference for tap, difference in zip(taps, pairs, strict=True)], axis=0)
    return clip(samples + rounded(total, 7), frame.depth)


def _turned(x: int, y: int) -> Array:
    """The tap of an offset, for each turn."""
    points = ((x, y), (y, x), (-x, y), (y, -x))
    return np.array([OFFSETS.index((u, v) if (u, v) in OFFSETS else (-u, -v)) for u, v in points])


def _classify(luma: Array, depth: int) -> tuple[Array, Array]:
    """The class and the turn of each cell."""
    h, w = luma.shape

    def curve(x: int, y: int) -> Array:
        before, at, after = (window(luma, i * x - 2, i * y - 2, w + 4, h + 4) for i in (-1, 0, 1))
        sums = square_sums(abs(2 * at - before - after))
        return sums[:-1, :-1] + sums[:-1, 1:] + sums[1:, :-1] + sums[1:, 1:]

    across, down, falling, rising = curve(1, 0), curve(0, 1), curve(1, 1), curve(-1, 1)
    straight, slanted = np.sort([across, down], axis=0), np.sort([falling, rising], axis=0)
    diagonal = slanted[1] * straight[0] > straight[1] * slanted[0]
    least, most = np.where(diagonal, slanted, straight)
    strength = (most > 2 * least).astype(np.int64) + (2 * most > 9 * least)
    direction = strength + 2 * (diagonal & (strength > 0))
    activity = ACTIVITIES[np.minimum((across + down) >> (depth - 1), 15)]
    return 5 * direction + activity, (across > down) + 2 * (falling > rising)
