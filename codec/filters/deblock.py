"""The deblocking filter: all vertical edges of a picture, then all horizontal ones.

An edge is filtered in segments of CELL luma samples. Where both sides are smooth it gets a ramp,
which is longer between larger units; elsewhere only the samples next to it move.
"""

from lievc.bitstream.closed_loop.blocks import UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.frame_state import BLOCK_LEFT, BLOCK_TOP, CELL, UNIT_TOP, FrameState, cell_inside, motion_at
from lievc.codec.picture import clamp, under_luma
from lievc.codec.predictors.interface import References, reference_distance
from lievc.codec.residual.quantizer import step_of
from lievc.jit import I16, Ptr, Struct, inline, kernel, local
from lievc.settings import MAX_QP

MOTION_GAP = 1 << (VECTOR_BITS - 1)
LONG_UNIT = 32
LONG_REACH, SHORT_REACH = 7, 3
LOWEST_FILTERED_QP = 14


class Segment(Struct):
    across: int
    along: int
    """Steps in the plane across the edge and along it."""
    lines: int
    reach_before: int
    reach_after: int
    """The most samples that may change on each side."""
    limit: int
    """How far a sample may move, in quarters."""
    flatness: int
    """Sides with more curvature than this are detail, and are left alone."""
    peak: int


@inline
def _curvature(nearest: Ptr[I16], step: int) -> int:
    return abs(nearest[0] - 2 * nearest[step] + nearest[2 * step])


@inline
def _takes_ramp(line: Ptr[I16], segment: Segment, before: int, after: int) -> bool:
    step, last = segment.across, line - segment.across
    spread = abs(last[-before * step] - last[0]) + abs(line[after * step] - line[0])
    curvature = _curvature(last, -step) + _curvature(line, step)
    flatness = segment.flatness
    if max(before, after) > SHORT_REACH:
        curvature += _curvature(last - (before - 2) * step, -step) + _curvature(
            line + (after - 2) * step, step
        )
    return (
        8 * curvature < flatness and 8 * spread < flatness and 8 * abs(line[0] - last[0]) < 5 * segment.limit
    )


@inline
def _ramp_side(nearest: Ptr[I16], step: int, reach: int, middle: int, limit: int) -> None:
    """Pull one side towards a straight line from `middle`, in sixteenths, to its far end."""
    far = 8 * (nearest[reach * step] + nearest[(reach - 1) * step])
    for i in range(reach):
        share = (64 * (2 * (reach - i) - 1) + reach) // (2 * reach)
        wanted = (middle * share + far * (64 - share) + 512) >> 10
        bound = (limit * (share + 8) + 48) // 96
        nearest[i * step] += clamp(wanted - nearest[i * step], -bound, bound)


@kernel
def _ramp(line: Ptr[I16], segment: Segment, before: int, after: int) -> None:
    """Format 9.2."""
    step, width = segment.across, 4 if min(before, after) > SHORT_REACH else 2
    for _ in range(segment.lines):
        middle = 0
        for i in range(-width, width):
            middle += line[i * step]
        middle = middle * 8 // width
        _ramp_side(line - step, -step, before, middle, segment.limit)
        _ramp_side(line, step, after, middle, segment.limit)
        line += segment.along


@kernel
def _filter_segment(line: Ptr[I16], segment: Segment) -> None:
    """Format 9.2. `line` points at the first sample past the edge."""
    step, end = segment.across, line + (segment.lines - 1) * segment.along
    curve_before = _curvature(line - step, -step) + _curvature(end - step, -step)
    curve_after = _curvature(line, step) + _curvature(end, step)
    if curve_before + curve_after >= segment.flatness:
        return
    before, after = segment.reach_before, segment.reach_after
    wide = min(before, after) >= SHORT_REACH
    while wide:
        if _takes_ramp(line, segment, before, after) and _takes_ramp(end, segment, before, after):
            _ramp(line, segment, before, after)
            return
        if max(before, after) == SHORT_REACH:
            break
        before = after = SHORT_REACH
    limit, peak = (segment.limit + 2) >> 2, segment.peak
    calm, half = 3 * segment.flatness >> 4, limit >> 1
    for _ in range(segment.lines):
        p0, p1, q0, q1 = line[-step], line[-2 * step], line[0], line[step]
        change = (9 * (q0 - p0) - 3 * (q1 - p1) + 8) >> 4
        if abs(change) < 10 * limit:
            change = clamp(change, -limit, limit)
            line[-step], line[0] = clamp(p0 + change, 0, peak), clamp(q0 - change, 0, peak)
            if wide and curve_before < calm:
                pull = (((line[-3 * step] + p0 + 1) >> 1) - p1 + change) >> 1
                line[-2 * step] = clamp(p1 + clamp(pull, -half, half), 0, peak)
            if wide and curve_after < calm:
                pull = (((line[2 * step] + q0 + 1) >> 1) - q1 - change) >> 1
                line[step] = clamp(q1 + clamp(pull, -half, half), 0, peak)
        line += segment.along


