"""The partition (5.3)."""

from lievc.conformance.arithmetic import log2, sign
from lievc.conformance.block import COLUMNS, QUARTERS, ROWS, parts
from lievc.conformance.block_syntax import read_block
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.reconstruction import reconstruct


def decode_node(
    read: UnitReader, frame: Frame, area: Rectangle, in_quad_tree: bool, binary_depth: int
) -> None:
    """5.3."""
    x, y, w, h = area
    if x >= frame.width or y >= frame.height:
        return
    narrower = 0 < frame.cell(x, y - 1).block.w < w
    shorter = 0 < frame.cell(x - 1, y).block.h < h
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
        reconstruct(read, frame, read_block(read, frame, area))
        return
    elif rows and columns:
        context = 3 * (1 + sign(w - h)) + 1 + narrower - shorter
        split = COLUMNS if read.flag("binary direction", context) else ROWS
    else:
        split = COLUMNS if columns else ROWS

    n = w if split == COLUMNS else h
    may_have_three = "ternary_splits" in frame.tools and split != QUARTERS and whole and n >= 32
    three = may_have_three and read.flag("ternary split", 2 * (n == 64) + (finer > 0))
    for part in _three_parts(area, split) if three else parts(area, split):
        decode_node(read, frame, part, split == QUARTERS, binary_depth + (split != QUARTERS and whole))


def _three_parts(area: Rectangle, split: int) -> list[Rectangle]:
    x, y, w, h = area
    quarters = ((0, 1), (1, 2), (3, 1))
    if split == COLUMNS:
        return [Rectangle(x + start * w // 4, y, length * w // 4, h) for start, length in quarters]
    return [Rectangle(x, y + start * h // 4, w, length * h // 4) for start, length in quarters]
