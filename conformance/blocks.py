"""The partition, the block syntax and reconstruction (5.3 to 5.5)."""

from dataclasses import dataclass, field

from lievc.conformance.arithmetic import Array, clip, log2, sign, within
from lievc.conformance.candidates import derive_motion
from lievc.conformance.frame import Cell, Frame, Rectangle
from lievc.conformance.intra import FROM_LUMA, luma_mode, predict_intra
from lievc.conformance.motion_syntax import MotionSyntax, read_motion
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.residuals import read_levels, residual

NONE, QUARTERS, ROWS, COLUMNS = range(4)


@dataclass
class TransformUnit:
    plane: int
    luma_area: Rectangle
    rank: int = 0
    coded: int = 0
    kind: int = 0
    levels: Array | None = None


@dataclass
class Block:
    area: Rectangle
    skip: int = 0
    motion: MotionSyntax | None = None
    """None in an intra block."""
    chroma_mode: int = 0
    luma: list[TransformUnit] = field(default_factory=list)
    chroma: list[TransformUnit] = field(default_factory=list)


def parts(area: Rectangle, split: int) -> list[Rectangle]:
    return list(area.tiles(area.w >> (split in (QUARTERS, COLUMNS)), area.h >> (split in (QUARTERS, ROWS))))


def decode_node(
    read: UnitReader, frame: Frame, area: Rectangle, in_quad_tree: bool, binary_depth: int
) -> None:
    """5.3."""
    x, y, w, h = area
    if x >= frame.width or y >= frame.height:
        return
    narrower = 0 < frame.cell(x, y - 1).size[0] < w
    shorter = 0 < frame.cell(x - 1, y).size[1] < h
    finer = narrower + shorter
    over_right, over_bottom = x + w > frame.width, y + h > frame.height

    whole = not over_right and not over_bottom
    quad = in_quad_tree and w > 8
    binary = "binary_splits" in frame.tools and (binary_depth < frame.deepest or not whole)
    rows = binary and h > 8 and not over_right
    columns = binary and w > 8 and not over_bottom

    if quad and (not (whole or rows or columns) or read.flag("quad split", 3 * (6 - log2(w)) + finer)):
        split = QUARTERS
    elif not (rows or columns) or (whole and not read.flag("binary split", 3 * (log2(w * h) - 7) + finer)):
        reconstruct(frame, read_block(read, frame, area))
        return
    elif rows and columns:
        context = 3 * (1 + sign(w - h)) + 1 + narrower - shorter
        split = COLUMNS if read.flag("binary direction", context) else ROWS
    else:
        split = COLUMNS if columns else ROWS
    for part in parts(area, split):
        decode_node(read, frame, part, split == QUARTERS, binary_depth + (split != QUARTERS and whole))


def read_block(read: UnitReader, frame: Frame, area: Rectangle) -> Block:
    """5.4."""
    above, left = frame.cell(area.x, area.y - 1), frame.cell(area.x - 1, area.y)
    size = min((log2(area.w * area.h) - 6) >> 1, 2)
    block = Block(area)
    if not frame.plan.key:
        block.skip = read.flag("skip", 3 * size + above.skip + left.skip)
        if block.skip or not read.flag("intra", above.intra + left.intra):
            block.motion = read_motion(read, frame, size, block.skip, above, left)
    intra = block.motion is None

    split = NONE
    if not intra and not block.skip:
        split = read.unary(3, "part split", 3 * (size > 0), 3)
    elif intra and area.w == area.h == 8:
        split = read.unary(3, "part split", 6, 3)
    block.luma = [TransformUnit(0, part) for part in parts(area, split)]
    block.chroma = [TransformUnit(plane, area) for plane in range(1, len(frame.planes))]
    if block.skip:
        return block

    if intra:
        _read_intra_modes(read, frame, block)
    _read_coded_flags(read, block)
    for unit in block.luma + block.chroma:
        if unit.coded:
            _, _, w, h = unit.luma_area.subsampled(*frame.shifts[unit.plane])
            if "transform_choice" in frame.tools and unit.plane == 0 and max(w, h) <= 32:
                unit.kind = read.unary(5, "transform kind", 5 * intra, 5)
            unit.levels = read_levels(read, w, h, unit.plane > 0, "trellis" in frame.tools)
    if frame.awaits_qp:
        frame.qp = within(frame.qp + read.signed("superblock qp", 0, 4), 0, 63, "a superblock's QP")
        frame.awaits_qp = 0
    return block


def _read_intra_modes(read: UnitReader, frame: Frame, block: Block) -> None:
    several = len(block.luma) > 1
    for unit in block.luma:
        if read.flag("intra mode is probable", several):
            unit.rank = read.unary(5, "intra mode", 5 * several, 5)
        else:
            unit.rank = 6 + read.uniform(61)
    if block.chroma and read.flag("chroma mode", 0):
        if "chroma_from_luma" in frame.tools and read.flag("chroma mode", 1):
            block.chroma_mode = 1
        else:
            block.chroma_mode = 2 + read.unary(3, "chroma mode", 2, 3)


def _read_coded_flags(read: UnitReader, block: Block) -> None:
    intra = block.motion is None
    if block.chroma:
        u, v = block.chroma
        u.coded = read.flag("chroma coded", 3 * intra)
        v.coded = read.flag("chroma coded", 3 * intra + 1 + u.coded)
    for i, unit in enumerate(block.luma):
        if not intra and unit is block.luma[-1] and not any(u.coded for u in block.luma + block.chroma):
            unit.coded = 1
        else:
            context = 0 if len(block.luma) == 1 else 1 if i == 0 else 2 + block.luma[i - 1].coded
            unit.coded = read.flag("luma coded", 4 * intra + context)


def reconstruct(frame: Frame, block: Block) -> None:
    """5.5."""
    m = None
    if block.motion:
        m = derive_motion(frame, block.area, block.motion)
        predictor = frame.predictors[m.slot]
        frame.tally[f"{predictor.name} with parameters" if any(m.p) else predictor.name] += 1
        for plane, prediction in enumerate(predictor.predict(frame, block.area, m)):
            frame.planes[plane][block.area.subsampled(*frame.shifts[plane]).slices] = prediction

    mode = 0
    for unit in block.luma + block.chroma:
        samples = frame.planes[unit.plane][unit.luma_area.subsampled(*frame.shifts[unit.plane]).slices]
        if m is None and unit.plane == 0:
            mode = luma_mode(frame, unit.luma_area, unit.rank)
            samples[:] = predict_intra(frame, 0, unit.luma_area, mode)
        elif m is None:
            chroma_mode = (mode, FROM_LUMA, 0, 1, 50, 18)[block.chroma_mode]  # 7.1
            samples[:] = predict_intra(frame, unit.plane, unit.luma_area, chroma_mode)
        if unit.levels is not None:
            samples[:] = clip(samples + residual(frame, unit.levels, unit.plane > 0, unit.kind), frame.depth)
        if unit.plane == 0:
            cell = Cell(
                coded=1,
                intra=int(m is None),
                skip=block.skip,
                merge=block.motion.merge if block.motion else 0,
                mode=mode,
                qp=frame.qp,
                residual=(unit.coded, *(chroma.coded for chroma in block.chroma)),
                size=(block.area.w, block.area.h),
                unit_size=(unit.luma_area.w, unit.luma_area.h),
                motion=m,
            )
            frame.fill_cells(unit.luma_area, cell)
