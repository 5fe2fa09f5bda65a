"""The order of a unit's levels: 4×4 groups along diagonals, and diagonals within each group."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MAX_CODED_SIDE, STRIDE

GROUP_SIDE = 4
GROUP_SIZE = GROUP_SIDE * GROUP_SIDE
GROUPS_PER_SIDE = MAX_CODED_SIDE // GROUP_SIDE
_SIDES = (1, 2, 4, 8)


def _diagonals(width: int, height: int) -> list[tuple[int, int]]:
    """(x, y), each diagonal running up and to the right."""
    return sorted(((x, y) for x in range(width) for y in range(height)), key=lambda xy: (sum(xy), xy[0]))


IN_GROUP = np.array([y * STRIDE + x for x, y in _diagonals(GROUP_SIDE, GROUP_SIDE)], np.int16)
"""Scan index to row * STRIDE + column."""
IN_GROUP_INDEX = np.zeros((GROUP_SIDE, GROUP_SIDE), np.uint8)
IN_GROUP_INDEX[IN_GROUP // STRIDE, IN_GROUP % STRIDE] = range(GROUP_SIZE)

GROUP_CORNERS = np.zeros((len(_SIDES), len(_SIDES), GROUPS_PER_SIDE**2), np.int16)
"""[log2 of groups across][log2 of groups down][scan index] to row * STRIDE + column."""
GROUP_INDEX = np.zeros((len(_SIDES), len(_SIDES), GROUPS_PER_SIDE, GROUPS_PER_SIDE), np.uint8)
for _across, _width in enumerate(_SIDES):
    for _down, _height in enumerate(_SIDES):
        for _index, (_x, _y) in enumerate(_diagonals(_width, _height)):
            GROUP_CORNERS[_across, _down, _index] = GROUP_SIDE * (_y * STRIDE + _x)
            GROUP_INDEX[_across, _down, _y, _x] = _index
