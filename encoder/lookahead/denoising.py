"""Averages a frame with its motion-compensated neighbours, where they differ by less than coding will.

Noise in a reference costs bits and helps no other frame. What the neighbours share is what they need.
"""

from collections.abc import Sequence
from functools import partial

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.codec.picture import Picture, Planes, extend_edges, under_luma
from lievc.codec.scheduler import spread, spread_rows
from lievc.encoder.distortion import squared_error
from lievc.encoder.lookahead.matching import Care, Match, compensate, match_blocks
from lievc.encoder.lookahead.pyramids import Pyramid
from lievc.jit import I16, Array, Ptr, Ref, Struct, array, kernel, local_array

SIDE = 16
CARE = Care(finest_step=2)
"""Rough matches would blur the mean, and lose half of what denoising saves."""
MAX_NEIGHBOURS = 16
BLOCK_TOLERANCE = 0.08
SAMPLE_TOLERANCE = 1.3
"""In squared quantizer steps: the mean and the single squared difference that halve a neighbour's weight."""
LEAST_TRUST = 0.01
"""A neighbour with less weight is not worth the time."""
SQUARE_ITEMS = SIDE * SIDE


class Neighbours(Struct):
    count: int
    pictures: Array[Ref[Planes]] = array(MAX_NEIGHBOURS)
    matches: Array[Ptr[Match]] = array(MAX_NEIGHBOURS)
    strength: float
    """The weight of one that matches perfectly, against the frame's own."""
    squared_step: float


@kernel(vectorize=True)
def _denoise_square(out: Planes, current: Planes, neighbours: Neighbours, x: int, y: int, index: int) -> None:
    moved, changes, weights = (
        local_array(I16, AREA),
        local_array(float, SQUARE_ITEMS),
        local_array(float, SQUARE_ITEMS),
    )
    per_sample = 1 / (SAMPLE_TOLERANCE * neighbours.squared_step)
    for which in range(current.count):
        plane = current.planes[which]
        own, width, height = under_luma(plane, x, y), SIDE >> plane.shift_x, SIDE >> plane.shift_y
        for i in range(SQUARE_ITEMS):
            changes[i], weights[i] = 0.0, 1.0
        for n in range(neighbours.count):
            compensate(
                moved,
                neighbours.pictures[n].planes[which],
                x,
                y,
                SIDE,
                neighbours.matches[n][index],
                current.bit_depth,
            )
            error = squared_error(own, plane.stride, moved, STRIDE, width, height)
            ratio = error / (width * height * BLOCK_TOLERANCE * neighbours.squared_step)
            trust = neighbours.strength / (1 + ratio * ratio)
            for row in range(height if trust > LEAST_TRUST else 0):
                for column in range(SIDE):
                    difference = float(moved[row * STRIDE + column] - own[row * plane.stride + column])
                    weight = trust / (1 + difference * difference * per_sample)
                    changes[row * SIDE + column] += weight * difference
                    weights[row * SIDE + column] += weight
        target = under_luma(out.planes[which], x, y)
        for row in range(height):
            for column in range(width):
                at, i = row * plane.stride + column, row * SIDE + column
                target[at] = int(own[at] + changes[i] / weights[i] + 0.5)


@kernel
def _denoise(out: Planes, current: Planes, neighbours: Neighbours, top: int, bottom: int) -> None:
    """A square that overhangs the picture does so into its margin."""
    columns = (current.planes[0].width + SIDE - 1) // SIDE
    for index in range(top // SIDE * columns, (bottom + SIDE - 1) // SIDE * columns):
        _denoise_square(out, current, neighbours, index % columns * SIDE, index // columns * SIDE, index)


def denoise(own: Pyramid, others: Sequence[Pyramid], step: float, strength: float) -> Picture:
    """`step` is the quantizer's, in the picture's own units."""
    picture, out = own.picture, Picture(own.picture.format)
    neighbours = Neighbours(count=len(others), strength=strength, squared_step=step * step)
    neighbours.pictures = [other.picture.native for other in others]
    neighbours.matches = spread(lambda other: match_blocks(own, other, SIDE, CARE), others)
    spread_rows(partial(_denoise, out.native, picture.native, neighbours), len(picture.arrays[0]))
    extend_edges(out.native)
    return out
