"""Intra prediction: planar, DC and 65 angles, each blended with the edges near the block's corner."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, SUPERBLOCK, log2
from lievc.codec.lanes import clamp_shorts, transposed_four, unzipped
from lievc.codec.picture import Plane, sample_at
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    copy_items,
    fold_products,
    inline,
    kernel,
    lane,
    lane_index,
    load,
    load_shorts,
    local_array,
    minimum,
    narrow,
    splat,
    splat_shorts,
    store,
    zip_lanes,
)

PLANAR, DC, FIRST_ANGLE, HORIZONTAL, DIAGONAL, VERTICAL, LAST_ANGLE = 0, 1, 2, 18, 34, 50, 66

SLOPE_BITS = 5
SLOPES = np.array(
    [0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32, 35, 39, 45, 51, 57, 64,
     73, 86, 102, 128, 171, 256, 341, 512],
    np.int16,
)  # fmt: skip
"""In 32nds, by a mode's distance from horizontal or vertical. Only oblong blocks go beyond 32."""
_SLOPES = np.arange((1 << SLOPE_BITS) + 1)
NEAREST_DISTANCE = np.abs(_SLOPES[:, None] - SLOPES).argmin(axis=1).astype(np.uint8)
"""From a slope in 32nds to a mode's distance from its axis."""
INVERSE_BITS = 9
SMOOTHING_DISTANCE = np.array([0, 0, 24, 14, 2, 0, 0], np.uint8)
"""By log2 of the mean side: luma modes further than this from an axis use the smoothing filter."""
BLEND_BITS = 6


