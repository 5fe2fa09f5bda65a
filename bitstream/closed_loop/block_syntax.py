"""A block: its kind, its intra modes or motion, and which transform units follow.

A reader must be given a Block that is zero but for its node.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    BY_COPY,
    BY_MODES,
    BY_PALETTE,
    COLUMNS,
    MAX_INTRA_VARIANTS,
    MIN_BLOCK,
    NO_SPLIT,
    QUARTERS,
    ROWS,
    STRIDE,
    Block,
    FrameSyntax,
    Neighbours,
    Node,
    TransformUnit,
    part_count,
    part_of,
    shifts_of,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, code_levels
from lievc.bitstream.closed_loop.motion_syntax import code_motion, size_class
from lievc.bitstream.closed_loop.screen_syntax import code_colours, code_copy, code_indices, code_method
from lievc.bitstream.closed_loop.transform_syntax import code_transform_kind
from lievc.bitstream.coder import Coder, code_flag, code_unary, code_uniform
from lievc.bitstream.contexts import (
    CHROMA_CODED,
    CHROMA_MODE,
    INTRA,
    INTRA_PREDICTOR,
    INTRA_VARIANT,
    LUMA_CODED,
    MODE_RANK,
    PART_SPLIT,
    PROBABLE_MODE,
    SKIP,
    first_context,
)
from lievc.jit import I16, Ptr, inline, kernel, local
from lievc.tools import (
    CHROMA_CONVOLUTION,
    CHROMA_FROM_LUMA,
    RANKED_MODES,
    RICH_CONTEXTS,
    SIGN_GUESSING,
    THIN_PARTS,
    TRELLIS,
)

THIN_PART, CONVOLUTION = first_context("thin part"), first_context("chroma convolution")
ACTIVE_LUMA_CODED = first_context("luma coded by activity")
INTRA_MODES = 67
PROBABLE_MODES = 6
CLASS_STARTS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, INTRA_MODES], np.uint8)
"""With `ranked_modes`, a rank is one of these classes and a place in it."""
RANK_CLASS = np.repeat(np.arange(len(CLASS_STARTS) - 1, dtype=np.uint8), np.diff(CLASS_STARTS))
LAST_CLASS, MODE_CLASS = len(CLASS_STARTS) - 2, first_context("mode class")
CHROMA_AS_LUMA, LINEAR_CHROMA = 0, 1
CONVOLVED_CHROMA = 6
CHROMA_MODES = 7
LAST_SPLIT = 3


@inline
def can_split_intra(syntax: FrameSyntax, node: Node, split: int) -> bool:
    """A side of MIN_BLOCK can be halved: in an 8×8 block, and with `thin_parts` in any other."""
    narrow, low = node.width == MIN_BLOCK, node.height == MIN_BLOCK
    thin = narrow if split == COLUMNS else low and split == ROWS
    return (narrow and low) or (thin and syntax.tools[THIN_PARTS] != 0)


@inline
def _code_part_split(coder: Coder, syntax: FrameSyntax, block: Block) -> int:
    if not block.intra or can_split_intra(syntax, block.node, QUARTERS):
        context = PART_SPLIT + 3 * (2 if block.intra else size_class(block) > 0)
        return code_unary(coder, block.split, LAST_SPLIT, context, 3)
    split = COLUMNS if block.node.width == MIN_BLOCK else ROWS
    if can_split_intra(syntax, block.node, split):
        return split * code_flag(coder, THIN_PART + (size_class(block) > 0), block.split)
    return NO_SPLIT


@kernel
def code_mode_rank(coder: Coder, syntax: FrameSyntax, block: Block, rank: int) -> int:
    """Format 5.4 and 7.6.

    The first PROBABLE_MODES ranks are the most probable modes, and the other modes follow in ascending order.
    Then come MAX_INTRA_VARIANTS ranks for each intra predictor.
    """
    split = block.split != NO_SPLIT
    size = 0 if split else 1 + (size_class(block) > 0)
    for slot in range(syntax.intra_predictor_count):
        first = INTRA_MODES + slot * MAX_INTRA_VARIANTS
        if code_flag(coder, INTRA_PREDICTOR + 3 * slot + size, first <= rank < first + MAX_INTRA_VARIANTS):
            others = syntax.intra_variants[slot] - 1
            if others and code_flag(coder, INTRA_VARIANT + slot, rank > first):
                return first + 1 + code_uniform(coder, rank - first - 1, others)
            return first
    if syntax.tools[RANKED_MODES]:
        kind = code_unary(
            coder, RANK_CLASS[rank % INTRA_MODES], LAST_CLASS, MODE_CLASS + LAST_CLASS * split, LAST_CLASS
        )
        first = CLASS_STARTS[kind]
        return first + code_uniform(coder, rank - first, CLASS_STARTS[kind + 1] - first)
    if code_flag(coder, PROBABLE_MODE + split, rank < PROBABLE_MODES):
        return code_unary(coder, rank, PROBABLE_MODES - 1, MODE_RANK + 5 * split, 5)
    return PROBABLE_MODES + code_uniform(coder, rank - PROBABLE_MODES, INTRA_MODES - PROBABLE_MODES)


@kernel
def code_chroma_mode(coder: Coder, syntax: FrameSyntax, block: Block, mode: int) -> int:
    """Format 5.4."""
    if syntax.tools[CHROMA_CONVOLUTION] and code_flag(
        coder, CONVOLUTION + (size_class(block) > 0), mode == CONVOLVED_CHROMA
    ):
        return CONVOLVED_CHROMA
    if not code_flag(coder, CHROMA_MODE, mode != CHROMA_AS_LUMA):
        return CHROMA_AS_LUMA
    if syntax.tools[CHROMA_FROM_LUMA] and code_flag(coder, CHROMA_MODE + 1, mode == LINEAR_CHROMA):
        return LINEAR_CHROMA
    return 2 + code_unary(coder, mode - 2, CONVOLVED_CHROMA - 3, CHROMA_MODE + 2, 3)


@kernel
def code_unit(
    coder: Coder, syntax: FrameSyntax, shape: UnitShape, unit: TransformUnit, levels: Ptr[I16]
) -> None:
    """Format 5.4. The transform kind and the levels of a unit that is coded."""
    unit.kind = code_transform_kind(coder, syntax, shape, unit.kind)
    code_levels(coder, shape, unit, levels)


@inline
def is_extrapolated(block: Block) -> bool:
    """A copy is an intra block, but its residual is like that of motion."""
    return block.intra != 0 and block.method != BY_COPY


@inline
def describe_unit(shape: UnitShape, syntax: FrameSyntax, block: Block, plane: int, part: int) -> None:
    """Luma follows the block's split. Each chroma plane is one unit."""
    x, y, width, height = part_of(block.node, NO_SPLIT if plane else block.split, part)
    shift_x, shift_y = shifts_of(syntax, plane)
    shape.plane, shape.intra, shape.trellis = plane, is_extrapolated(block), syntax.tools[TRELLIS] != 0
    shape.width, shape.height = width >> shift_x, height >> shift_y
    shape.rich, shape.guesses_signs = syntax.tools[RICH_CONTEXTS], syntax.tools[SIGN_GUESSING]
    shape.screen = syntax.screen
    shape.activity = block.node.activity
    shape.offset = plane * AREA + y * STRIDE + x


