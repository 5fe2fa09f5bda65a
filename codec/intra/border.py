"""The decoded border of a part as a network sees it: on a small grid, without brightness or contrast.

A tall part is turned on its side, and a border that is darker above than on the left is negated. So the
network has to learn only a quarter of the cases.
"""

from lievc.bitstream.closed_loop.blocks import log2
from lievc.codec.picture import clamp
from lievc.jit import I16, Array, Ptr, Struct, array, inline, kernel, zero_items

GRID_SIDE = 16
"""Longer sides are shrunk to this."""
LINES, REACH = 4, 24
"""The border is so many cells of the grid thick, and at most so many long."""
SIDE_ITEMS = LINES * REACH
SAMPLE_INPUTS = 2 * SIDE_ITEMS + LINES * LINES
SIDE_FACTS = REACH // LINES + 5
"""For each side: which of its stretches are decoded, and which of the five lengths the part has."""
INPUTS = SAMPLE_INPUTS + 2 * SIDE_FACTS
ONE_BITS = 8
ONE, LARGEST = 1 << ONE_BITS, 8191
"""Of the inputs, the activations and the outputs."""
LEAST_CONTRAST = 2
"""At 8 bits. It keeps noise in flat areas small."""
GAIN_BITS = 10


class Side(Struct):
    step: int
    """From one sample to the next along it."""
    length: int
    decoded: int
    """The part's, and how many samples of the border there are beside and beyond it."""


class Border(Struct):
    corner: Ptr[I16]
    """The part's first sample, in the picture."""
    sides: Array[Side] = array(2)
    """The longer first. On the grid, it is the top."""
    bit_depth: int
    mean: int
    contrast: int
    """What an input of ONE stands for. It may be negative."""


@inline
def cells_along(side: Side) -> int:
    return min(side.length, GRID_SIDE)


@kernel
def read_cells(out: Ptr[I16], first: Ptr[I16], along: Side, across: Side, count: int, lines: int) -> None:
    """The mean of each cell of the grid, as [count][lines]."""
    wide, deep = along.length // cells_along(along), across.length // cells_along(across)
    if wide * deep == 1:
        for i in range(count):
            for line in range(lines):
                out[i * lines + line] = first[i * along.step + line * across.step]
        return
    for i in range(count):
        for line in range(lines):
            cell, summed = first + i * wide * along.step + line * deep * across.step, wide * deep >> 1
            for j in range(wide):
                for k in range(deep):
                    summed += cell[j * along.step + k * across.step]
            out[i * lines + line] = summed >> log2(wide * deep)


@inline
def _behind(side: Side) -> int:
    return -LINES * side.step * (side.length // cells_along(side))


@inline
def _decoded_cells(side: Side) -> int:
    return min(side.decoded >> log2(side.length // cells_along(side)), REACH)


@kernel(vectorize=True)
def describe_border(inputs: Ptr[I16], border: Border) -> None:
    """Format 7.7. Fills in INPUTS, and the border's mean and contrast."""
    zero_items(inputs, INPUTS)
    top, left, nearest, beside = border.sides[0], border.sides[1], 0, 0
    for index in range(2):
        side, other = border.sides[index], border.sides[1 - index]
        cells, facts = inputs + index * SIDE_ITEMS, inputs + SAMPLE_INPUTS + index * SIDE_FACTS
        read_cells(cells, border.corner + _behind(other), side, other, _decoded_cells(side), LINES)
        for i in range(cells_along(side) if side.decoded else 0):
            nearest, beside = nearest + cells[i * LINES + LINES - 1], beside + 1
        for i in range(_decoded_cells(side) // LINES):
            facts[i] = ONE
        facts[REACH // LINES + log2(side.length) - 2] = ONE
    in_corner = LINES if top.decoded and left.decoded else 0
    first = border.corner + _behind(top) + _behind(left)
    read_cells(inputs + 2 * SIDE_ITEMS, first, top, left, in_corner, LINES)

    counts = LINES * _decoded_cells(top), LINES * _decoded_cells(left), LINES * in_corner
    mean = border.mean = (nearest + (beside >> 1)) // beside if beside else 1 << border.bit_depth - 1
    spread = tilt = 0
    for index, count in enumerate(counts):
        cells = inputs + index * SIDE_ITEMS
        for i in range(count):
            spread += abs(cells[i] - mean)
            tilt += (cells[i] - mean) * (index == 0) - (cells[i] - mean) * (index == 1)
    contrast = spread // max(counts[0] + counts[1] + counts[2], 1) + (LEAST_CONTRAST << border.bit_depth - 8)
    sign = -1 if tilt < 0 else 1
    border.contrast, gain = sign * contrast, sign * ((ONE << GAIN_BITS) // contrast)
    for index, count in enumerate(counts):
        cells = inputs + index * SIDE_ITEMS
        for i in range(count):
            cells[i] = clamp((cells[i] - mean) * gain + (1 << GAIN_BITS - 1) >> GAIN_BITS, -LARGEST, LARGEST)
