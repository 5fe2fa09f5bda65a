"""Codes one superblock and rebuilds its samples. The decoder reads through it and the encoder writes."""

from lievc.bitstream.closed_loop.block_syntax import (
    INTRA_MODES,
    code_block,
    describe_unit,
    unit_of,
)
from lievc.bitstream.closed_loop.blocks import (
    ALL_PLANES_AREA,
    AREA,
    BY_COPY,
    BY_PALETTE,
    MIN_BLOCK,
    NO_SPLIT,
    STRIDE,
    SUPERBLOCK,
    Block,
    Neighbours,
    Node,
    TransformUnit,
    part_count,
    part_of,
)
from lievc.bitstream.closed_loop.frame_syntax import FrameHeader, code_superblock_qp
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.closed_loop.treecode import code_split, make_child, split_towards
from lievc.bitstream.coder import READ, Coder
from lievc.codec.frame_state import FrameState, describe_neighbours, forget_cells, record_part
from lievc.codec.inter.candidates import Candidates
from lievc.codec.inter.motion import candidates_needed, derive_motion
from lievc.codec.inter.prediction import predict_motions, record_motion
from lievc.codec.inter.ranking import find_candidates
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.intra.modes import (
    find_edges,
    open_request,
    predict_chroma,
    predict_luma,
)
from lievc.codec.intra.screen import copy_chroma, copy_part, derive_copy, paint
from lievc.codec.picture import put_block, under_luma
from lievc.codec.residual.quantizer import decode_residual, reconstruct_unit, set_qp
from lievc.codec.residual.signs import code_signs
from lievc.jit import I16, I32, Array, Ptr, Struct, array, inline, kernel, local, local_array, zero_items

BLOCKS_PER_SIDE = SUPERBLOCK // MIN_BLOCK
MOST_BITS = 3 * AREA * 80
"""More binary decisions than any superblock can hold, even in a damaged stream."""


class Superblock(Struct):
    """What a superblock's syntax holds. Blocks and levels are stored by the position of their corner."""

    qp: int
    blocks: Array[Block] = array(BLOCKS_PER_SIDE * BLOCKS_PER_SIDE)
    levels: Array[I16] = array(ALL_PLANES_AREA)


