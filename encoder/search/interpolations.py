"""Remembers a superblock's interpolations of luma.

The same vector comes up again and again: in a match, in its estimate and its trial, as one half of several
pairs, and then in each part of the node.
"""

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    MIN_BLOCK,
    STRIDE,
    SUPERBLOCK,
    UNUSED,
    Block,
    Node,
    is_bi,
)
from lievc.codec.inter.interpolation import blend, displaced, interpolate
from lievc.codec.inter.motion import fill_request
from lievc.codec.inter.prediction import predict_motions
from lievc.codec.predictors.block import predict_plane
from lievc.codec.predictors.interface import Request, reference_picture
from lievc.codec.superblock import BLOCKS_PER_SIDE, offset_of
from lievc.encoder.search.state import KEPT_VECTORS, Interpolations, Search
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    inline,
    kernel,
    lane_index,
    least,
    load,
    local,
    minimum,
    select,
    splat,
    unsigned_shift,
    zero_items,
)

FIRST_COLUMN = 0x0101010101010101
"""Of a superblock's squares, with a bit for each in raster order."""


@inline
def _squares_of(node: Node) -> int:
    column = unsigned_shift(FIRST_COLUMN, (SUPERBLOCK - node.height) // MIN_BLOCK * BLOCKS_PER_SIDE)
    corner = node.y % SUPERBLOCK // MIN_BLOCK * BLOCKS_PER_SIDE + node.x % SUPERBLOCK // MIN_BLOCK
    return column * ((1 << node.width // MIN_BLOCK) - 1) << corner


@inline
def forget_interpolations(kept: Interpolations) -> None:
    kept.uses = 0
    zero_items(kept.references, KEPT_VECTORS)
    zero_items(kept.last_uses, KEPT_VECTORS)


@kernel(lanes=8)
def interpolated(search: Search, node: Node, side: int, index: int, x: int, y: int) -> Ptr[I16]:
    """The node's luma in one reference at a vector, as `interpolate` gives it. The next call keeps it."""
    kept, reference, vector = search.scratch.interpolations, 1 + side + 2 * index, y << 16 | x & 0xFFFF
    ranks = splat(1 << 30)  # the slot that has the vector comes first, and then the one that was idle longest
    for first in range(0, KEPT_VECTORS, LANES):
        differs = (load(kept.references + first) ^ reference) | (load(kept.vectors + first) ^ vector)
        uses = select(differs, load(kept.last_uses + first) + 1, 0)
        ranks = minimum(ranks, uses * KEPT_VECTORS + lane_index() + first)
    slot = least(ranks) % KEPT_VECTORS
    if least(ranks) >= KEPT_VECTORS:
        kept.references[slot], kept.vectors[slot], kept.squares[slot] = reference, vector, 0
    kept.last_uses[slot] = kept.uses = kept.uses + 1
    samples, squares = kept.samples[slot] + offset_of(node), _squares_of(node)
    if kept.squares[slot] & squares != squares:
        kept.squares[slot] |= squares
        plane = reference_picture(search.frame.references, side, index).planes[0]
        left, top = displaced(node.x, x, 0), displaced(node.y, y, 0)
        interpolate(samples, STRIDE, plane, left, top, node.width, node.height, search.source.bit_depth)
    return samples


@inline
def _one_side(search: Search, block: Block, side: int) -> Ptr[I16]:
    vector = block.motion.vectors[side]
    return interpolated(search, block.node, side, block.motion.references[side], vector.x, vector.y)


@kernel
def predict_rival(out: Ptr[I16], search: Search, block: Block, planes: int) -> None:
    """The same samples as `predict_motions`."""
    node, motion, request = block.node, block.motion, local(Request)
    if block.mask or motion.predictor != search.effort.block_slot:
        predict_motions(out, search.frame, block, planes)
        return
    first = _one_side(search, block, int(motion.references[0] == UNUSED))
    second = _one_side(search, block, 1) if is_bi(motion) else first
    blend(out, first, second, node.width, node.height, search.source.bit_depth)
    for plane in range(1, planes):
        fill_request(request, search.frame, node, motion.predictor, planes)
        predict_plane(out + plane * AREA, request, motion, plane)