@inline
def _sides_differ(references: References, a: Motion, side_a: int, b: Motion, side_b: int) -> bool:
    first, second = a.vectors[side_a], b.vectors[side_b]
    apart = max(abs(first.x - second.x), abs(first.y - second.y)) >= MOTION_GAP
    return apart or reference_distance(references, a, side_a) != reference_distance(references, b, side_b)


@kernel
def _motions_differ(references: References, a: Motion, b: Motion) -> bool:
    """Format 9.1."""
    if is_bi(a) != is_bi(b):
        return True
    if not is_bi(a):
        return _sides_differ(references, a, a.references[0] == UNUSED, b, b.references[0] == UNUSED)
    straight = _sides_differ(references, a, 0, b, 0) or _sides_differ(references, a, 1, b, 1)
    return straight and (_sides_differ(references, a, 0, b, 1) or _sides_differ(references, a, 1, b, 0))


@inline
def _reach(size: int) -> int:
    return LONG_REACH if size >= LONG_UNIT else SHORT_REACH if size > CELL else 1


@kernel
def _filter_edge(frame: FrameState, x: int, y: int, vertical: bool) -> None:
    """Format 9.1. One segment of the edge to the left of or above the cell at (x, y), in every plane."""
    other_x, other_y = x - vertical, y - (not vertical)
    after, before = cell_inside(frame, x, y), cell_inside(frame, other_x, other_y)
    between_blocks = after.edges & (BLOCK_LEFT if vertical else BLOCK_TOP) != 0
    intra, planes = after.intra | before.intra, after.residual | before.residual
    if intra:
        planes = 0b111
    elif between_blocks and not planes & 1:
        planes |= _motions_differ(
            frame.references, motion_at(frame.field, x, y), motion_at(frame.field, other_x, other_y)
        )
    segment, depth = local(Segment), frame.picture.bit_depth
    for index in range(frame.syntax.planes if between_blocks else 1):
        qp = (after.qp + before.qp + 1) >> 1
        qp = clamp(qp + frame.quantizer.chroma_qp_offset, 0, MAX_QP) if index else qp
        if not planes >> index & 1 or qp < LOWEST_FILTERED_QP:
            continue
        plane = frame.picture.planes[index]
        segment.across, segment.along = (1, plane.stride) if vertical else (plane.stride, 1)
        segment.lines = CELL >> (plane.shift_y if vertical else plane.shift_x)
        if index:
            sizes = (before.width, after.width) if vertical else (before.height, after.height)
            shortest = min(sizes[0], sizes[1]) >> (plane.shift_x if vertical else plane.shift_y)
            segment.reach_before = segment.reach_after = min(_reach(shortest), SHORT_REACH)
        else:
            segment.reach_before = _reach(before.unit_width if vertical else before.unit_height)
            segment.reach_after = _reach(after.unit_width if vertical else after.unit_height)
        segment.limit = (3 * step_of(qp + 2 * intra, depth) >> 9) + (2 << (depth - 8))
        segment.flatness = max(qp - 10, 2 * qp - 38) << (depth - 8)
        segment.peak = (1 << depth) - 1
        _filter_segment(under_luma(plane, x, y), segment)


@kernel
def deblock(frame: FrameState) -> None:
    """Format 9.1."""
    width, height = frame.syntax.width, frame.syntax.height
    for y in range(0, height, CELL):
        x = cell_inside(frame, 0, y).unit_width
        while x < width:
            _filter_edge(frame, x, y, True)
            x += cell_inside(frame, x, y).unit_width
    for y in range(CELL, height, CELL):
        x = 0
        while x < width:
            cell = cell_inside(frame, x, y)
            if cell.edges & UNIT_TOP:
                for column in range(x, x + cell.unit_width, CELL):
                    _filter_edge(frame, column, y, False)
            x += cell.unit_width
