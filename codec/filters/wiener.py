"""The Wiener loop filter. It follows deblocking, with coefficients that the encoder fits and sends.

A sample moves by a weighted sum of its differences from pairs of opposite neighbours. Differences are
clipped, so that edges do not ring. Luma picks and turns its filter by the class of each 4×4 cell. Chroma
takes half of its pairs from luma.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import TAPS, PlaneFiltering
from lievc.codec.filters.wiener_classes import CELL, CELLS, CELLS_PER_SIDE, TURNS, classify
from lievc.codec.picture import Plane, sample_at
from lievc.jit import (
    I16,
    LANES,
    U8,
    Array,
    Ptr,
    Ref,
    Struct,
    Vector,
    array,
    inline,
    kernel,
    load,
    local_array,
    maximum,
    minimum,
    splat,
    store,
    zero_items,
)

COEFFICIENT_BITS = 7
OWN_CHROMA_TAPS = 6
WEIGHT_ITEMS = TAPS * STRIDE

_LUMA = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (1, 2), (-1, 2), (-2, 1), (3, 0), (0, 3)]
OFFSETS = np.array([_LUMA, 2 * _LUMA[:OWN_CHROMA_TAPS]], np.int8)
"""[chroma][tap]: (x, y) of one sample of the pair."""


def _tap_at(x: int, y: int) -> int:
    return _LUMA.index((x, y) if (x, y) in _LUMA else (-x, -y))


TURNED = np.array(
    [[_tap_at(*point) for point in ((x, y), (y, x), (-x, y), (y, -x))] for x, y in _LUMA], np.uint8
)
"""[tap][turn]: the coefficient that a tap takes."""


class Filtering(Struct):
    """One plane, ready to filter."""

    unfiltered: Ref[Plane]
    guide: Ref[Plane]
    """For chroma: luma at its resolution, with the same stride."""
    chroma: bool
    clip: int
    bit_depth: int


class Region(Struct):
    """One superblock of a plane."""

    width: int
    height: int
    start: int
    """The offset of its corner in the plane."""
    centres: Array[Ptr[I16]] = array(TAPS)
    offsets: Array[int] = array(TAPS)
    classes: Array[U8] = array(CELLS)
    """Class × TURNS + turn, in rows of CELLS_PER_SIDE."""


@kernel(vectorize=True)
def shrink_luma(guide: Plane, luma: Plane) -> None:
    """Format 9.4."""
    right, down = guide.shift_x, guide.shift_y * luma.stride
    for y in range(guide.height):
        out, row = sample_at(guide, 0, y), sample_at(luma, 0, y << guide.shift_y)
        for x in range(guide.width if right else 0):
            out[x] = (row[2 * x] + row[2 * x + 1] + row[2 * x + down] + row[2 * x + down + 1] + 2) >> 2
        for x in range(0 if right else guide.width):
            out[x] = row[x]


@kernel
def open_region(region: Region, filtering: Filtering, index: int) -> None:
    """For the superblock at that place in raster order."""
    plane = filtering.unfiltered
    width, height = SUPERBLOCK >> plane.shift_x, SUPERBLOCK >> plane.shift_y
    columns = (plane.width + width - 1) // width
    x, y = index % columns * width, index // columns * height
    region.width, region.height = min(width, plane.width - x), min(height, plane.height - y)
    region.start = y * plane.stride + x
    for tap in range(TAPS):
        offset, guided = OFFSETS[filtering.chroma][tap], filtering.chroma and tap >= OWN_CHROMA_TAPS
        region.centres[tap] = (filtering.guide.samples if guided else plane.samples) + region.start
        region.offsets[tap] = offset[1] * plane.stride + offset[0]
    if filtering.chroma:
        zero_items(region.classes, CELLS)
    else:
        classify(
            region.classes, plane.samples + region.start, plane.stride, region.height, filtering.bit_depth
        )


@inline
def pair_difference(region: Region, tap: int, at: int, clip: int) -> Vector:
    here, offset = region.centres[tap] + at, region.offsets[tap]
    centre = load(here)
    return minimum(maximum(load(here + offset) - centre, -clip), clip) + minimum(
        maximum(load(here - offset) - centre, -clip), clip
    )


@kernel
def filter_plane(out: Plane, filtering: Filtering, chosen: PlaneFiltering) -> None:
    """Format 9.4. Writes only the superblocks that are switched on. Rows may run on into the margin."""
    region, weights = local_array(Region, 1)[0], local_array(I16, WEIGHT_ITEMS)
    filters, clip, stride, peak = chosen.filters, filtering.clip, out.stride, (1 << filtering.bit_depth) - 1
    for index in range(chosen.superblock_count):
        if not chosen.superblocks[index]:
            continue
        open_region(region, filtering, index)
        for top in range(0, region.height, CELL):
            for cell in range(0 if filtering.chroma and top else CELLS_PER_SIDE):
                kind = region.classes[top // CELL * CELLS_PER_SIDE + cell]
                coefficients = filters.coefficients[filters.filter_of_class[kind // TURNS]]
                for tap in range(TAPS):
                    weight = coefficients[TURNED[tap][kind % TURNS]]
                    for i in range(CELL):
                        weights[tap * STRIDE + cell * CELL + i] = weight
            for x in range(0, region.width, LANES):
                for y in range(top, top + CELL):
                    at, change = y * stride + x, splat(1 << COEFFICIENT_BITS - 1)
                    for tap in range(TAPS):
                        change += pair_difference(region, tap, at, clip) * load(weights + tap * STRIDE + x)
                    filtered = load(region.centres[0] + at) + (change >> COEFFICIENT_BITS)
                    store(out.samples + region.start + at, minimum(maximum(filtered, 0), peak))
