"""Predicts a chroma block as a linear function of its luma, fitted to the samples around it."""

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.codec.intra.directional import Edges
from lievc.codec.picture import Plane, clamp, sample_at
from lievc.jit import I16, LANES, Ptr, gather, inline, kernel, lane_index, maximum, minimum, store

GAIN_BITS = 8
MAX_GAIN = 1 << GAIN_BITS
"""Luma enters as a sum of four samples, so this allows a slope of four."""
DAMPING = 8
"""Added to the variance of that sum at 8 bits, so that flat luma gives a flat prediction."""


@inline
def _luma_sum(luma: Ptr[I16], right: int, down: int) -> int:
    return luma[0] + luma[right] + luma[down] + luma[right + down]


@kernel(lanes=4)
def predict_from_luma(
    out: Ptr[I16], edges: Edges, luma_plane: Plane, chroma_plane: Plane, x: int, y: int
) -> None:
    """Format 7.5. (x, y) is the block's luma position, and its luma is already in the picture."""
    luma = sample_at(luma_plane, x, y)
    right, down = chroma_plane.shift_x, chroma_plane.shift_y * luma_plane.stride
    column_step, row_step = 1 + right, luma_plane.stride + down
    above_count, left_count = edges.width if y else 0, edges.height if x else 0
    count = above_count + left_count
    luma_total = chroma_total = squares = products = 0
    for i in range(count):
        if i < above_count:
            value, chroma = _luma_sum(luma + i * column_step - row_step, right, down), edges.above[1 + i]
        else:
            row = i - above_count
            value, chroma = _luma_sum(luma + row * row_step - column_step, right, down), edges.left[1 + row]
        luma_total += value
        chroma_total += chroma
        squares += value * value
        products += value * chroma
    gain, offset = 0, edges.above[0] << GAIN_BITS
    if count:
        variance = count * squares - luma_total * luma_total + DAMPING * (count * (edges.peak + 1) >> 8) ** 2
        covariance = count * products - luma_total * chroma_total
        gain = clamp(((covariance << GAIN_BITS) + (variance >> 1)) // variance, -MAX_GAIN, MAX_GAIN)
        offset = ((chroma_total << GAIN_BITS) - gain * luma_total) // count
    columns = lane_index() * column_step
    for row in range(edges.height):
        for column in range(0, edges.width, LANES):
            at = luma + row * row_step + column * column_step
            sums = gather(at, columns) + gather(at + right, columns)
            sums += gather(at + down, columns) + gather(at + down + right, columns)
            samples = (sums * gain + offset + (1 << (GAIN_BITS - 1))) >> GAIN_BITS
            store(out + row * STRIDE + column, minimum(maximum(samples, 0), edges.peak))
