"""The field: a learned generator that is not linear, and that acts without any bits being sent.

It gives each sample a velocity F(x) = Σ v·limit(w·inputs), as a layer of saturating units. The limits let
it tell coding noise, which is small, from edges. Buffers are packed: rows follow each other without a gap.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, SUPERBLOCK
from lievc.codec.picture import clamp
from lievc.codec.predictors.learned_window import MID_GRAY, ORIGIN, ROW, Window, limited
from lievc.jit import (
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    dot_pairs,
    inline,
    kernel,
    load,
    load_shorts,
    local_array,
    pairs_of,
    splat,
    splat_pair,
    splat_shorts,
    store,
)

NEIGHBOUR_INPUTS = 8
"""The samples around one, less that one."""
SHARP_BORDER, NEAR_BORDER, FAR_BORDER = range(NEIGHBOUR_INPUTS, NEIGHBOUR_INPUTS + 3)
"""The errors above and to the left of the block, fading inwards: as they are, limited, and smoothed too."""
FIRST_GAP_INPUT = FAR_BORDER + 1
"""From here on, the gap at the sample and at its four nearest neighbours."""
INPUTS = 16
UNITS = 16
UNIT_WEIGHTS = INPUTS + 1
"""A unit's w, then its v."""

NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)]) @ (1, ROW)
GAP_NEIGHBOURS = np.append(0, NEIGHBOURS[:4])
INPUT_BITS, OUTPUT_BITS = 6, 8
"""Fractional bits of w and of v."""
SATURATION = BORDER_LIMIT = MID_GRAY // 16
FADE_BITS = 6
FAST_FADE = np.array([64 >> distance for distance in range(SUPERBLOCK)], np.int16)
SLOW_FADE = np.array([64 * 4**distance // 5**distance for distance in range(SUPERBLOCK)], np.int16)
PAIRED_ITEMS = INPUTS // 2 * LANES
PACKED_ITEMS = AREA + 2 * LANES
"""More than a block needs, or buffers in a row would fight over the same cache lines."""


class Inputs(Struct):
    size: int
    has_gap: bool
    values: Array[I16] = array(INPUTS, PACKED_ITEMS)


@inline
def _smooth(out: Ptr[I16], border: Ptr[I16], length: int) -> None:
    for i in range(length):
        mean = (border[max(i - 1, 0)] + 2 * border[i] + border[min(i + 1, length - 1)] + 2) >> 2
        out[i] = clamp(mean, -BORDER_LIMIT, BORDER_LIMIT)


@kernel(lanes="width")
def gather_inputs(inputs: Inputs, window: Window, width: int) -> None:
    """Format 12.6."""
    smooth_above, smooth_left = local_array(I16, SUPERBLOCK), local_array(I16, SUPERBLOCK)
    _smooth(smooth_above, window.above, width)
    _smooth(smooth_left, window.left, window.height)
    inputs.size, inputs.has_gap = width * window.height, window.has_gap
    values, half = inputs.values, 1 << (FADE_BITS - 1)
    for y in range(window.height):
        left = window.left[y]
        near_left = clamp(left, -BORDER_LIMIT, BORDER_LIMIT)
        for x in range(0, width, LANES):
            at, i = ORIGIN + y * ROW + x, y * width + x
            centre = load(window.blend + at)
            for k in range(NEIGHBOUR_INPUTS):
                store(values[k] + i, load(window.blend + at + NEIGHBOURS[k]) - centre)
            above, fast = load(window.above + x), load(FAST_FADE + x)
            sharp = above * FAST_FADE[y] + fast * left
            near = limited(above, BORDER_LIMIT) * FAST_FADE[y] + fast * near_left
            far = load(smooth_above + x) * SLOW_FADE[y] + load(SLOW_FADE + x) * smooth_left[y]
            store(values[SHARP_BORDER] + i, (sharp + half) >> FADE_BITS)
            store(values[NEAR_BORDER] + i, (near + half) >> FADE_BITS)
            store(values[FAR_BORDER] + i, (far + half) >> FADE_BITS)
            if window.has_gap:
                for k in range(INPUTS - FIRST_GAP_INPUT):
                    store(values[FIRST_GAP_INPUT + k] + i, load(window.gap + at + GAP_NEIGHBOURS[k]))


@inline
def _run_units(change: Ptr[I16], inputs: Inputs, weights: Ptr[I16], input_count: int) -> None:
    paired, pair_count = local_array(I32, PAIRED_ITEMS), (input_count + 1) // 2
    for i in range(0, inputs.size, LANES):
        for pair in range(pair_count):
            first = load_shorts(inputs.values[2 * pair] + i)
            second = (
                load_shorts(inputs.values[2 * pair + 1] + i)
                if 2 * pair + 1 < input_count
                else splat_shorts(0)
            )
            store(paired + pair * LANES, pairs_of(first, second))
        velocity = splat(1 << (OUTPUT_BITS - 1))
        for unit in range(UNITS):
            own, drive = weights + unit * UNIT_WEIGHTS, splat(1 << (INPUT_BITS - 1))
            for pair in range(pair_count):
                drive += dot_pairs(load(paired + pair * LANES), splat_pair(own + 2 * pair))
            velocity += dot_pairs(limited(drive >> INPUT_BITS, SATURATION), pairs_of(own[INPUTS], 0))
        store(change + i, velocity >> OUTPUT_BITS)


@kernel(lanes=8)  # so that all inputs stay in registers
def apply_field(change: Ptr[I16], window: Window, weights: Ptr[I16]) -> None:
    """Format 12.6. F(x), scaled to FINE_BITS."""
    inputs = local_array(Inputs, 1)[0]
    gather_inputs(inputs, window, window.width)
    if inputs.has_gap:  # Two calls, so that each unrolls.
        _run_units(change, inputs, weights, INPUTS)
    else:
        _run_units(change, inputs, weights, FIRST_GAP_INPUT)
