"""Mixes a second prediction into a block: beyond a slanted edge, or evenly all over."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK, Node
from lievc.bitstream.closed_loop.motion_syntax import WEDGE_DIRECTIONS, WEDGES
from lievc.jit import I16, LANES, Ptr, Struct, inline, kernel, lane_index, load, maximum, minimum, store

SHARE_BITS = 5
HALF_SHARE = 1 << SHARE_BITS - 1
RAMP_BITS = 12
SHARPEST = 3
"""The width of a wedge's edge, in samples. Larger blocks add to it."""
EVEN_SHARES = np.array([HALF_SHARE, HALF_SHARE // 2], np.uint8)
"""Of the second prediction, for the masks after the wedges."""
_COSINES = [8, 7, 6, 3, 0, -3, -6, -7, -8, -7, -6, -3, 0, 3, 6, 7]
_NORMALS = zip(_COSINES, np.roll(_COSINES, WEDGE_DIRECTIONS // 4), strict=True)
WEDGE_LINES = np.array(
    [
        (a, b, reach * (5 * (abs(a) + abs(b)) + 8 * 9))
        for a, b in _NORMALS
        for reach in range(WEDGES // WEDGE_DIRECTIONS)
    ],
    np.int16,
)
"""(a, b, c): the second prediction holds where a·u + b·v > c. u and v run from -64 to 64 over the block."""


class Ramp(Struct):
    """The second prediction's share at a luma sample, before it is clamped, with RAMP_BITS more bits."""

    at_corner: int
    across: int
    down: int


@kernel
def lay_ramp(ramp: Ramp, mask: int, node: Node) -> None:
    """Format 8.9."""
    if mask > WEDGES:
        ramp.at_corner, ramp.across, ramp.down = EVEN_SHARES[mask - WEDGES - 1] << RAMP_BITS, 0, 0
        return
    line = WEDGE_LINES[mask - 1]
    across, down = line[0] * (SUPERBLOCK // node.width), line[1] * (SUPERBLOCK // node.height)
    steepness = 2 * max(abs(across), abs(down)) + min(abs(across), abs(down))
    softness = SHARPEST + min(node.width, node.height) // 4
    scale = (1 << SHARE_BITS + RAMP_BITS) // (steepness * softness)
    distance = across * (1 - node.width) + down * (1 - node.height) - line[2]
    ramp.at_corner = (HALF_SHARE << RAMP_BITS) + (1 << RAMP_BITS - 1) + distance * scale
    ramp.across, ramp.down = 2 * across * scale, 2 * down * scale


@inline
def second_prevails(ramp: Ramp, x: int, y: int) -> bool:
    return (ramp.at_corner + x * ramp.across + y * ramp.down) >> RAMP_BITS > HALF_SHARE


@kernel(lanes="width")
def mix(
    out: Ptr[I16],
    first: Ptr[I16],
    second: Ptr[I16],
    ramp: Ramp,
    width: int,
    height: int,
    shift_x: int,
    shift_y: int,
) -> None:
    """Format 8.9. One plane. `out` may be `first`."""
    for x in range(0, width, LANES):
        columns = (lane_index() + x) * (ramp.across << shift_x) + ramp.at_corner
        for y in range(height):
            share = minimum(maximum((columns + (y << shift_y) * ramp.down) >> RAMP_BITS, 0), 1 << SHARE_BITS)
            own = load(first + y * STRIDE + x)
            change = (load(second + y * STRIDE + x) - own) * share
            store(out + y * STRIDE + x, own + ((change + HALF_SHARE) >> SHARE_BITS))
