"""Measures a plane for the Wiener filter. Squared errors are divided by the bit price, so they count bits."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE
from lievc.bitstream.closed_loop.wiener_syntax import CLASSES, TAPS
from lievc.codec.filters.wiener import (
    OWN_CHROMA_TAPS,
    TURNED,
    Filtering,
    Region,
    open_region,
    pair_difference,
)
from lievc.codec.filters.wiener_classes import CELL, CELLS_PER_SIDE, TURNS
from lievc.codec.picture import Plane
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    copy_items,
    fold_products,
    kernel,
    lane_index,
    load_shorts,
    local_array,
    narrow,
    splat,
    store,
    total,
    zero_items,
)

SIGNALS = TAPS + 1
"""Each tap's differences, then the error to remove."""
CELL_AREA = CELL * CELL
SIGNAL_STRIDE = AREA + 32
"""Not a power of two, which would put all signals in the same cache sets."""
STRIP_ITEMS = SIGNALS * CELL * STRIDE
SORTED_ITEMS = SIGNALS * SIGNAL_STRIDE


@kernel
def _sort_by_class(
    signals: Ptr[I16], ends: Ptr[int], region: Region, filtering: Filtering, source: Plane
) -> None:
    """Lay each signal out cell by cell, with the cells of one class together."""
    strip, stride, position = local_array(I16, STRIP_ITEMS), source.stride, 0
    zero_items(ends, CLASSES)
    for row in range(region.height // CELL):
        for column in range(region.width // CELL):
            ends[region.classes[row * CELLS_PER_SIDE + column] // TURNS] += CELL_AREA
    for kind in range(CLASSES):
        ends[kind], position = position, position + ends[kind]
    for row in range(region.height // CELL):
        for y in range(CELL):
            for x in range(0, region.width, LANES):
                at = (row * CELL + y) * stride + x
                for tap in range(TAPS):
                    here = region.centres[tap >= OWN_CHROMA_TAPS] + at
                    difference = pair_difference(here, region.offsets[tap], filtering.clip)
                    store(strip + (tap * CELL + y) * STRIDE + x, difference)
                error = load_shorts(source.samples + region.start + at) - load_shorts(region.centres[0] + at)
                store(strip + (TAPS * CELL + y) * STRIDE + x, error)
        for column in range(region.width // CELL):
            kind = region.classes[row * CELLS_PER_SIDE + column]
            for signal in range(SIGNALS):
                turned = TURNED[signal][kind % TURNS] if signal < TAPS else signal
                target = signals + turned * SIGNAL_STRIDE + ends[kind // TURNS]
                for y in range(CELL):
                    copy_items(target + y * CELL, strip + (signal * CELL + y) * STRIDE + column * CELL, CELL)
            ends[kind // TURNS] += CELL_AREA


@kernel(lanes=CELL_AREA)
def correlate(
    products: Ptr[float], filtering: Filtering, source: Plane, worths: Ptr[float], count: int
) -> None:
    """Add to products[class][signal][signal], for `count` superblocks. Those worth nothing are skipped."""
    region, signals, ends = (
        local_array(Region, 1)[0],
        local_array(I16, SORTED_ITEMS),
        local_array(int, CLASSES),
    )
    for index in range(count):
        if not worths[index]:
            continue
        open_region(region, filtering, index)
        _sort_by_class(signals, ends, region, filtering, source)
        for kind in range(CLASSES):
            start, matrix = ends[kind - 1] if kind else 0, products + kind * SIGNALS * SIGNALS
            for i in range(SIGNALS if ends[kind] > start else 0):
                for k in range(i + 1):
                    sums, first, second = splat(0), signals + i * SIGNAL_STRIDE, signals + k * SIGNAL_STRIDE
                    for at in range(start, ends[kind], LANES):
                        sums += fold_products(load_shorts(first + at), load_shorts(second + at))
                    matrix[i * SIGNALS + k] += worths[index] * total(sums)
                    matrix[k * SIGNALS + i] = matrix[i * SIGNALS + k]


@kernel
def measure_savings(
    savings: Ptr[float], before: Plane, after: Plane, source: Plane, side_x: int, side_y: int
) -> None:
    """The squared error that filtering removed from each superblock, whose sides in the plane are given."""
    for top in range(0, source.height, side_y):
        for left in range(0, source.width, side_x):
            sums = splat(0)
            for x in range(left, min(left + side_x, source.width), LANES):
                inside = narrow(lane_index() + x < source.width)
                for y in range(top, min(top + side_y, source.height)):
                    at = y * source.stride + x
                    old, new = load_shorts(before.samples + at), load_shorts(after.samples + at)
                    sums += fold_products(
                        (new - old) & inside, (load_shorts(source.samples + at) << 1) - old - new
                    )
            savings[0] = total(sums)
            savings += 1
