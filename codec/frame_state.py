"""Everything that is known about the frame being coded, and what its blocks leave for later ones."""

from lievc.bitstream.closed_loop.blocks import (
    BY_COPY,
    BY_PALETTE,
    IDENTITY,
    MAX_INTRA_PREDICTORS,
    MIN_BLOCK,
    STRIDE,
    Block,
    FrameSyntax,
    Motion,
    MotionVector,
    Neighbours,
    Node,
    log2,
    part_of,
)
from lievc.bitstream.closed_loop.global_motion import GlobalMotion
from lievc.bitstream.sequence import MAX_PREDICTORS, MAX_REFERENCES
from lievc.codec.intra.interface import IntraEntry
from lievc.codec.picture import Planes
from lievc.codec.predictors.interface import PredictorEntry, References
from lievc.codec.residual.quantizer import Quantizer
from lievc.jit import U8, Array, Ptr, Ref, Struct, array, inline, kernel, local, zero_items

CELL = 4
BLOCK_LEFT, BLOCK_TOP, UNIT_TOP = 1, 2, 4
BLOCK_CORNER = BLOCK_LEFT | BLOCK_TOP
SOME_ACTIVITY, MUCH_ACTIVITY = 3, 10


class Cell(Struct):
    """What covers one CELL × CELL square of luma. All zeros until that square is coded."""

    coded: U8
    intra: U8
    skip: U8
    merge: U8
    deformed: U8
    """Its predictor has a parameter that is not zero."""
    mode: U8
    qp: U8
    residual: U8
    """Bit p is set if plane p has a coded unit here."""
    width: U8
    height: U8
    unit_width: U8
    unit_height: U8
    """Of the block, and of its luma unit."""
    edges: U8
    """Those of BLOCK_LEFT, BLOCK_TOP and UNIT_TOP that it lies along."""
    activity: U8
    """0 if its luma unit is not coded, and otherwise more the higher the frequency of the last level."""
    method: U8
    crisp: U8
    """Text or graphics that deblocking would only blur."""
    copy: MotionVector


class MotionField(Struct):
    """A frame's motion, one for each MIN_BLOCK square. Intra blocks use no reference."""

    motions: Ptr[Motion]
    stride: int
    distances: Array[int] = array(2, MAX_REFERENCES)


class FrameState(Struct):
    syntax: FrameSyntax
    quantizer: Quantizer
    previous_qp: int
    awaits_qp: bool
    """A superblock sends its QP after its first block that is not skipped."""
    picture: Ref[Planes]
    references: References
    cells: Ptr[Cell]
    cell_stride: int
    outside: Cell
    hidden_right: int
    hidden_below: int
    """So much of the picture counts as outside it for the present superblock: see `strips.py`."""
    field: MotionField
    collocated: MotionField
    """The motion of the reference that was coded last. Its stride is zero if there is none."""
    collocated_side: int
    """Which of its lists points across this frame."""
    predictors: Array[PredictorEntry] = array(MAX_PREDICTORS)
    intra_predictors: Array[IntraEntry] = array(MAX_INTRA_PREDICTORS)
    global_motion: GlobalMotion
    keeps_residual: bool
    residual: Ref[Planes]
    keeps_prediction: bool
    prediction: Ref[Planes]
    """For traces and filters: where to put each block's prediction, and what it adds to that."""


@inline
def cell_inside(frame: FrameState, x: int, y: int) -> Cell:
    return frame.cells[y // CELL * frame.cell_stride + x // CELL]


@inline
def cell_at(frame: FrameState, x: int, y: int) -> Cell:
    """Positions outside the picture are never coded."""
    inside = (
        0 <= x < frame.syntax.width - frame.hidden_right and 0 <= y < frame.syntax.height - frame.hidden_below
    )
    return cell_inside(frame, x, y) if inside else frame.outside


@inline
def motion_at(field: MotionField, x: int, y: int) -> Motion:
    return field.motions[y // MIN_BLOCK * field.stride + x // MIN_BLOCK]


@inline
def visible_size(frame: FrameState, node: Node) -> tuple[int, int]:
    return min(node.width, frame.syntax.width - node.x), min(node.height, frame.syntax.height - node.y)


@kernel
def describe_neighbours(neighbours: Neighbours, frame: FrameState, node: Node) -> None:
    """Format 5.2."""
    above, left = cell_at(frame, node.x, node.y - 1), cell_at(frame, node.x - 1, node.y)
    neighbours.skipped = above.skip + left.skip
    neighbours.intra = above.intra + left.intra
    neighbours.merged = above.merge + left.merge
    neighbours.deformed = above.deformed + left.deformed
    neighbours.above_narrower = 0 < above.width < node.width
    neighbours.left_shorter = 0 < left.height < node.height
    activity = (above.activity + left.activity) << (above.coded != left.coded)
    node.copied = (above.method == BY_COPY) + (left.method == BY_COPY)
    node.painted = (above.method == BY_PALETTE) + (left.method == BY_PALETTE)
    node.activity = (activity >= SOME_ACTIVITY) + (activity >= MUCH_ACTIVITY)


@kernel
def forget_cells(frame: FrameState, node: Node) -> None:
    width, height = visible_size(frame, node)
    for y in range(node.y // CELL, (node.y + height) // CELL):
        zero_items(frame.cells + y * frame.cell_stride + node.x // CELL, width // CELL)


@kernel
def record_part(frame: FrameState, block: Block, part: int) -> None:
    """Format 5.2. Mark one luma part of a block as coded."""
    node, cell = block.node, local(Cell)
    x, y, width, height = part_of(node, block.split, part)
    cell.coded, cell.intra, cell.skip, cell.merge = 1, block.intra, block.skip, block.merge
    cell.method, cell.copy = block.method, block.copies[part]
    cell.crisp = frame.syntax.screen & ((block.method | block.skip) != 0 or block.luma[part].kind == IDENTITY)
    cell.mode, cell.qp = block.modes[part], frame.quantizer.qp
    cell.residual = block.luma[part].coded | block.chroma[0].coded << 1 | block.chroma[1].coded << 2
    cell.width, cell.height, cell.unit_width, cell.unit_height = node.width, node.height, width, height
    for i in range(0 if block.intra else frame.syntax.parameter_counts[block.motion.predictor]):
        cell.deformed |= block.motion.parameters[i] != 0
    if block.luma[part].coded:
        last = block.luma[part].last
        cell.activity = 1 + (8 * (last % STRIDE) >> log2(width)) + (8 * (last // STRIDE) >> log2(height))
    stride = frame.cell_stride
    cells = frame.cells + (node.y + y) // CELL * stride + (node.x + x) // CELL
    for column in range(width // CELL):
        cells[column] = cell
    for row in range(1, height // CELL):
        for column in range(width // CELL):
            cells[row * stride + column] = cells[column]  # in one move, where `cell` would go field by field
    for column in range(width // CELL):
        cells[column].edges = UNIT_TOP if y else UNIT_TOP | BLOCK_TOP
    for row in range(0 if x else height // CELL):
        cells[row * stride].edges |= BLOCK_LEFT
