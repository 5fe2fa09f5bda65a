"""Local generators: the form in which a decoder can afford Wang's operators. See docs/papers/wang.md.

A generator says how fast each sample changes with μ: by a weighted sum of a few features of the 3×3 samples
around it. Each feature's weight varies over the block as a quadratic, so a generator is FEATURES × SHAPES
integers whatever the block's size. Buffers here are packed: a block's rows follow each other without a gap.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, SUPERBLOCK, log2
from lievc.codec.predictors.learned_field import PACKED_ITEMS
from lievc.codec.predictors.learned_window import MID_GRAY, ORIGIN, ROW, Window, limited
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    kernel,
    load,
    local_array,
    pair_products,
    splat,
    store,
)

FEATURES = 9
LIGHT, LEVEL, SLOPE_X, SLOPE_Y, CURVE_X, CURVE_Y, GAP, GAP_SLOPE_X, GAP_SLOPE_Y = range(FEATURES)
"""A constant; the blend's distance from mid-gray, and its first and second differences; the gap, and its."""
SHAPES = 6
"""1, x, y, x² − ⅓, xy and y² − ⅓, where x and y run from −1 to 1 across the block."""
TERMS = FEATURES * SHAPES

SHAPE_BITS = 6
GENERATOR_BITS = 9
"""Fractional bits of a generator's weights."""
MAX_WEIGHT = 1023
"""Keeps every sum within 32 bits."""
LIGHT_VALUE = MID_GRAY // 8


def shapes_of(width: int, height: int) -> NDArray[np.int16]:
    """(shape, sample), with SHAPE_BITS fractional bits."""
    one = 1 << SHAPE_BITS
    rows, columns = np.indices((height, width)).reshape(2, -1)
    x, y = (2 * columns + 1) * one // width - one, (2 * rows + 1) * one // height - one
    xx, xy, yy = ((product + one // 2) >> SHAPE_BITS for product in (x * x, x * y, y * y))
    return np.array([np.full_like(x, one), x, y, xx - one // 3, xy, yy - one // 3], np.int16)


def _shape_table() -> tuple[NDArray[np.int16], NDArray[np.int32]]:
    """Every block size's shapes, interleaved in pairs for `pair_products`, and where each size starts."""
    starts, parts = np.zeros((SUPERBLOCK.bit_length(),) * 2, np.int32), list[NDArray[np.int16]]()
    for width, height in np.ndindex(starts.shape):
        if min(1 << width, 1 << height) >= MIN_BLOCK:
            starts[width, height] = sum(map(len, parts))
            parts.append(
                shapes_of(1 << width, 1 << height).reshape(SHAPES // 2, 2, -1).swapaxes(-1, -2).ravel()
            )
    return np.concatenate(parts), starts


SHAPE_TABLE, SHAPE_STARTS = _shape_table()


class Features(Struct):
    width: int
    height: int
    count: int
    """One reference has no GAP, so the features stop before it."""
    values: Array[I16] = array(FEATURES, PACKED_ITEMS)


@kernel(lanes="width")
def measure_features(features: Features, window: Window, width: int) -> None:
    """Format 12.6."""
    features.width, features.height = width, window.height
    features.count = FEATURES if window.has_gap else GAP
    values = features.values
    for y in range(window.height):
        for x in range(0, width, LANES):
            blend, gap, i = (
                window.blend + ORIGIN + y * ROW + x,
                window.gap + ORIGIN + y * ROW + x,
                y * width + x,
            )
            centre = load(blend)
            store(values[LIGHT] + i, splat(LIGHT_VALUE))
            store(values[LEVEL] + i, (centre - MID_GRAY) >> 2)
            for axis in range(2):
                step = ROW if axis else 1
                before, after = load(blend - step), load(blend + step)
                store(values[SLOPE_X + axis] + i, (after - before) >> 1)
                store(values[CURVE_X + axis] + i, ((after + before) >> 1) - centre)
                if window.has_gap:
                    store(values[GAP_SLOPE_X + axis] + i, (load(gap + step) - load(gap - step)) >> 1)
            if window.has_gap:
                store(values[GAP] + i, load(gap))


@kernel
def apply_generator(change: Ptr[I16], features: Features, generator: Ptr[I16]) -> None:
    """Format 12.6. A·x, scaled to FINE_BITS and limited to half of the samples' range."""
    size = features.width * features.height
    shapes = SHAPE_TABLE + SHAPE_STARTS[log2(features.width)][log2(features.height)]
    used, used_count = local_array(I16, FEATURES), 0
    for feature in range(features.count):
        any_weight = 0
        for shape in range(SHAPES):
            any_weight |= generator[feature * SHAPES + shape]
        used[used_count] = feature
        used_count += any_weight != 0
    for i in range(0, size, LANES):
        sums = splat(1 << (GENERATOR_BITS - 1))
        for position in range(used_count):
            feature = used[position]
            weight = splat(1 << (SHAPE_BITS - 1))
            for shape in range(0, SHAPES, 2):
                weight += pair_products(shapes + shape * size + 2 * i, generator + feature * SHAPES + shape)
            sums += (weight >> SHAPE_BITS) * load(features.values[feature] + i)
        store(change + i, limited(sums >> GENERATOR_BITS, MID_GRAY))
