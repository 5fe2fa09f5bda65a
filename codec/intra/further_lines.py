"""An intra predictor that follows one of the likeliest angles from a line further from the block.

The nearest line is the last that its own block coded, and often the worst. An edge also shows its slope
better from further away.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, SUPERBLOCK
from lievc.codec.intra.directional import (
    ANGLE_FILTER_BITS,
    ANGLE_FILTERS,
    FIRST_ANGLE,
    INVERSE_BITS,
    SLOPE_BITS,
    SLOPES,
    direction_of,
    predict_intra,
    transpose,
)
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
from lievc.codec.picture import sample_at
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    dot_pairs,
    inline,
    kernel,
    load_shorts,
    local_array,
    maximum,
    minimum,
    pairs_of,
    splat,
    store,
)

LINES = np.array([1, 3], np.uint8)
ANGLES = 4
BEFORE = SUPERBLOCK + 8
LINE_ITEMS = BEFORE + 3 * SUPERBLOCK + 16


@kernel(lanes="width")
def _follow(
    out: Ptr[I16], line: Ptr[I16], width: int, height: int, distance: int, slope: int, peak: int
) -> None:
    """`line` starts over the block's first column, `distance` rows above its first row."""
    for y in range(height):
        position = (y + distance) * slope
        taps, row = ANGLE_FILTERS[0][position & (1 << SLOPE_BITS) - 1], line + (position >> SLOPE_BITS) - 1
        for x in range(0, width, LANES):
            sums = splat(1 << ANGLE_FILTER_BITS - 1)
            for tap in range(0, 4, 2):
                samples = pairs_of(load_shorts(row + x + tap), load_shorts(row + x + tap + 1))
                sums += dot_pairs(samples, splat(taps[tap] & 0xFFFF | taps[tap + 1] << 16))
            store(out + y * STRIDE + x, minimum(maximum(sums >> ANGLE_FILTER_BITS, 0), peak))


@inline
def _likely_angle(request: IntraRequest, place: int) -> int:
    rank = 0
    while request.ranked[rank] < FIRST_ANGLE or place:
        place -= request.ranked[rank] >= FIRST_ANGLE
        rank += 1
    return request.ranked[rank]


@kernel
def predict_further(request: IntraRequest, variant: int, out: Ptr[I16]) -> int:
    """Format 7.12. At the picture's edge, the plain mode."""
    mode, edges, luma = _likely_angle(request, variant // 2), request.edges, request.picture.planes[0]
    if not request.x or not request.y:
        predict_intra(out, edges, mode)
        return mode
    from_above, turn = direction_of(mode, request.width, request.height)
    slope, distance = SLOPES[turn] if turn >= 0 else -SLOPES[-turn], 1 + LINES[variant % 2]
    width, height = (request.width, request.height) if from_above else (request.height, request.width)
    along, down = (1, luma.stride) if from_above else (luma.stride, 1)
    corner = sample_at(luma, request.x - distance, request.y - distance)
    decoded, line = (
        distance + (edges.above_count if from_above else edges.left_count),
        local_array(I16, LINE_ITEMS) + BEFORE,
    )
    reach = (height + distance - 1) * slope >> SLOPE_BITS
    for i in range(distance + width + max(reach, 0) + 3):
        line[i] = corner[min(i, decoded - 1) * along]
    if slope < 0:
        inverse = ((1 << INVERSE_BITS + SLOPE_BITS) - slope // 2) // -slope
        for i in range(1, 2 - reach - distance):
            line[-i] = corner[
                min(i * inverse + (1 << INVERSE_BITS - 1) >> INVERSE_BITS, height + distance - 1) * down
            ]
    turned = out if from_above else local_array(I16, AREA)
    _follow(turned, line + distance, width, height, distance, slope, edges.peak)
    if not from_above:
        transpose(out, turned, width, height)
    return mode


def build() -> IntraPredictor:
    return IntraPredictor("further_lines", predict_further, variants=2 * ANGLES)
