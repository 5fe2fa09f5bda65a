"""Overlapped motion: near its top and left edges, a block fades from its neighbours' motion to its own."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import (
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
from lievc.codec.frame_state import FrameState, cell_inside, motion_at
from lievc.codec.inter.candidates import inherit_motion
from lievc.codec.inter.motion import fill_request
from lievc.codec.picture import copy_block
from lievc.codec.predictors.block import predict_plane
from lievc.codec.predictors.interface import Request
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    inline,
    kernel,
    load_shorts,
    local,
    local_array,
    same_struct,
    splat_shorts,
    store,
)

MOST_STRIPS = 2 * STRIDE // MIN_BLOCK
WEIGHT_BITS = 5
EDGE_WEIGHT = 8
"""The neighbour's, at the very edge. Twice as much costs more in ghosts than it saves."""
DEEPEST = 16
LEAST_GAP = 3
"""In sixteenths of a sample."""
_SPANS = 2 << np.arange(DEEPEST.bit_length())[:, None]
_RESTS = np.maximum(_SPANS - 2 * np.arange(DEEPEST) - 1, 0)
WEIGHTS = ((_RESTS**2 * EDGE_WEIGHT + _SPANS**2 // 2) // _SPANS**2).astype(np.int16)
"""[log2 of a strip's depth][distance from the edge]. A parabola, which falls to nothing at the far side."""


class Strip(Struct):
    """The part of a block that lies along one neighbour."""

    node: Node
    motion: Motion
    left: bool
    planes_ready: int


class Overlaps(Struct):
    """A node's strips. An encoder keeps them for all the motions that it tries there."""

    count: int
    strips: Array[Strip] = array(MOST_STRIPS)
    samples: Array[I16] = array(2, ALL_PLANES_AREA)
    """What the neighbours above, and those to the left, predict."""


@kernel
def find_overlaps(overlaps: Overlaps, frame: FrameState, node: Node) -> None:
    """Format 8.10. Each strip's length is a power of two."""
    overlaps.count = 0
    for left in range(2):
        side, done = node.height if left else node.width, 0
        depth = min((node.width if left else node.height) // 2, DEEPEST)
        while done < side and (node.x if left else node.y):
            x, y = (node.x - 1, node.y + done) if left else (node.x + done, node.y - 1)
            known, length = motion_at(frame.field, x, y), MIN_BLOCK
            while done + length < side:
                following = (
                    motion_at(frame.field, x, y + length) if left else motion_at(frame.field, x + length, y)
                )
                if not same_struct(following, known):
                    break
                length += MIN_BLOCK
            length = 1 << log2(length)
            if not cell_inside(frame, x, y).intra:
                strip = overlaps.strips[overlaps.count]
                area, strip.left, strip.planes_ready = strip.node, left, 0
                area.x, area.y = x + left, y + 1 - left
                area.width, area.height = (depth, length) if left else (length, depth)
                inherit_motion(strip.motion, frame, area, known)
                overlaps.count += 1
            done += length


@inline
def _moves_alike(a: Motion, b: Motion) -> bool:
    for side in range(2):
        if a.references[side] != b.references[side]:
            return False
        gap = max(abs(a.vectors[side].x - b.vectors[side].x), abs(a.vectors[side].y - b.vectors[side].y))
        if a.references[side] != UNUSED and gap >= LEAST_GAP:
            return False
    return True


@kernel(lanes="width")
def _fade(out: Ptr[I16], theirs: Ptr[I16], width: int, height: int, left: bool) -> None:
    weights = WEIGHTS[log2(width if left else height)]
    for x in range(0, width, LANES):
        across = load_shorts(weights + x * left)
        for y in range(height):
            weight, own = across if left else splat_shorts(weights[y]), load_shorts(out + y * STRIDE + x)
            change = (load_shorts(theirs + y * STRIDE + x) - own) * weight
            store(out + y * STRIDE + x, own + ((change + (1 << WEIGHT_BITS - 1)) >> WEIGHT_BITS))


@kernel
def overlap(
    out: Ptr[I16], overlaps: Overlaps, frame: FrameState, node: Node, motion: Motion, planes: int
) -> None:
    """Format 8.10. Only where the neighbour moves otherwise than `motion`."""
    request, predicted = local(Request), local_array(I16, AREA)
    for index in range(overlaps.count):
        strip = overlaps.strips[index]
        if _moves_alike(strip.motion, motion):
            continue
        area = strip.node
        for plane in range(planes):
            shift_x, shift_y = shifts_of(frame.syntax, plane)
            width, height = area.width >> shift_x, area.height >> shift_y
            at = plane * AREA + ((area.y - node.y) >> shift_y) * STRIDE + ((area.x - node.x) >> shift_x)
            theirs = overlaps.samples[strip.left] + at
            if plane == strip.planes_ready:
                fill_request(request, frame, area, strip.motion.predictor, planes)
                predict_plane(predicted, request, strip.motion, plane)
                copy_block(theirs, STRIDE, predicted, STRIDE, width, height)
                strip.planes_ready += 1
            _fade(out + at, theirs, width, height, strip.left)
