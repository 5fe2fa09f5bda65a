"""The Wiener loop filter. It follows deblocking, with coefficients that the encoder fits and sends.

A sample moves by a weighted sum of its differences from pairs of opposite neighbours. Differences are
clipped, so that edges do not ring. Luma picks and turns its filter by the class of each 4×4 cell. Chroma
takes half of its pairs from luma.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.bitstream.closed_loop.wiener_syntax import CLASSES, TAPS, FilterSet, PlaneFiltering
from lievc.codec.filters.wiener_classes import CELL, CELLS, CELLS_PER_SIDE, TURNS, classify
from lievc.codec.lanes import clamp_shorts, unzipped
from lievc.codec.picture import Plane, copy_block, sample_at
from lievc.jit import (
    I16,
    LANES,
    U8,
    Array,
    Ptr,
    Ref,
    Shorts,
    Struct,
    array,
    fold_products,
    inline,
    kernel,
    load_shorts,
    local_array,
    maximum,
    minimum,
    narrow,
    splat,
    splat_pair,
    store,
    store_pairs,
    zero_items,
    zip_lanes,
)

COEFFICIENT_BITS = 7
OWN_CHROMA_TAPS = 6
WEIGHT_ITEMS = TAPS * STRIDE
KINDS = CLASSES * TURNS
KIND_ITEMS = KINDS * TAPS

_LUMA = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (2, 1), (1, 2), (-1, 2), (-2, 1), (3, 0), (0, 3)]
OFFSETS = np.array([_LUMA, 2 * _LUMA[:OWN_CHROMA_TAPS]], np.int8)
"""[chroma][tap]: (x, y) of one sample of the pair."""


def _tap_at(x: int, y: int) -> int:
    return _LUMA.index((x, y) if (x, y) in _LUMA else (-x, -y))


TURNED = np.array(
    [[_tap_at(*point) for point in ((x, y), (y, x), (-x, y), (y, -x))] for x, y in _LUMA], np.uint8
)
"""[tap][turn]: the coefficient that a tap takes."""
ZIPPED = np.arange(SUPERBLOCK, dtype=np.int32).reshape(-1, 2, 2, CELL).swapaxes(1, 2).flatten()
"""Where `zip_lanes` puts each column: of every four cells, the middle two change places."""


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
    centres: Array[Ptr[I16]] = array(2)
    """Its corner in the plane that each half of the taps reads."""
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


@inline
def _area_of(plane: Plane, index: int) -> tuple[int, int, int]:
    """The offset, width and height of the superblock at that place in raster order."""
    width, height = SUPERBLOCK >> plane.shift_x, SUPERBLOCK >> plane.shift_y
    columns = (plane.width + width - 1) // width
    x, y = index % columns * width, index // columns * height
    return y * plane.stride + x, min(width, plane.width - x), min(height, plane.height - y)


@kernel
def open_region(region: Region, filtering: Filtering, index: int) -> None:
    plane = filtering.unfiltered
    region.start, region.width, region.height = _area_of(plane, index)
    region.centres[0] = plane.samples + region.start
    region.centres[1] = (filtering.guide.samples if filtering.chroma else plane.samples) + region.start
    for tap in range(TAPS):
        offset = OFFSETS[filtering.chroma][tap]
        region.offsets[tap] = offset[1] * plane.stride + offset[0]
    if filtering.chroma:
        zero_items(region.classes, CELLS)
    else:
        classify(
            region.classes, plane.samples + region.start, plane.stride, region.height, filtering.bit_depth
        )


@inline
def pair_difference(here: Ptr[I16], offset: int, clip: int) -> Shorts:
    centre = load_shorts(here)
    low, high = centre - clip, centre + clip
    one, opposite = load_shorts(here + offset), load_shorts(here - offset)
    return minimum(maximum(one, low), high) + minimum(maximum(opposite, low), high) - (centre << 1)


@inline
def _turn_filters(by_kind: Ptr[I16], filters: FilterSet) -> None:
    """[class × TURNS + turn][tap]."""
    for kind in range(KINDS):
        coefficients = filters.coefficients[filters.filter_of_class[kind // TURNS]]
        for tap in range(TAPS):
            by_kind[kind * TAPS + tap] = coefficients[TURNED[tap][kind % TURNS]]


@kernel(lanes=CELL)
def _spread_weights(weights: Ptr[I16], by_kind: Ptr[I16], kinds: Ptr[U8]) -> None:
    """[two taps][x][either tap], for a row of cells."""
    for cell in range(CELLS_PER_SIDE):
        coefficients = by_kind + kinds[cell] * TAPS
        for tap in range(0, TAPS, 2):
            both = splat_pair(coefficients + tap)
            store_pairs(weights + tap * STRIDE + 2 * ZIPPED[cell * CELL], both, both >> 16)


@inline
def _filtered(region: Region, weights: Ptr[I16], at: int, clip: int) -> Shorts:
    even_cells = odd_cells = splat(0)
    for half in range(2):
        here = region.centres[half] + at
        for pair in range(OWN_CHROMA_TAPS // 2):
            tap = half * OWN_CHROMA_TAPS + 2 * pair
            first = pair_difference(here, region.offsets[tap], clip)
            even, odd = zip_lanes(first, pair_difference(here, region.offsets[tap + 1], clip))
            even_cells += fold_products(even, load_shorts(weights + tap * STRIDE))
            odd_cells += fold_products(odd, load_shorts(weights + tap * STRIDE + LANES))
    change = unzipped(even_cells, odd_cells) + (1 << COEFFICIENT_BITS - 1)
    return load_shorts(region.centres[0] + at) + narrow(change >> COEFFICIENT_BITS)


@kernel
def filter_plane(out: Plane, filtering: Filtering, chosen: PlaneFiltering, first: int, end: int) -> None:
    """Format 9.4. Those of a range of superblocks that are switched on. Rows may run on into the margin."""
    region, weights = local_array(Region, 1)[0], local_array(I16, WEIGHT_ITEMS)
    by_kind, clip, stride, peak = (
        local_array(I16, KIND_ITEMS),
        filtering.clip,
        out.stride,
        (1 << filtering.bit_depth) - 1,
    )
    _turn_filters(by_kind, chosen.filters)
    for index in range(first, end):
        if not chosen.superblocks[index]:
            continue
        open_region(region, filtering, index)
        target = out.samples + region.start
        for y in range(region.height):
            if y == 0 or (y % CELL == 0 and not filtering.chroma):
                _spread_weights(weights, by_kind, region.classes + y // CELL * CELLS_PER_SIDE)
            for x in range(0, region.width, LANES):
                at = y * stride + x
                store(target + at, clamp_shorts(_filtered(region, weights + 2 * x, at, clip), 0, peak))


@kernel
def copy_superblocks(target: Plane, source: Plane, chosen: PlaneFiltering, switch: int) -> None:
    """Those whose switch has that value."""
    for index in range(chosen.superblock_count):
        if chosen.superblocks[index] == switch:
            start, width, height = _area_of(source, index)
            copy_block(
                target.samples + start, target.stride, source.samples + start, source.stride, width, height
            )
