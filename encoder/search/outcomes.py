"""Moves a node's blocks, levels and samples between an Outcome and the frame being coded."""

from lievc.bitstream.closed_loop.block_syntax import describe_unit, unit_of
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    BY_PALETTE,
    MIN_BLOCK,
    STRIDE,
    Block,
    FrameSyntax,
    Node,
    part_count,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.codec.frame_state import BLOCK_CORNER, cell_inside, record_part
from lievc.codec.inter.prediction import record_motion
from lievc.codec.picture import copy_block, under_luma
from lievc.codec.superblock import block_at, offset_of
from lievc.encoder.search.state import Outcome, Search
from lievc.jit import I16, Ptr, copy_struct, kernel, local


@kernel
def _copy_levels(target: Ptr[I16], source: Ptr[I16], syntax: FrameSyntax, block: Block) -> None:
    shape = local(UnitShape)
    if block.method == BY_PALETTE:
        copy_block(target, STRIDE, source, STRIDE, block.node.width, block.node.height)
    for plane in range(0 if block.skip else syntax.planes):
        for part in range(1 if plane else part_count(block.split)):
            if unit_of(block, plane, part).coded:
                describe_unit(shape, syntax, block, plane, part)
                width, height = coded_size(shape)
                copy_block(target + shape.offset, STRIDE, source + shape.offset, STRIDE, width, height)


@kernel
def _move_samples(search: Search, outcome: Outcome, node: Node, to_picture: bool) -> None:
    """A node that overhangs the picture does so into its margin."""
    for index in range(search.frame.syntax.planes):
        plane = search.frame.picture.planes[index]
        there, kept = under_luma(plane, node.x, node.y), outcome.samples + index * AREA
        width, height = node.width >> plane.shift_x, node.height >> plane.shift_y
        if to_picture:
            copy_block(there, plane.stride, kept, STRIDE, width, height)
        else:
            copy_block(kept, STRIDE, there, plane.stride, width, height)


@kernel
def apply_outcome(search: Search, outcome: Outcome, node: Node) -> None:
    frame, superblock = search.frame, search.superblock
    for i in range(outcome.count):
        block = outcome.blocks[i]
        for part in range(part_count(block.split)):
            record_part(frame, block, part)
        record_motion(frame, block)
        copy_struct(block_at(superblock, block.node.x, block.node.y), block)
        offset = offset_of(block.node)
        _copy_levels(
            superblock.levels + offset, outcome.levels + offset - offset_of(node), frame.syntax, block
        )
    _move_samples(search, outcome, node, True)


@kernel
def capture_outcome(search: Search, outcome: Outcome, node: Node) -> None:
    frame, superblock = search.frame, search.superblock
    outcome.count = 0
    for y in range(node.y, min(node.y + node.height, frame.syntax.height), MIN_BLOCK):
        for x in range(node.x, min(node.x + node.width, frame.syntax.width), MIN_BLOCK):
            cell = cell_inside(frame, x, y)
            if cell.edges & BLOCK_CORNER == BLOCK_CORNER:
                block = block_at(superblock, x, y)
                outcome.blocks[outcome.count] = block
                outcome.count += 1
                offset = offset_of(block.node)
                kept = outcome.levels + offset - offset_of(node)
                _copy_levels(kept, superblock.levels + offset, frame.syntax, block)
    _move_samples(search, outcome, node, False)