@inline
def unit_of(block: Block, plane: int, part: int) -> TransformUnit:
    return block.chroma[plane - 1] if plane else block.luma[part]


@inline
def coded_context(syntax: FrameSyntax, block: Block, plane: int, part: int) -> int:
    if plane:
        return CHROMA_CODED + 3 * is_extrapolated(block) + (1 + block.chroma[0].coded if plane == 2 else 0)
    situation = 0 if block.split == NO_SPLIT else 1 if part == 0 else 2 + block.luma[part - 1].coded
    activity = block.node.activity * syntax.tools[RICH_CONTEXTS]
    return (
        (ACTIVE_LUMA_CODED + 8 * (activity - 1) if activity else LUMA_CODED)
        + 4 * is_extrapolated(block)
        + situation
    )


@kernel
def code_block_head(coder: Coder, syntax: FrameSyntax, neighbours: Neighbours, block: Block) -> None:
    """Format 5.4. Everything but the levels. An inter block that is not skipped has a coded unit."""
    if syntax.reference_counts[0]:
        block.skip = code_flag(coder, SKIP + 3 * size_class(block) + neighbours.skipped, block.skip)
        if not block.skip:
            block.intra = code_flag(coder, INTRA + neighbours.intra, block.intra)
    else:
        block.intra = True
    if not block.intra:
        code_motion(coder, syntax, neighbours, block)
    if block.skip:
        return
    if block.intra and syntax.screen:
        block.method = code_method(coder, syntax, block)
    if block.method == BY_PALETTE:
        code_colours(coder, block)
    else:
        block.split = _code_part_split(coder, syntax, block)
    parts = part_count(block.split)
    if block.method == BY_COPY:
        for part in range(parts):
            block.mode_ranks[part] = code_copy(coder, block.mode_ranks[part], block.copies[part])
    elif block.intra:
        for part in range(parts if block.method == BY_MODES else 0):
            block.mode_ranks[part] = code_mode_rank(coder, syntax, block, block.mode_ranks[part])
        if syntax.planes > 1:
            block.chroma_mode = code_chroma_mode(coder, syntax, block, block.chroma_mode)
    may_be_empty = block.intra
    for plane in range(1, syntax.planes):
        unit = block.chroma[plane - 1]
        unit.coded = code_flag(coder, coded_context(syntax, block, plane, 0), unit.coded)
        may_be_empty |= unit.coded
    for part in range(0 if block.method == BY_PALETTE else parts):
        unit = block.luma[part]
        implied = part == parts - 1 and not may_be_empty
        unit.coded = 1 if implied else code_flag(coder, coded_context(syntax, block, 0, part), unit.coded)
        may_be_empty |= unit.coded


@kernel
def code_block(
    coder: Coder, syntax: FrameSyntax, neighbours: Neighbours, block: Block, levels: Ptr[I16]
) -> None:
    """Format 5.4. `levels` points at the block's corner in the luma plane of a block-sized buffer."""
    code_block_head(coder, syntax, neighbours, block)
    if block.skip:
        return
    if block.method == BY_PALETTE:
        code_indices(coder, block, levels)
    shape = local(UnitShape)
    for plane in range(syntax.planes):
        for part in range(1 if plane else part_count(block.split)):
            if unit_of(block, plane, part).coded:
                describe_unit(shape, syntax, block, plane, part)
                code_unit(coder, syntax, shape, unit_of(block, plane, part), levels + shape.offset)
