"""An intra predictor that sends no mode: it blends the directions of the edges in the decoded border."""

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.codec.intra.directional import (
    FIRST_ANGLE,
    HORIZONTAL,
    NEAREST_DISTANCE,
    PLANAR,
    SLOPE_BITS,
    VERTICAL,
    predict_intra,
)
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
from lievc.codec.picture import sample_at
from lievc.jit import I16, I32, LANES, Ptr, inline, kernel, load, local_array, splat, store, zero_items

BLENDED_ANGLES = 4
WEIGHT_BITS = 6
PLANAR_WEIGHT = 16
OVERHANG = 4
"""How far past the block's sides the border is read, where it is decoded."""


@kernel
def tally_edges(votes: Ptr[I32], first: Ptr[I16], stride: int, step: int, count: int) -> None:
    """Each of `count` samples votes, by the size of its Sobel gradient, for the mode along its edge."""
    for i in range(count):
        at = first + i * step
        falling, rising = at[stride + 1] - at[-stride - 1], at[1 - stride] - at[stride - 1]
        across, down = (
            falling + rising + 2 * (at[1] - at[-1]),
            falling - rising + 2 * (at[stride] - at[-stride]),
        )
        larger, smaller = max(abs(across), abs(down)), min(abs(across), abs(down))
        if larger:
            distance = int(NEAREST_DISTANCE[((smaller << SLOPE_BITS) + (larger >> 1)) // larger])
            distance = distance if across * down > 0 else -distance
            votes[VERTICAL + distance if abs(across) > abs(down) else HORIZONTAL - distance] += (
                larger + smaller
            )


@inline
def most_voted(votes: Ptr[I32]) -> int:
    """PLANAR if there are no votes."""
    best = PLANAR
    for mode in range(FIRST_ANGLE, INTRA_MODES):
        if votes[mode] > votes[best]:
            best = mode
    return best


@kernel(lanes="width")
def _accumulate(sums: Ptr[I32], samples: Ptr[I16], weight: int, first: bool, width: int, height: int) -> None:
    for y in range(height):
        for i in range(y * STRIDE, y * STRIDE + width, LANES):
            earlier = splat(1 << WEIGHT_BITS - 1) if first else load(sums + i)
            total = earlier + load(samples + i) * weight
            store(sums + i, total)
            store(samples + i, total >> WEIGHT_BITS)


@kernel
def tally_border(votes: Ptr[I32], request: IntraRequest) -> None:
    """Format 7.7. Adds to the votes for each mode."""
    luma, edges = request.picture.planes[0], request.edges
    corner, stride = 2 if request.x and request.y else -1, luma.stride
    for line in range(2, 4 if request.width * request.height >= 256 else 3):
        above = min(edges.above_count, request.width + OVERHANG) - 1 + corner
        left = min(edges.left_count, request.height + OVERHANG) - 1 + min(corner, 1)
        if request.y:
            tally_edges(votes, sample_at(luma, request.x - corner, request.y - line), stride, 1, above)
        if request.x:
            tally_edges(
                votes, sample_at(luma, request.x - line, request.y - min(corner, 1)), stride, stride, left
            )


@kernel
def predict_blend(request: IntraRequest, variant: int, out: Ptr[I16]) -> int:
    """Format 7.7."""
    edges, votes = request.edges, local_array(I32, INTRA_MODES)
    zero_items(votes, INTRA_MODES)
    tally_border(votes, request)
    modes, strengths, strength = local_array(int, BLENDED_ANGLES), local_array(int, BLENDED_ANGLES), 0
    for i in range(BLENDED_ANGLES):
        modes[i] = most_voted(votes)
        strengths[i], votes[modes[i]] = votes[modes[i]], 0
        strength += strengths[i]
    sums, left_over = local_array(I32, AREA), 1 << WEIGHT_BITS
    for i in range(BLENDED_ANGLES):
        weight = ((1 << WEIGHT_BITS) - PLANAR_WEIGHT) * strengths[i] // max(strength, 1)
        if weight:
            predict_intra(out, edges, modes[i])
            _accumulate(sums, out, weight, i == 0, request.width, request.height)
            left_over -= weight
    predict_intra(out, edges, PLANAR)
    _accumulate(sums, out, left_over, strength == 0, request.width, request.height)
    return modes[0]


def build() -> IntraPredictor:
    return IntraPredictor("gradient_blend", predict_blend)