@inline
def block_at(superblock: Superblock, x: int, y: int) -> Block:
    return superblock.blocks[y % SUPERBLOCK // MIN_BLOCK * BLOCKS_PER_SIDE + x % SUPERBLOCK // MIN_BLOCK]


@inline
def offset_of(node: Node) -> int:
    """Of a node's corner in a buffer for the whole superblock. Chroma starts at the same offset as luma."""
    return node.y % SUPERBLOCK * STRIDE + node.x % SUPERBLOCK


@inline
def make_root(node: Node, x: int, y: int) -> None:
    node.x, node.y, node.width, node.height = x, y, SUPERBLOCK, SUPERBLOCK


@kernel
def _keep_residual(
    frame: FrameState, shape: UnitShape, unit: TransformUnit, levels: Ptr[I16], x: int, y: int
) -> None:
    residual, plane = local_array(I32, AREA), frame.residual.planes[shape.plane]
    if unit.coded:
        decode_residual(residual, frame.quantizer, shape, unit, levels)
    for row in range(shape.height):
        kept = under_luma(plane, x, y) + row * plane.stride
        for column in range(shape.width):
            kept[column] = residual[row * STRIDE + column] if unit.coded else 0


@kernel
def _predict_intra_part(out: Ptr[I16], frame: FrameState, block: Block, plane: int, part: int) -> None:
    request = local_array(IntraRequest, 1)[0]
    x, y, width, height = part_of(block.node, NO_SPLIT if plane else block.split, part)
    x, y = block.node.x + x, block.node.y + y
    if plane:
        find_edges(request.edges, frame, plane, x, y, width, height)
        predict_chroma(out, frame, request.edges, block, plane)
    else:
        open_request(request, frame, x, y, width, height)
        rank = block.mode_ranks[part]
        mode = predict_luma(out, frame, request, request.ranked[rank] if rank < INTRA_MODES else rank)
        block.modes[part] = block.luma[part].direction = mode


@kernel
def reconstruct_block(coder: Coder, frame: FrameState, block: Block, levels: Ptr[I16]) -> None:
    """Format 5.5. Derive the block's modes or motion, put its samples in the picture, and record it."""
    node, samples = block.node, local_array(I16, ALL_PLANES_AREA)
    shape = local(UnitShape)
    if not block.intra:
        candidates = local_array(Candidates, 1)[0]
        find_candidates(candidates, frame, node, candidates_needed(block))
        derive_motion(block, frame, candidates)
        predict_motions(samples, frame, block, frame.syntax.planes)
    for plane in range(frame.syntax.planes):
        split = NO_SPLIT if plane else block.split
        for part in range(part_count(split)):
            x, y, _, _ = part_of(node, split, part)
            x, y = node.x + x, node.y + y
            describe_unit(shape, frame.syntax, block, plane, part)
            out, unit = samples + shape.offset, unit_of(block, plane, part)
            if block.method == BY_COPY and plane:
                copy_chroma(out, frame, block, plane)
            elif block.method == BY_COPY:
                coder.invalid |= not derive_copy(frame, block, part)
                copy_part(samples, frame.picture.planes[0], block, part)
            elif block.method == BY_PALETTE and plane == 0:
                paint(out, block, levels, frame.picture.bit_depth)
            elif block.intra:
                _predict_intra_part(out, frame, block, plane, part)
            if frame.keeps_prediction:
                put_block(frame.prediction.planes[plane], x, y, out, shape.width, shape.height)
            if unit.coded:
                if shape.guesses_signs:
                    code_signs(coder, frame, shape, unit, levels + shape.offset, out, x, y)
                reconstruct_unit(out, out, frame.quantizer, shape, unit, levels + shape.offset)
            if frame.keeps_residual:
                _keep_residual(frame, shape, unit, levels + shape.offset, x, y)
            put_block(frame.picture.planes[plane], x, y, out, shape.width, shape.height)
            if plane == 0:
                record_part(frame, block, part)
    record_motion(frame, block)


@kernel
def _code_node(coder: Coder, frame: FrameState, superblock: Superblock, node: Node) -> None:
    """Format 5.3."""
    block, neighbours = block_at(superblock, node.x, node.y), local(Neighbours)
    describe_neighbours(neighbours, frame, node)
    split = code_split(coder, frame.syntax, node, neighbours, split_towards(node, block.node))
    if split == NO_SPLIT:
        block.node = node
        code_block(coder, frame.syntax, neighbours, block, superblock.levels + offset_of(node))
        if frame.awaits_qp and not block.skip:
            frame.awaits_qp = False
            set_qp(frame.quantizer, code_superblock_qp(coder, superblock.qp, frame.quantizer.qp))
        reconstruct_block(coder, frame, block, superblock.levels + offset_of(node))
        block.log_end = coder.logged
        return
    child = local(Node)
    for part in range(part_count(split)):
        if make_child(child, frame.syntax, node, split, part):
            _code_node(coder, frame, superblock, child)


@kernel
def code_superblock(
    coder: Coder, frame: FrameState, header: FrameHeader, superblock: Superblock, x: int, y: int
) -> None:
    """Format 5.1. A writer codes what `superblock` holds. A reader fills it in."""
    root = local(Node)
    make_root(root, x, y)
    if coder.mode >= READ:
        zero_items(superblock.blocks, BLOCKS_PER_SIDE * BLOCKS_PER_SIDE)
    else:
        forget_cells(frame, root)
    set_qp(frame.quantizer, frame.previous_qp)
    frame.awaits_qp = header.varies_qp
    _code_node(coder, frame, superblock, root)
    superblock.qp = frame.previous_qp = frame.quantizer.qp
