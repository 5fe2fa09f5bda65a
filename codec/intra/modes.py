"""What an intra block takes from its neighbours: their modes, and their decoded samples."""

import numpy as np

from lievc.bitstream.closed_loop.block_syntax import (
    CHROMA_AS_LUMA,
    CONVOLVED_CHROMA,
    INTRA_MODES,
    LINEAR_CHROMA,
    PROBABLE_MODES,
)
from lievc.bitstream.closed_loop.blocks import MAX_INTRA_VARIANTS, Block, part_count
from lievc.codec.frame_state import CELL, FrameState, cell_at
from lievc.codec.intra.chroma_convolution import predict_by_convolution
from lievc.codec.intra.chroma_from_luma import predict_from_luma
from lievc.codec.intra.directional import (
    DC,
    FIRST_ANGLE,
    HORIZONTAL,
    LAST_ANGLE,
    PLANAR,
    VERTICAL,
    Edges,
    collect_edges,
    predict_intra,
)
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.intra.ranking import rank_modes
from lievc.codec.picture import clamp
from lievc.jit import I16, U8, Ptr, inline, kernel, local_array, zero_items
from lievc.tools import RANKED_MODES

FALLBACK_MODES = np.array([DC, VERTICAL, HORIZONTAL, VERTICAL - 4, VERTICAL + 4], np.uint8)
FIXED_CHROMA_MODES = np.array([PLANAR, DC, VERTICAL, HORIZONTAL], np.uint8)
ANGLES = LAST_ANGLE - FIRST_ANGLE + 1


@inline
def _append(modes: Ptr[U8], count: int, mode: int) -> int:
    for i in range(count):
        if modes[i] == mode:
            return count
    if count == PROBABLE_MODES:
        return count
    modes[count] = mode
    return count + 1


@kernel
def _list_modes(modes: Ptr[U8], frame: FrameState, x: int, y: int, width: int, height: int) -> None:
    """Format 7.1. Planar, the modes to the left and above, the angles next to those, fixed ones, the rest."""
    left, above = cell_at(frame, x - 1, y + height - 1).mode, cell_at(frame, x + width - 1, y - 1).mode
    modes[0] = PLANAR
    count = _append(modes, _append(modes, 1, left), above)
    for distance in range(1, 3):
        for mode in (left, above):
            if mode >= FIRST_ANGLE:
                for turn in (-distance, distance):
                    count = _append(modes, count, FIRST_ANGLE + (mode - FIRST_ANGLE + turn) % ANGLES)
    for i in range(PROBABLE_MODES - 1):
        count = _append(modes, count, FALLBACK_MODES[i])
    listed = local_array(U8, INTRA_MODES)
    zero_items(listed, INTRA_MODES)
    for i in range(PROBABLE_MODES):
        listed[modes[i]] = True
    for mode in range(INTRA_MODES):
        if not listed[mode]:
            modes[count] = mode
            count += 1


@kernel
def find_edges(edges: Edges, frame: FrameState, plane: int, x: int, y: int, width: int, height: int) -> None:
    """Format 7.2. For the rectangle at a luma position and size."""
    above = width if y else 0
    while 0 < above < 2 * width and cell_at(frame, x + above, y - 1).coded:
        above += CELL
    left = height if x else 0
    while 0 < left < 2 * height and cell_at(frame, x - 1, y + left).coded:
        left += CELL
    samples = frame.picture.planes[plane]
    shift_x, shift_y = samples.shift_x, samples.shift_y
    edges.width, edges.height = width >> shift_x, height >> shift_y
    edges.luma, edges.peak = plane == 0, (1 << frame.picture.bit_depth) - 1
    collect_edges(edges, samples, x >> shift_x, y >> shift_y, above >> shift_x, left >> shift_y)


@kernel
def open_request(request: IntraRequest, frame: FrameState, x: int, y: int, width: int, height: int) -> None:
    request.x, request.y, request.width, request.height = x, y, width, height
    request.picture, request.bit_depth, request.prepared = frame.picture, frame.picture.bit_depth, False
    find_edges(request.edges, frame, 0, x, y, width, height)
    if frame.syntax.tools[RANKED_MODES]:
        rank_modes(request, frame)
    else:
        _list_modes(request.ranked, frame, x, y, width, height)


@kernel
def predict_luma(out: Ptr[I16], frame: FrameState, request: IntraRequest, choice: int) -> int:
    """Format 7.6. A choice is a directional mode, or a rank beyond them. Returns the mode to record."""
    if choice < INTRA_MODES:
        predict_intra(out, request.edges, choice)
        return choice
    slot = (choice - INTRA_MODES) // MAX_INTRA_VARIANTS
    entry = frame.intra_predictors[slot]
    request.prepared &= request.slot == slot
    request.slot, request.model = slot, entry.model
    return clamp(entry.predict(request, (choice - INTRA_MODES) % MAX_INTRA_VARIANTS, out), PLANAR, LAST_ANGLE)


@kernel
def predict_chroma(out: Ptr[I16], frame: FrameState, edges: Edges, block: Block, plane: int) -> None:
    """Format 7.1."""
    if block.chroma_mode == LINEAR_CHROMA:
        planes = frame.picture.planes
        predict_from_luma(out, edges, planes[0], planes[plane], block.node.x, block.node.y)
    elif block.chroma_mode == CONVOLVED_CHROMA:
        planes = frame.picture.planes
        predict_by_convolution(out, edges, planes[0], planes[plane], block.node.x, block.node.y)
    elif block.chroma_mode == CHROMA_AS_LUMA:
        predict_intra(out, edges, block.modes[part_count(block.split) - 1])
    else:
        predict_intra(out, edges, FIXED_CHROMA_MODES[block.chroma_mode - 2])
