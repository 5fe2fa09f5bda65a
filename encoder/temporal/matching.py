"""How well a block matches its references: an estimate of what its part of the high band will cost."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import COST_ONE
from lievc.bitstream.open_loop.motion import CELL, TREE_LEVELS, USES_BOTH, VECTOR_BITS, Leaf, Link
from lievc.codec.picture import Plane
from lievc.codec.temporal.footprint import CENTRE_TAP, FILTERS, PHASES, TAP_BITS, TAP_HALF, TAPS
from lievc.encoder.estimation.block_matching import Offset, SoughtBlock, scan_window, seek_square
from lievc.jit import (
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    gather,
    inline,
    kernel,
    lane_index,
    load,
    local,
    local_array,
    minimum,
    select,
    splat,
    store,
    swap_lanes,
    total,
)

SEARCH_DEPTH = 10
"""The search sees samples of this many bits, with mid-grey at zero."""
QUARTERS = 1 << VECTOR_BITS
MARGIN = 2 * CELL
"""Around each plane. A block that lies further out sees the same samples."""
CELL_AREA = CELL * CELL
PYRAMID_LEVELS = TREE_LEVELS + 1
COEFFICIENT_SHIFT = 3
COST_TABLE_SIZE = 4096
STRAY_COST = 8
"""Absolute error that a scan must save for each sample that it moves a vector."""

BITS_PER_OCTAVE = 3.0
KNEE = 1.5
ROTATED_BITS = 3.0
"""What is large enough to be coded costs this many times the bits once rotated, being in both bands."""
ROTATED_ENERGY = 0.92
"""What is too small leaves this share of its error, as the low band takes the rest. Both are tuned."""


class Matching(Struct):
    current: Array[Plane] = array(PYRAMID_LEVELS)
    """Each level is half as large as the one before."""
    references: Array[Plane] = array(2, PYRAMID_LEVELS)
    phases: Array[Ptr[I16]] = array(2)
    """Each reference at every quarter-pixel position, as planes that are laid out like current[0]."""
    phase_size: int
    coefficient_costs: Ptr[I32]
    rotated_costs: Ptr[I32]
    """What each costs more, or less, if its leaf is rotated and not detached."""


@kernel
def _filter(out: Ptr[I16], samples: Ptr[I16], start: int, count: int, distance: int, taps: Ptr[I32]) -> None:
    for i in range(0, count, LANES):
        sums = splat(TAP_HALF)
        for tap in range(TAPS):
            sums += load(samples + (start + i + (tap - CENTRE_TAP) * distance)) * taps[tap]
        store(out + i, sums >> TAP_BITS)


class SearchPicture:
    """A frame's luma, made ready for the search."""

    def __init__(self, luma: NDArray[Any], bit_depth: int) -> None:
        level = (luma.astype(np.int16) << SEARCH_DEPTH - bit_depth) - (1 << SEARCH_DEPTH - 1)
        self._levels = []
        for _ in range(PYRAMID_LEVELS):
            self._levels.append(np.pad(level, MARGIN, "edge"))
            even = np.pad(level, [(0, side % 2) for side in level.shape], "edge")
            level = even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2] + 2 >> 2

    def describe(self, planes: Any) -> None:
        for plane, level in zip(planes, self._levels, strict=True):
            plane.samples, plane.stride = level[MARGIN:, MARGIN:], level.shape[1]
            plane.height, plane.width = (side - 2 * MARGIN for side in level.shape)

    @cached_property
    def phases(self) -> NDArray[np.int16]:
        """(quarters down, quarters across, row, column), with spare rows for the filters to run over."""
        whole = np.pad(self._levels[0], ((TAPS, TAPS), (0, 0)), "edge")
        stride, count = whole.shape[1], self._levels[0].size
        filters = FILTERS[:: PHASES // QUARTERS].astype(np.int32)
        phases, moved_down = np.zeros((QUARTERS, QUARTERS, *whole.shape), np.int16), np.zeros_like(whole)
        for down in range(QUARTERS):
            _filter(moved_down[TAPS:], whole, TAPS * stride, count, stride, filters[down])
            for across in range(QUARTERS):
                _filter(phases[down, across], moved_down, TAPS * stride, count, 1, filters[across])
        return phases


def new_matching(
    current: SearchPicture, references: list[SearchPicture], step_size: float, band_size: float
) -> Matching:
    """`step_size` is the quantizer's, in units of the search's samples. `band_size` prices rotating."""

    # A small coefficient costs its square as distortion, and a large one its logarithm as bits.
    def costs(size: float, bits: float = 1, energy: float = 1) -> NDArray[np.int32]:
        steps = (np.arange(COST_TABLE_SIZE) << COEFFICIENT_SHIFT) / (CELL * size)
        octaves = bits * np.log2(1 + KNEE * energy / bits * steps**2)
        return np.rint(COST_ONE * BITS_PER_OCTAVE * octaves).astype(np.int32)

    matching = Matching(
        rotated_costs=costs(band_size, ROTATED_BITS, ROTATED_ENERGY) - costs(band_size),
        phases=[reference.phases[0, 0, MARGIN:, MARGIN:] for reference in references],
        phase_size=references[0].phases[0, 0].size,
        coefficient_costs=costs(step_size),
    )
    current.describe(matching.current)
    for planes, reference in zip(matching.references, references, strict=True):
        reference.describe(planes)
    return matching


@inline
def _offset(plane: Plane, x: int, y: int) -> int:
    return min(max(y, -CELL), plane.height) * plane.stride + min(max(x, -CELL), plane.width)


@inline
def _moved(matching: Matching, link: Link, side: int, x: int, y: int) -> Ptr[I16]:
    phase = (link.y[side] & (QUARTERS - 1)) * QUARTERS + (link.x[side] & (QUARTERS - 1))
    offset = _offset(
        matching.current[0], x + (link.x[side] >> VECTOR_BITS), y + (link.y[side] >> VECTOR_BITS)
    )
    return matching.phases[side] + (phase * matching.phase_size + offset)


@inline
def _hadamard_across(row: Vector) -> Vector:
    row = swap_lanes(row, 1) + select(lane_index() & 1, -row, row)
    row = swap_lanes(row, 2) + select(lane_index() & 2, -row, row)
    return swap_lanes(row, 4) + select(lane_index() & 4, -row, row)


@inline
def _hadamard_down(block: Ptr[I32], distance: int) -> None:
    for row in range(CELL):
        if not row & distance:
            upper, lower = block + row * CELL, block + (row + distance) * CELL
            a, b = load(upper), load(lower)
            store(upper, a + b)
            store(lower, a - b)


@kernel(lanes=CELL)
def _cell_cost(matching: Matching, table: Ptr[I32], link: Link, x: int, y: int) -> int:
    stride = matching.current[0].stride
    current = matching.current[0].samples + (y * stride + x)
    first = _moved(matching, link, 0 if link.uses & 1 else 1, x, y)
    second = _moved(matching, link, 1, x, y) if link.uses == USES_BOTH else first
    connected = -1 if link.uses else 0
    block = local_array(I32, CELL_AREA)
    for row in range(CELL):
        prediction = ((load(first + row * stride) + load(second + row * stride)) >> 1) & connected
        store(block + row * CELL, _hadamard_across(load(current + row * stride) - prediction))
    _hadamard_down(block, 1)
    _hadamard_down(block, 2)
    _hadamard_down(block, 4)
    costs = splat(0)
    for row in range(CELL):
        sizes = minimum(abs(load(block + row * CELL)) >> COEFFICIENT_SHIFT, COST_TABLE_SIZE - 1)
        costs += gather(table, sizes)
    return total(costs)


@kernel
def leaf_cost(matching: Matching, table: Ptr[I32], leaf: Leaf, link: Link, limit: int) -> int:
    """In a counter's units. Gives up once it has reached `limit`."""
    cost = 0
    for row in range(leaf.row, leaf.row + leaf.rows):
        for column in range(leaf.column, leaf.column + leaf.columns):
            if cost >= limit:
                return cost
            cost += _cell_cost(matching, table, link, column * CELL, row * CELL)
    return cost


@kernel
def scan_near(matching: Matching, leaf: Leaf, side: int, reach: int, link: Link) -> None:
    """Move one vector to the best whole-pixel match near it, on the level where the leaf is one cell."""
    level, block, vector = leaf.level, local(SoughtBlock), local(Offset)
    x, y, shift = leaf.column * CELL >> level, leaf.row * CELL >> level, VECTOR_BITS + level
    seek_square(block, matching.current[level], matching.references[side][level], x, y, CELL)
    vector.x, vector.y = link.x[side] >> shift, link.y[side] >> shift
    scan_window(block, vector, reach, STRAY_COST)
    link.x[side], link.y[side] = vector.x << shift, vector.y << shift
