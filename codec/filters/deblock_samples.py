"""What deblocking does to the samples along an edge, a vector of lines at a time.

Each segment of a few lines is judged by its first line and its last. Where both sides are smooth it gets a
ramp, which is longer between larger units; elsewhere only the samples next to the edge move.
"""

import numpy as np

from lievc.codec.lanes import clamp_shorts, transpose_square
from lievc.jit import (
    I16,
    Ptr,
    Shorts,
    Struct,
    any_set,
    dot_pairs,
    inline,
    kernel,
    lane_index,
    load_shorts,
    local_array,
    maximum,
    narrow,
    pairs_of,
    pick,
    select,
    splat,
    splat_shorts,
    store,
    swap_lanes,
)

LONG_REACH, SHORT_REACH = 7, 3
LINES = 8
TURNED_ITEMS = 2 * (LONG_REACH + 1) * LINES
RAMP_SHARES = np.array(
    [
        [(64 * (2 * (reach - i) - 1) + reach) // max(2 * reach, 1) for i in range(LONG_REACH)]
        for reach in range(LONG_REACH + 1)
    ],
    np.int16,
)
"""[reach][distance from the edge]: the weight of the middle against the far end, in 64ths."""


class Stretch(Struct):
    """Segments in a row that are filtered alike."""

    lines: int
    segment_lines: int
    reach_before: int
    reach_after: int
    """The most samples that may change on each side."""
    limit: int
    """How far a sample may move, in quarters."""
    flatness: int
    """Sides with more curvature than this are detail, and are left alone."""
    peak: int


@inline
def _both_ends(values: Shorts, stretch: Stretch) -> Shorts:
    """In each lane, the sum of the first and the last line of its segment."""
    if stretch.segment_lines == 2:
        return values + swap_lanes(values, 1)
    return pick(values, lane_index() & ~3) + pick(values, lane_index() | 3)


@inline
def _curvature(nearest: Ptr[I16], step: int) -> Shorts:
    return abs(load_shorts(nearest) - (load_shorts(nearest + step) << 1) + load_shorts(nearest + 2 * step))


@inline
def _takes_ramp(edge: Ptr[I16], step: int, stretch: Stretch, before: int, after: int) -> Shorts:
    last = edge - step
    p0, q0 = load_shorts(last), load_shorts(edge)
    spread = abs(load_shorts(last - before * step) - p0) + abs(load_shorts(edge + after * step) - q0)
    curvature = _curvature(last, -step) + _curvature(edge, step)
    if max(before, after) > SHORT_REACH:
        curvature += _curvature(last - (before - 2) * step, -step) + _curvature(
            edge + (after - 2) * step, step
        )
    flat = maximum(curvature, spread) < (stretch.flatness + 7) >> 3
    return _both_ends(flat & (abs(q0 - p0) < (5 * stretch.limit + 7) >> 3), stretch) < -1


@inline
def _ramp_side(nearest: Ptr[I16], step: int, reach: int, middle: Shorts, limit: int, chosen: Shorts) -> None:
    """Pull one side towards a straight line from `middle`, in sixteenths, to its far end."""
    far = (load_shorts(nearest + reach * step) + load_shorts(nearest + (reach - 1) * step)) << 3
    ends = pairs_of(middle, far)
    for i in range(reach):
        share, samples = RAMP_SHARES[reach][i], load_shorts(nearest + i * step)
        wanted = narrow((dot_pairs(ends, splat(share | (64 - share) << 16)) + 512) >> 10)
        bound = (limit * (share + 8) + 48) // 96
        store(nearest + i * step, samples + (clamp_shorts(wanted - samples, -bound, bound) & chosen))


@inline
def _ramp(edge: Ptr[I16], step: int, before: int, after: int, limit: int, chosen: Shorts) -> None:
    long = min(before, after) > SHORT_REACH
    middle = splat_shorts(0)
    for i in range(4 if long else 2):
        middle += load_shorts(edge + i * step) + load_shorts(edge - (i + 1) * step)
    middle <<= 1 if long else 2
    _ramp_side(edge - step, -step, before, middle, limit, chosen)
    _ramp_side(edge, step, after, middle, limit, chosen)


@inline
def _nudge_side(
    nearest: Ptr[I16], step: int, change: Shorts, second_too: Shorts, half: int, peak: int
) -> None:
    first, second, third = load_shorts(nearest), load_shorts(nearest + step), load_shorts(nearest + 2 * step)
    pull = clamp_shorts((((third + first + 1) >> 1) - second + change) >> 1, -half, half)
    store(nearest, clamp_shorts(first + change, 0, peak))
    store(nearest + step, select(second_too, clamp_shorts(second + pull, 0, peak), second))


@kernel(lanes=LINES)
def _filter_lines(edge: Ptr[I16], step: int, stretch: Stretch, count: int) -> bool:
    """Format 9.2. `edge` points just past it. Says whether any of `count` lines may have changed."""
    curve_before, curve_after = (
        _both_ends(_curvature(edge - step, -step), stretch),
        _both_ends(_curvature(edge, step), stretch),
    )
    pending = (curve_before + curve_after < stretch.flatness) & (narrow(lane_index()) < count)
    if not any_set(pending):
        return False
    before, after = stretch.reach_before, stretch.reach_after
    wide = min(before, after) >= SHORT_REACH
    while wide:
        chosen = pending & _takes_ramp(edge, step, stretch, before, after)
        if any_set(chosen):
            _ramp(edge, step, before, after, stretch.limit, chosen)
            pending ^= chosen
            if not any_set(pending):
                return True
        if max(before, after) == SHORT_REACH:
            break
        before = after = SHORT_REACH
    limit, calm = (stretch.limit + 2) >> 2, 3 * stretch.flatness >> 4 if wide else 0
    near, far = (
        load_shorts(edge) - load_shorts(edge - step),
        load_shorts(edge + step) - load_shorts(edge - 2 * step),
    )
    change = (9 * near - 3 * far + 8) >> 4
    pending &= abs(change) < 10 * limit
    change = clamp_shorts(change, -limit, limit) & pending
    _nudge_side(edge - step, -step, change, pending & (curve_before < calm), limit >> 1, stretch.peak)
    _nudge_side(edge, step, -change, pending & (curve_after < calm), limit >> 1, stretch.peak)
    return True


@kernel
def filter_stretch(edge: Ptr[I16], stride: int, stretch: Stretch, vertical: bool) -> None:
    """Format 9.2. The samples around a vertical edge are turned on their side first, and back afterwards."""
    turned = local_array(I16, TURNED_ITEMS) + TURNED_ITEMS // 2
    reach = LINES if max(stretch.reach_before, stretch.reach_after) > SHORT_REACH else LINES // 2
    for line in range(0, stretch.lines, LINES):
        if not vertical:
            _filter_lines(edge + line, stride, stretch, stretch.lines - line)
            continue
        for x in range(-reach, reach, LINES):
            transpose_square(turned + x * LINES, LINES, edge + line * stride + x, stride)
        if _filter_lines(turned, LINES, stretch, stretch.lines - line):
            for x in range(-reach, reach, LINES):
                transpose_square(edge + line * stride + x, stride, turned + x * LINES, LINES)
