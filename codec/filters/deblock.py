"""The deblocking filter: all vertical edges of a picture, then all horizontal ones.

This file finds the edges and how strongly to filter them; `deblock_samples` moves the samples. No edge reads
what a parallel one writes, so their order is free, and the picture can be taken in bands.
"""

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.filters.deblock_samples import LONG_REACH, SHORT_REACH, Stretch, filter_stretch
from lievc.codec.frame_state import (
    BLOCK_LEFT,
    BLOCK_TOP,
    CELL,
    UNIT_TOP,
    Cell,
    FrameState,
    cell_inside,
    motion_at,
)
from lievc.codec.picture import clamp, under_luma
from lievc.codec.predictors.interface import References, reference_distance
from lievc.codec.residual.quantizer import step_of
from lievc.jit import inline, kernel, local
from lievc.settings import MAX_QP
from lievc.tools import MASKS

MOTION_GAP = 1 << (VECTOR_BITS - 1)
LONG_UNIT = 32
LOWEST_FILTERED_QP = 14


@inline
def _sides_differ(references: References, a: Motion, side_a: int, b: Motion, side_b: int) -> bool:
    first, second = a.vectors[side_a], b.vectors[side_b]
    apart = max(abs(first.x - second.x), abs(first.y - second.y)) >= MOTION_GAP
    return apart or reference_distance(references, a, side_a) != reference_distance(references, b, side_b)


@inline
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


@inline
def _sizes_across(cell: Cell, vertical: bool) -> tuple[int, int]:
    """Of its block and of its luma unit."""
    return (cell.width, cell.unit_width) if vertical else (cell.height, cell.unit_height)


@kernel
def _filter_planes(frame: FrameState, x: int, y: int, vertical: bool, length: int, planes: int) -> None:
    """Format 9.1. A stretch of the edge to the left of or above (x, y), in each plane whose bit is set."""
    after, before = cell_inside(frame, x, y), cell_inside(frame, x - vertical, y - (not vertical))
    (block_before, unit_before), (block_after, unit_after) = (
        _sizes_across(before, vertical),
        _sizes_across(after, vertical),
    )
    stretch, depth = local(Stretch), frame.picture.bit_depth
    for index in range(frame.syntax.planes):
        qp = (after.qp + before.qp + 1) >> 1
        qp = clamp(qp + frame.quantizer.chroma_qp_offset, 0, MAX_QP) if index else qp
        if not planes >> index & 1 or qp < LOWEST_FILTERED_QP:
            continue
        plane = frame.picture.planes[index]
        along, across = (plane.shift_y, plane.shift_x) if vertical else (plane.shift_x, plane.shift_y)
        stretch.lines, stretch.segment_lines = length >> along, CELL >> along
        if index:
            shortest = min(block_before, block_after) >> across
            stretch.reach_before = stretch.reach_after = min(_reach(shortest), SHORT_REACH)
        else:
            stretch.reach_before, stretch.reach_after = _reach(unit_before), _reach(unit_after)
        stretch.limit = (3 * step_of(qp + 2 * (after.intra | before.intra), depth) >> 9) + (2 << (depth - 8))
        stretch.flatness = max(qp - 10, 2 * qp - 38) << (depth - 8)
        stretch.peak = (1 << depth) - 1
        filter_stretch(under_luma(plane, x, y), plane.stride, stretch, vertical)


@inline
def _alike_for(frame: FrameState, length: int, position: int) -> int:
    """How far on from a position a unit of that length is sure to stay the same.

    It starts at a multiple of half its length. Under a mask, its motion may change in every square.
    """
    grid = min(length, MIN_BLOCK)
    grid = grid if frame.syntax.tools[MASKS] else max(grid, length // 2)
    return grid - (position & grid - 1)


@kernel
def _filter_edge(frame: FrameState, left: int, top: int, vertical: bool) -> None:
    """Format 9.1. The left or the top edge of the unit with that corner, in stretches that are alike."""
    after, dx, dy = cell_inside(frame, left, top), int(not vertical), int(vertical)
    between_blocks = after.edges & (BLOCK_LEFT if vertical else BLOCK_TOP) != 0
    length = after.unit_height if vertical else after.unit_width
    at, start, kind = 0, 0, (0, 0, 0, 0, 0)
    while at < length:
        x, y = left + at * dx, top + at * dy
        before = cell_inside(frame, x - dy, y - dx)
        planes = 0b111 if after.intra | before.intra else after.residual | before.residual
        if after.crisp | before.crisp:
            planes = 0
        elif not between_blocks:
            planes &= 1
        elif not planes & 1:
            planes |= _motions_differ(
                frame.references, motion_at(frame.field, x, y), motion_at(frame.field, x - dy, y - dx)
            )
        block, unit = _sizes_across(before, vertical)
        new_kind = (planes, before.intra, before.qp, block, unit)
        if new_kind != kind:
            if kind[0]:
                _filter_planes(frame, left + start * dx, top + start * dy, vertical, at - start, kind[0])
            start, kind = at, new_kind
        at += _alike_for(frame, before.unit_height if vertical else before.unit_width, y if vertical else x)
    if kind[0]:
        _filter_planes(frame, left + start * dx, top + start * dy, vertical, length - start, kind[0])


@kernel
def deblock(frame: FrameState, top: int, bottom: int) -> None:
    """Format 9.1. Whole rows of superblocks, after all those above them."""
    for vertical in (True, False):
        for y in range(top, bottom, CELL):
            x = 0
            while x < frame.syntax.width:
                cell = cell_inside(frame, x, y)
                if cell.edges & UNIT_TOP and (x if vertical else y):
                    _filter_edge(frame, x, y, vertical)
                x += cell.unit_width
