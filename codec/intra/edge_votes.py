"""Finds the directions of the edges in some samples, as votes for the directional modes."""

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.codec.intra.directional import (
    FIRST_ANGLE,
    HORIZONTAL,
    NEAREST_DISTANCE,
    PLANAR,
    SLOPE_BITS,
    VERTICAL,
)
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.picture import sample_at
from lievc.jit import I16, I32, Ptr, inline, kernel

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


@kernel
def tally_border(votes: Ptr[I32], request: IntraRequest) -> None:
    """Format 7.11. Adds to the votes for each mode."""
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
