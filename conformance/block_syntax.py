"""The block syntax (5.4), with that of intra predictors (7.6) and ranked modes (7.11)."""

from lievc.conformance.arithmetic import log2, within
from lievc.conformance.block import COLUMNS, CONVOLUTION, NONE, ROWS, Block, TransformUnit, parts
from lievc.conformance.frame import Cell, Frame, Rectangle
from lievc.conformance.motion_syntax import read_motion
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.residuals import read_kind, read_levels
from lievc.conformance.screen import read_colours, read_copy, read_indices
from lievc.conformance.trained_intra import VARIANTS

STARTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 67)


def read_block(read: UnitReader, frame: Frame, area: Rectangle) -> Block:
    """5.4."""
    above, left = frame.cell(area.x, area.y - 1), frame.cell(area.x - 1, area.y)
    block = Block(area, size=min((log2(area.w * area.h) - 6) >> 1, 2))
    if "rich_contexts" in frame.tools:
        a = (above.activity + left.activity) << (above.coded != left.coded)
        block.activity = (a >= 3) + (a >= 10)
    _read_type(read, frame, block, above, left)

    block.luma = [TransformUnit(0, part, part) for part in parts(area, _read_part_split(read, frame, block))]
    for plane in range(1, len(frame.planes)):
        block.chroma.append(TransformUnit(plane, area, area.subsampled(*frame.shifts[plane])))
    if block.skip:
        return block

    if block.copied:
        for unit in block.luma:
            read_copy(read, unit)
    elif not block.motion:
        for unit in () if block.colours else block.luma:
            _read_luma_mode(read, frame, block, unit)
        if block.chroma:
            block.chroma_mode = _read_chroma_mode(read, frame, block.size)

    if block.chroma:
        u, v = block.chroma
        u.coded = read.flag("chroma coded", 3 * block.codes_as_intra)
        v.coded = read.flag("chroma coded", 3 * block.codes_as_intra + 1 + u.coded)
    if block.colours:
        block.indices = read_indices(read, area.w, area.h, len(block.colours))
    else:
        _read_luma_coded(read, block)
    for unit in block.luma + block.chroma:
        if unit.coded:
            if unit.plane == 0:
                unit.kind = read_kind(read, frame, *unit.area.size, block.codes_as_intra)
            unit.levels = read_levels(read, frame, block, unit)
    if frame.awaits_qp:
        frame.qp = within(frame.qp + read.signed("superblock qp", 0, 4), 0, 63, "a superblock's QP")
        frame.awaits_qp = 0
    return block


def _read_type(read: UnitReader, frame: Frame, block: Block, above: Cell, left: Cell) -> None:
    """Whether the block is skipped, inter, copied, painted, or none of those."""
    if not frame.plan.key:
        block.skip = read.flag("skip", 3 * block.size + above.skip + left.skip)
        if block.skip or not read.flag("intra", above.intra + left.intra):
            block.motion = read_motion(read, frame, block.size, block.skip, above, left)
    if block.motion or not frame.screen:
        return
    if "block_copy" in frame.tools:
        block.copied = read.flag("copies", 3 * block.size + above.copied + left.copied)
    may_paint = not block.copied and "palette" in frame.tools and max(block.area.size) <= 32
    if may_paint and read.flag("has palette", 3 * block.size + above.painted + left.painted):
        block.colours = read_colours(read)


def _read_part_split(read: UnitReader, frame: Frame, block: Block) -> int:
    w, h = block.area.size
    if block.skip or block.colours:
        return NONE
    if block.motion:
        return read.unary(3, "part split", 3 * (block.size > 0), 3)
    if w == h == 8:
        return read.unary(3, "part split", 6, 3)
    if "thin_parts" in frame.tools and min(w, h) == 8 and read.flag("thin part", block.size > 0):
        return COLUMNS if w == 8 else ROWS
    return NONE


def _read_luma_mode(read: UnitReader, frame: Frame, block: Block, unit: TransformUnit) -> None:
    """5.4, 7.6 and 7.11."""
    several = len(block.luma) > 1
    if "trained_intra" in frame.tools and read.flag(
        "intra predictor", 0 if several else 1 + (block.size > 0)
    ):
        unit.variant = 1 + read.uniform(VARIANTS - 1) if read.flag("intra variant", 0) else 0
    elif "ranked_modes" in frame.tools:
        k = read.unary(11, "mode class", 11 * several, 11)
        unit.rank = STARTS[k] + read.uniform(STARTS[k + 1] - STARTS[k])
    elif read.flag("intra mode is probable", several):
        unit.rank = read.unary(5, "intra mode", 5 * several, 5)
    else:
        unit.rank = 6 + read.uniform(61)


def _read_chroma_mode(read: UnitReader, frame: Frame, size: int) -> int:
    if "chroma_convolution" in frame.tools and read.flag("chroma convolution", size > 0):
        return CONVOLUTION
    if not read.flag("chroma mode", 0):
        return 0
    if "chroma_from_luma" in frame.tools and read.flag("chroma mode", 1):
        return 1
    return 2 + read.unary(3, "chroma mode", 2, 3)


def _read_luma_coded(read: UnitReader, block: Block) -> None:
    for i, unit in enumerate(block.luma):
        c = 4 * block.codes_as_intra
        c += 0 if len(block.luma) == 1 else 1 if i == 0 else 2 + block.luma[i - 1].coded
        if block.motion and unit is block.luma[-1] and not any(u.coded for u in block.luma + block.chroma):
            unit.coded = 1
        elif block.activity:
            unit.coded = read.flag("luma coded by activity", 8 * (block.activity - 1) + c)
        else:
            unit.coded = read.flag("luma coded", c)
