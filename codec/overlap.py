"""Overlapped motion: near its top and left edges, a block blends in what its neighbours' motion predicts."""

import numpy as np

from lievc.bitstream.blocks import (
    ALL_PLANES_AREA,
    AREA,
    MIN_BLOCK,
    STRIDE,
    UNUSED,
    Motion,
    Node,
    log2,
    shifts_of,
)
from lievc.codec.candidates import inherit_motion
from lievc.codec.frame_state import FrameState, cell_inside, motion_at
from lievc.codec.motion import fill_request, predict_inter
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import Request
from lievc.jit import I16, LANES, Ptr, inline, kernel, load, local, local_array, splat, store

WEIGHT_BITS = 6
DEEPEST = 16
EDGE_WEIGHT = 24
LEAST_GAP = 2
"""In sixteenths of a sample: a neighbour whose vectors all lie closer than this is left out."""

_REACHES = 1 << np.arange(DEEPEST.bit_length())[:, None]
_LEFT = np.maximum(2 * (_REACHES - np.arange(2 * DEEPEST)) - 1, 0)
WEIGHTS = ((EDGE_WEIGHT * _LEFT**2 + 2 * _REACHES**2) // (4 * _REACHES**2)).astype(np.int16)
"""[log2 of the reach][distance from the edge]: the neighbour's share, which falls as a parabola."""


@inline
def _differs(a: Motion, b: Motion) -> bool:
    for side in range(2):
        if a.references[side] != b.references[side]:
            return True
        first, second = a.vectors[side], b.vectors[side]
        if (
            a.references[side] != UNUSED
            and max(abs(first.x - second.x), abs(first.y - second.y)) >= LEAST_GAP
        ):
            return True
    return False


@kernel(lanes="width")
def _blend(out: Ptr[I16], other: Ptr[I16], width: int, height: int, weights: Ptr[I16], above: bool) -> None:
    for y in range(height):
        for x in range(0, width, LANES):
            own, weight = load(out + y * STRIDE + x), splat(weights[y]) if above else load(weights + x)
            change = (load(other + y * STRIDE + x) - own) * weight + (1 << WEIGHT_BITS - 1)
            store(out + y * STRIDE + x, own + (change >> WEIGHT_BITS))


@kernel
def _overlap_edge(
    out: Ptr[I16], frame: FrameState, node: Node, motion: Motion, planes: int, above: bool
) -> None:
    strip, theirs, request = local(Node), local(Motion), local(Request)
    other, length = local_array(I16, ALL_PLANES_AREA), node.width if above else node.height
    reach, along = min((node.height if above else node.width) // 2, DEEPEST), 0
    while along < length:
        dx, dy = (along, 0) if above else (0, along)
        x, y = node.x + dx - (not above), node.y + dy - above
        cell, depth = cell_inside(frame, x, y), max(reach, MIN_BLOCK)
        span = min(cell.width if above else cell.height, length)
        along += span
        if cell.intra:
            continue
        inherit_motion(theirs, frame, node, motion_at(frame.field, x, y))
        if not _differs(theirs, motion):
            continue
        strip.x, strip.y = node.x + dx, node.y + dy
        strip.width, strip.height = (span, depth) if above else (depth, span)
        inherit_motion(theirs, frame, strip, motion_at(frame.field, x, y))
        fill_request(request, frame, strip, 0, planes)
        predict_block(request, theirs, other)
        for plane in range(planes):
            shift_x, shift_y = shifts_of(frame.syntax, plane)
            target = out + plane * AREA + (dy >> shift_y) * STRIDE + (dx >> shift_x)
            weights = WEIGHTS[log2(reach) - (shift_y if above else shift_x)]
            _blend(
                target, other + plane * AREA, strip.width >> shift_x, strip.height >> shift_y, weights, above
            )


@kernel
def predict_overlapped(out: Ptr[I16], frame: FrameState, node: Node, motion: Motion) -> None:
    """An inter block's whole prediction. Neighbours lend only their vectors, whatever their predictor."""
    planes = frame.syntax.planes
    predict_inter(out, frame, node, motion, planes)
    if frame.syntax.tools.overlap and node.y:
        _overlap_edge(out, frame, node, motion, planes, True)
    if frame.syntax.tools.overlap and node.x:
        _overlap_edge(out, frame, node, motion, planes, False)