def _cubic(phase: int) -> list[int]:
    rest = 32 - phase
    before, after = -((phase * rest * rest + 384) // 768), -((phase * phase * rest + 384) // 768)
    near = 2 * phase + before - 2 * after
    return [before, 64 - before - near - after, near, after]


ANGLE_FILTERS = np.array(
    [[_cubic(p) for p in range(32)], [[16 - p // 2, 32 - p // 2, 16 + p // 2, p // 2] for p in range(32)]],
    np.int32,
)
"""[sharp or smoothing][phase], in 64ths."""
ANGLE_FILTER_BITS = 6
TAP_PAIRS = np.tile(ANGLE_FILTERS.reshape(2, -1, 2, 2), LANES // 2).astype(np.int16)
"""[sharp or smoothing][phase][first two taps or last two], repeated to fill a vector."""

TAIL = 6
"""The corner, and the samples that filter taps reach past the end of an edge."""
EDGE_ITEMS = 2 * SUPERBLOCK + TAIL + LANES
EXTENDED_ITEMS = SUPERBLOCK + 1 + EDGE_ITEMS


class Edges(Struct):
    """The decoded samples around a block. Both runs start with the corner and are twice the side long."""

    above: Array[I16] = array(EDGE_ITEMS)
    left: Array[I16] = array(EDGE_ITEMS)
    width: int
    height: int
    above_count: int
    left_count: int
    """How many samples of each, after the corner, are really decoded."""
    luma: bool
    peak: int


@kernel
def collect_edges(edges: Edges, plane: Plane, x: int, y: int, above_count: int, left_count: int) -> None:
    """Format 7.2.

    Copy the given numbers of decoded samples, and repeat the nearest one in place of the others.
    """
    corner, stride = sample_at(plane, x - 1, y - 1), plane.stride
    above, left = edges.above, edges.left
    edges.above_count, edges.left_count = above_count, left_count
    copy_items(above + 1, corner + 1, above_count)
    for i in range(1, left_count + 1):
        left[i] = corner[i * stride]
    if above_count and left_count:
        above[0] = corner[0]
    else:
        above[0] = above[1] if above_count else left[1] if left_count else (edges.peak + 1) >> 1
    left[0] = above[0]
    for i in range(above_count + 1, 2 * edges.width + TAIL, LANES):
        store(above + i, splat(above[above_count]))
    for i in range(left_count + 1, 2 * edges.height + TAIL, LANES):
        store(left + i, splat(left[left_count]))


@inline
def _fading(distance: Vector, scale: int) -> Vector:
    """The weight of an edge at some distance from it, out of 64."""
    return splat(1 << (BLEND_BITS - 1)) >> minimum((distance << 1) >> scale, BLEND_BITS)


@inline
def _blended(samples: Vector, weighted_change: Vector) -> Vector:
    return samples + ((weighted_change + (1 << (BLEND_BITS - 1))) >> BLEND_BITS)


@inline
def _smooth(out: Ptr[I16], edge: Ptr[I16], count: int) -> None:
    for i in range(1, count + 2, LANES):
        store(out + i, (load(edge + i - 1) + load(edge + i) * 2 + load(edge + i + 1) + 2) >> 2)


@kernel(lanes="width")
def _predict_flat(out: Ptr[I16], edges: Edges, mode: int, width: int, height: int) -> None:
    """Format 7.3."""
    above, left = edges.above, edges.left
    if mode == PLANAR and edges.luma and width * height > 32:
        above, left = local_array(I16, EDGE_ITEMS), local_array(I16, EDGE_ITEMS)
        _smooth(above, edges.above, width)
        _smooth(left, edges.left, height)
    mean = 0
    if mode == DC:
        count = width + height
        for i in range(1, width + 1):
            mean += above[i]
        for i in range(1, height + 1):
            mean += left[i]
        mean = (mean + (count >> 1)) // count
    area_bits = log2(width * height)
    scale, top_right, bottom_left = (area_bits - 2) >> 2, above[width + 1], left[height + 1]
    for x in range(0, width, LANES):
        columns, top = lane_index() + x, load(above + 1 + x)
        left_weight = _fading(columns, scale)
        for y in range(height):
            side, samples = left[y + 1], splat(mean)
            if mode == PLANAR:
                across = (columns + 1) * (top_right - side) + side * width
                down = top * (height - 1 - y) + bottom_left * (y + 1)
                samples = (across * height + down * width + width * height) >> (area_bits + 1)
            change = left_weight * (side - samples) + _fading(splat(y), scale) * (top - samples)
            store(out + y * STRIDE + x, _blended(samples, change))


@kernel(lanes=4)
def _blend_side(
    out: Ptr[I16], side: Ptr[I16], width: int, height: int, inverse: int, scale: int, peak: int
) -> None:
    """Format 7.4. Near the other edge, blend in the sample that the same line meets there.

    An `inverse` slope of zero stands for a line that never does, and takes that edge's change instead.
    """
    for x in range(0, min(width, 3 << scale), LANES):
        weight = narrow(_fading(lane_index() + x, scale))
        drops = minimum(((lane_index() + x + 1) * inverse + (1 << INVERSE_BITS - 1)) >> INVERSE_BITS, height)
        for top in range(0, height, LANES):
            met = side + top + 1
            first, second = load_shorts(met + lane(drops, 0)), load_shorts(met + lane(drops, 1))
            third, fourth = load_shorts(met + lane(drops, 2)), load_shorts(met + lane(drops, 3))
            for y, row in enumerate(transposed_four(first, second, third, fourth)):
                target = out + (top + y) * STRIDE + x
                samples = load_shorts(target)
                change = weight * (row - (samples if inverse else splat_shorts(side[0])))
                store(target, clamp_shorts(samples + ((change >> BLEND_BITS - 1) + 1 >> 1), 0, peak))


@kernel(lanes="width")
def _predict_downwards(
    out: Ptr[I16],
    main: Ptr[I16],
    side: Ptr[I16],
    width: int,
    height: int,
    slope: int,
    smooth: bool,
    peak: int,
) -> None:
    """Format 7.4.

    Carry the `main` edge down the block, moving `slope` 32nds of a sample along it with each row.
    """
    inverse = ((1 << (INVERSE_BITS + SLOPE_BITS)) + (abs(slope) >> 1)) // max(abs(slope), 1)
    half = 1 << (INVERSE_BITS - 1)
    if slope < 0:
        extended = local_array(I16, EXTENDED_ITEMS) + SUPERBLOCK + 1
        copy_items(extended, main, width + TAIL)
        for i in range(1, 1 - (height * slope >> SLOPE_BITS)):
            extended[-i] = side[min((i * inverse + half) >> INVERSE_BITS, height)]
        main = extended
    filters = TAP_PAIRS[smooth]
    for y in range(height):
        position = (y + 1) * slope
        taps, row = filters[position & ((1 << SLOPE_BITS) - 1)], main + (position >> SLOPE_BITS)
        near, far = load_shorts(taps[0]), load_shorts(taps[1])
        for x in range(0, width, LANES):
            a, b = zip_lanes(load_shorts(row + x), load_shorts(row + x + 1))
            c, d = zip_lanes(load_shorts(row + x + 2), load_shorts(row + x + 3))
            sums = unzipped(
                fold_products(a, near) + fold_products(c, far), fold_products(b, near) + fold_products(d, far)
            )
            samples = narrow((sums + (1 << ANGLE_FILTER_BITS - 1)) >> ANGLE_FILTER_BITS)
            store(out + y * STRIDE + x, clamp_shorts(samples, 0, peak))
    scale = min(2, log2(height) - log2(3 * inverse - 2) + 8) if slope else (log2(width * height) - 2) >> 2
    if slope >= 0 and scale >= 0:
        _blend_side(out, side, width, height, inverse if slope else 0, scale, peak)


@kernel(lanes=4)
def transpose(out: Ptr[I16], source: Ptr[I16], width: int, height: int) -> None:
    """`width` and `height` are the source's."""
    for y in range(0, height, 4):
        for x in range(0, width, 4):
            tile, target = source + y * STRIDE + x, out + x * STRIDE + y
            a, b = load_shorts(tile), load_shorts(tile + STRIDE)
            c, d = load_shorts(tile + 2 * STRIDE), load_shorts(tile + 3 * STRIDE)
            for i, row in enumerate(transposed_four(a, b, c, d)):
                store(target + i * STRIDE, row)


@inline
def direction_of(mode: int, width: int, height: int) -> tuple[bool, int]:
    """Whether the mode predicts from above, and its signed distance from that axis.

    An oblong block gives up the angles past its own diagonal on its short side for their opposites.
    """
    ratio = abs(log2(width) - log2(height))
    traded = 0 if ratio == 0 else 4 + 2 * ratio + 2 * (ratio > 1)
    if width > height and mode < FIRST_ANGLE + traded:
        return True, LAST_ANGLE - VERTICAL + 1 + mode - FIRST_ANGLE
    if height > width and mode > LAST_ANGLE - traded:
        return False, HORIZONTAL - FIRST_ANGLE + 1 + LAST_ANGLE - mode
    return (True, mode - VERTICAL) if mode >= DIAGONAL else (False, HORIZONTAL - mode)


@kernel
def predict_intra(out: Ptr[I16], edges: Edges, mode: int) -> None:
    """Format 7.4."""
    width, height = edges.width, edges.height
    if mode < FIRST_ANGLE:
        _predict_flat(out, edges, mode, width, height)
        return
    from_above, distance = direction_of(mode, width, height)
    slope = SLOPES[distance] if distance >= 0 else -SLOPES[-distance]
    smooth = edges.luma != 0 and abs(distance) > SMOOTHING_DISTANCE[log2(width * height) >> 1]
    if from_above:
        _predict_downwards(out, edges.above, edges.left, width, height, slope, smooth, edges.peak)
    else:
        turned = local_array(I16, AREA)
        _predict_downwards(turned, edges.left, edges.above, height, width, slope, smooth, edges.peak)
        transpose(out, turned, height, width)
