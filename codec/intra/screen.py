"""Prediction for text and graphics: copies from anywhere in the decoded part of the frame, and palettes."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, Block, MotionVector, Node, part_count, part_of
from lievc.bitstream.closed_loop.screen_syntax import COLOUR_BITS, COPY_CANDIDATES
from lievc.codec.frame_state import FrameState, cell_at
from lievc.codec.picture import Plane, sample_at
from lievc.jit import I16, Ptr, inline, kernel, local_array, same_struct, zero_items

# A place is (widths, samples, heights, samples) from the part's corner.
PLACES = np.array(
    [(0, -1, 0, 0), (0, 0, 0, -1), (0, -1, 1, -1), (1, -1, 0, -1), (1, 0, 0, -1), (0, -1, 0, -1),
     (0, -1, 1, 0), (0, -9, 0, 0), (0, 0, 0, -9), (0, -17, 0, 0), (0, 0, 0, -17)],
    np.int8,
)  # fmt: skip
PLACE_COUNT = len(PLACES)


@inline
def can_copy(frame: FrameState, node: Node, x: int, y: int, width: int, height: int) -> bool:
    """Format 7.9. From the rectangle at (x, y). All that lies above and left of a coded cell is coded too."""
    outside_block = x + width <= node.x or y + height <= node.y
    return x >= 0 and y >= 0 and outside_block and cell_at(frame, x + width - 1, y + height - 1).coded != 0


@kernel
def list_copies(vectors: Ptr[MotionVector], frame: FrameState, block: Block, part: int) -> int:
    """Format 7.9. The neighbours' vectors that this part could use. Returns how many; the rest are zero."""
    x, y, width, height = part_of(block.node, block.split, part)
    x, y, count = block.node.x + x, block.node.y + y, 0
    zero_items(vectors, COPY_CANDIDATES)
    for i in range(PLACE_COUNT):
        place = PLACES[i]
        vector = cell_at(frame, x + place[0] * width + place[1], y + place[2] * height + place[3]).copy
        usable = count < COPY_CANDIDATES and can_copy(
            frame, block.node, x + vector.x, y + vector.y, width, height
        )
        for known in range(count):
            usable &= not same_struct(vectors[known], vector)
        if usable:
            vectors[count] = vector
            count += 1
    return count


@kernel
def derive_copy(frame: FrameState, block: Block, part: int) -> bool:
    """Format 7.9. Completes the part's vector, and says whether it is valid."""
    if block.mode_ranks[part] < COPY_CANDIDATES:
        candidates = local_array(MotionVector, COPY_CANDIDATES)
        list_copies(candidates, frame, block, part)
        block.copies[part] = candidates[block.mode_ranks[part]]
    x, y, width, height = part_of(block.node, block.split, part)
    vector = block.copies[part]
    if can_copy(frame, block.node, block.node.x + x + vector.x, block.node.y + y + vector.y, width, height):
        return True
    vector.x = vector.y = 0
    return False


@kernel
def copy_part(out: Ptr[I16], plane: Plane, block: Block, part: int) -> None:
    """Format 7.9. `out` is the block's corner. Chroma between two samples takes their mean."""
    x, y, width, height = part_of(block.node, block.split, part)
    left, top = block.node.x + x + block.copies[part].x, block.node.y + y + block.copies[part].y
    source = sample_at(plane, left >> plane.shift_x, top >> plane.shift_y)
    right, down = left & plane.shift_x, (top & plane.shift_y) * plane.stride
    out += (y >> plane.shift_y) * STRIDE + (x >> plane.shift_x)
    for row in range(height >> plane.shift_y):
        for column in range(width >> plane.shift_x):
            at = source + row * plane.stride + column
            out[row * STRIDE + column] = (at[0] + at[right] + at[down] + at[right + down] + 2) >> 2


@kernel
def copy_chroma(out: Ptr[I16], frame: FrameState, block: Block, plane: int) -> None:
    for part in range(part_count(block.split)):
        copy_part(out, frame.picture.planes[plane], block, part)


@kernel
def paint(out: Ptr[I16], block: Block, indices: Ptr[I16], bit_depth: int) -> None:
    """Format 7.10."""
    for y in range(block.node.height):
        for i in range(y * STRIDE, y * STRIDE + block.node.width):
            out[i] = block.colours[indices[i]] << bit_depth - COLOUR_BITS
