"""Orders all the directional modes by how likely the neighbours' modes and the border's edges make them."""

import numpy as np

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.codec.frame_state import FrameState, cell_at
from lievc.codec.intra.directional import DC, FIRST_ANGLE, HORIZONTAL, LAST_ANGLE, PLANAR, VERTICAL
from lievc.codec.intra.edge_votes import tally_border
from lievc.codec.intra.interface import IntraRequest
from lievc.jit import I32, LANES, kernel, lane_index, load, local_array, small_total, splat, store, zero_items

ROOM = 80
"""The modes, rounded up to whole vectors."""
REACH = 8
PADDED = ROOM + 2 * REACH
MODE_BITS = 7
NEIGHBOURS = np.array(
    [(0, -1, 1, -1, 4), (1, -1, 0, -1, 4), (0, -1, 0, 0, 2), (0, 0, 0, -1, 2), (1, 0, 0, -1, 2),
     (0, -1, 1, 0, 1), (0, -1, 0, -1, 1)],
    np.int8,
)  # fmt: skip
"""(widths, samples, heights, samples) from the part's corner, and a weight."""
NEIGHBOUR_COUNT = len(NEIGHBOURS)
NEIGHBOUR_SPREAD = np.array([2, 3, 4, 5, 7, 10, 15, 24, 64, 24, 15, 10, 7, 5, 4, 3], np.int32)
"""What a neighbour's mode adds to the angles from REACH below it."""
EDGE_SPREAD = np.array([1, 3, 6, 8, 6, 3, 1], np.int32)
EDGE_WEIGHT = 96
FAINT_EDGES = 256
"""Votes that add up to this much, at 8 bits, count half."""
PRIOR = np.zeros(ROOM, np.int32)
PRIOR[FIRST_ANGLE:INTRA_MODES] = 4
PRIOR[FIRST_ANGLE:INTRA_MODES:4] = 10
PRIOR[[PLANAR, DC, HORIZONTAL, VERTICAL]] = 1 << 20, 110, 80, 80


@kernel
def rank_modes(request: IntraRequest, frame: FrameState) -> None:
    """Format 7.11. Fills in `request.ranked`."""
    likeness, votes = local_array(I32, PADDED) + REACH, local_array(I32, PADDED) + REACH
    zero_items(likeness - REACH, PADDED)
    zero_items(votes - REACH, PADDED)
    flat = 0
    for i in range(NEIGHBOUR_COUNT):
        place = NEIGHBOURS[i]
        x, y = (
            request.x + place[0] * request.width + place[1],
            request.y + place[2] * request.height + place[3],
        )
        mode = cell_at(frame, x, y).mode
        flat += (mode == DC) * place[4] * NEIGHBOUR_SPREAD[REACH]
        if mode >= FIRST_ANGLE:
            store(likeness + mode - REACH, load(likeness + mode - REACH) + load(NEIGHBOUR_SPREAD) * place[4])
    tally_border(votes, request)
    cast = splat(0)
    for mode in range(0, ROOM, LANES):
        cast += load(votes + mode)
    scale = (EDGE_WEIGHT << 16) // (small_total(cast) + (FAINT_EDGES << request.bit_depth - 8))
    keys = local_array(I32, ROOM)
    for mode in range(0, ROOM, LANES):
        near = splat(0)
        for offset in range(7):
            near += load(votes + mode + offset - 3) * EDGE_SPREAD[offset]
        modes, score = lane_index() + mode, load(likeness + mode) + (near * scale >> 16)
        angular = (modes >= FIRST_ANGLE) & (modes <= LAST_ANGLE)
        store(keys + mode, ((score & angular) + load(PRIOR + mode) << MODE_BITS) + ROOM - modes)
    keys[DC] += flat << MODE_BITS
    for mode in range(INTRA_MODES):
        ahead = splat(0)
        for other in range(0, ROOM, LANES):
            ahead -= load(keys + other) > keys[mode]
        request.ranked[small_total(ahead)] = mode
