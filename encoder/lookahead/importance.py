"""How much each part of a frame matters, counting the later frames that are predicted from it.

A reference's coding error passes into a frame at the frequencies where that frame's residual is too small
to be coded. Elsewhere it costs only a few more bits. So a block hands its own weight back to its references
in proportion to the share of such frequencies. rate/allocation.py turns the weights into bit prices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, VECTOR_BITS
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.codec.picture import Plane, Planes, clamp, sample_at
from lievc.codec.residual.transform import COEFFICIENT_BITS, forward_cosine
from lievc.codec.structure import FramePlan
from lievc.encoder.distortion import subtract, transformed_error
from lievc.encoder.lookahead.matching import Care, Match, compensate, is_repeated, match_blocks
from lievc.encoder.lookahead.pyramids import Pyramid
from lievc.jit import (
    F32,
    I16,
    I32,
    LANES,
    Array,
    Ptr,
    Ref,
    Shorts,
    Struct,
    array,
    fold_products,
    inline,
    kernel,
    load,
    load_shorts,
    local,
    local_array,
    maximum,
    minimum,
    narrow,
    small_total,
    splat,
    splat_shorts,
    store,
)

SIDE = 16
SIDE_BITS = 4
SQUARE_ITEMS = SIDE * SIDE
FINEST_STEP = 4
SCALES = 4
"""What passes is measured at this many quantizer steps, each half the one before."""
DEAD_ZONE = 0.35
"""In steps: the size of a residual coefficient at which half of the reference's error passes."""
FRACTION_BITS = 7
ONE = 1 << FRACTION_BITS
STEEP_START, STEEP_SLOPE, TAIL_START, TAIL_SLOPE, TAIL_END = 138, 37, 54, 6, 4 * ONE
"""Two lines that follow the share that passes, 1 / (1 + x²), for a residual coefficient of x dead zones.
Their slopes are in 64ths."""
THREE_AREAS = 3 * AREA
BI_ADVANTAGE = 1.05
BI_SHARE = 0.5
"""Of the error passed to a bi-predicted block, what each reference answers for."""
MOST_PASSED = 0.97
"""Interpolation and the loop filters wash out a little in every generation."""


@dataclass(frozen=True)
class Importance:
    """Of each SIDE × SIDE square of a frame."""

    weights: NDArray[np.float32]
    novelty: NDArray[np.float32]
    """The share of its frequencies that it must code, since its references do not give them."""


class Dependence(Struct):
    """Of one block on its references."""

    matches: Array[Match] = array(2)
    shares: Array[F32] = array(2)
    passed: Array[F32] = array(SCALES)


@dataclass(frozen=True)
class Analysis:
    plan: FramePlan
    blocks: NDArray[np.void]
    """A Dependence for each SIDE × SIDE square."""
    step: float
    """The coarsest of the quantizer steps."""


@inline
def _sizes(coefficients: Ptr[I32], dead_zone: float) -> Shorts:
    """In the dead zones of the finest scale."""
    limited = minimum(abs(load(coefficients)), int(4 * dead_zone) + 1)
    return narrow(limited * int((ONE << FRACTION_BITS + SCALES - 1) / dead_zone) >> FRACTION_BITS)


@kernel
def _measure_shares(shares: Ptr[F32], detail: Ptr[I32], residual: Ptr[I32], dead_zone: float) -> None:
    """At each scale. Frequencies count by the error that the reference has: none where it has no detail."""
    details, misses = local_array(I16, SQUARE_ITEMS), local_array(I16, SQUARE_ITEMS)
    for y in range(SIDE):
        store(details + y * SIDE, _sizes(detail + y * STRIDE, dead_zone))
        store(misses + y * SIDE, _sizes(residual + y * STRIDE, dead_zone))
    for scale in range(SCALES):
        passed, errors, shift = splat(0), splat_shorts(0), SCALES - 1 - scale
        for i in range(0, SQUARE_ITEMS, LANES):
            size = minimum(load_shorts(details + i) >> shift, ONE)
            miss = minimum(load_shorts(misses + i) >> shift, TAIL_END)
            share = maximum(-(miss * STEEP_SLOPE >> 6) + STEEP_START, -(miss * TAIL_SLOPE >> 6) + TAIL_START)
            error = (size * size >> FRACTION_BITS) + 1
            passed, errors = passed + fold_products(error, minimum(share, ONE)), errors + error
        shares[scale] = small_total(passed) / (small_total(errors) << FRACTION_BITS)


@kernel
def _measure_block(
    block: Dependence, current: Planes, predictions: Ptr[I16], sides: int, x: int, y: int, step: float
) -> None:
    """`predictions` holds those of each side, and room for their mean."""
    source, stride = sample_at(current.planes[0], x, y), current.planes[0].stride
    best = 0
    if sides == 2:
        for i in range(0, SIDE * STRIDE, STRIDE):
            store(predictions + 2 * AREA + i, (load(predictions + i) + load(predictions + AREA + i) + 1) >> 1)
        least = 1e30
        for choice in range(3):
            error = transformed_error(source, stride, predictions + choice * AREA, SIDE, SIDE) + 1.0
            error /= BI_ADVANTAGE if choice == 2 else 1.0
            if error < least:
                best, least = choice, error
    for side in range(2):
        block.shares[side] = BI_SHARE if best == 2 else 1.0 * (best == side)
    shape, samples = local(UnitShape), local_array(I32, AREA)
    detail, residual = local_array(I32, AREA), local_array(I32, AREA)
    shape.width = shape.height = SIDE
    subtract(samples, source, stride, predictions + best * AREA, SIDE, SIDE)
    forward_cosine(residual, samples, shape)
    for row in range(SIDE):
        store(samples + row * STRIDE, load(source + row * stride))
    forward_cosine(detail, samples, shape)
    _measure_shares(block.passed, detail, residual, DEAD_ZONE * step * (1 << COEFFICIENT_BITS))


class Side(Struct):
    reference: Ref[Plane]
    matches: Ptr[Match]


class Sides(Struct):
    count: int
    each: Array[Side] = array(2)


@kernel
def _measure_frame(blocks: Ptr[Dependence], current: Planes, sides: Sides, care: Care, step: float) -> None:
    predictions, plane, index = local_array(I16, THREE_AREAS), current.planes[0], 0
    for y in range(0, plane.height, SIDE):
        for x in range(0, plane.width, SIDE):
            if is_repeated(care, x // SIDE, y // SIDE):
                blocks[index] = blocks[index - 1]
            else:
                for which in range(sides.count):
                    side, out = sides.each[which], predictions + which * AREA
                    blocks[index].matches[which] = match = side.matches[index]
                    compensate(out, side.reference, x, y, SIDE, match, current.bit_depth)
                _measure_block(blocks[index], current, predictions, sides.count, x, y, step)
            index += 1


def nearest_references(plan: FramePlan) -> list[int]:
    return list(dict.fromkeys(side[0] for side in plan.references if side))


def analyse(
    plan: FramePlan, current: Pyramid, references: Sequence[Pyramid], step: float, rough: bool = False
) -> Analysis:
    """From a frame and its `nearest_references`. `rough` is that of `Care`."""
    sides, care = Sides(count=len(references)), Care(finest_step=FINEST_STEP, rough=rough)
    for side, reference in zip(sides.each, references, strict=False):
        side.reference = reference.native.planes[0]
        side.matches = matches = match_blocks(current, reference, SIDE, care)
    blocks = np.zeros(matches.shape, Dependence.numpy_type())
    _measure_frame(blocks, current.picture.native, sides, care, step)
    return Analysis(plan, blocks, step)


@kernel
def _hand_back(
    to: Ptr[F32], amounts: Ptr[F32], blocks: Ptr[Dependence], side: int, columns: int, rows: int
) -> None:
    """Each block's share lands on the four squares under its match."""
    for index in range(rows * columns):
        block = blocks[index]
        amount = amounts[index] * block.shares[side] / (SIDE * SIDE)
        x = index % columns * SIDE + (block.matches[side].x >> VECTOR_BITS)
        y = index // columns * SIDE + (block.matches[side].y >> VECTOR_BITS)
        for down in range(2):
            for across in range(2):
                column, row = (
                    clamp((x >> SIDE_BITS) + across, 0, columns - 1),
                    clamp((y >> SIDE_BITS) + down, 0, rows - 1),
                )
                width = x & SIDE - 1 if across else SIDE - (x & SIDE - 1)
                height = y & SIDE - 1 if down else SIDE - (y & SIDE - 1)
                to[row * columns + column] += amount * width * height


@kernel
def _measure_passing(passed: Ptr[F32], halvings: Ptr[F32], blocks: Ptr[Dependence], count: int) -> None:
    for index in range(count):
        position = min(max(halvings[index], 0.0), SCALES - 1.001)
        lower, measured = int(position), blocks[index].passed
        passed[index] = measured[lower] + (position - lower) * (measured[lower + 1] - measured[lower])


def propagate(analyses: Sequence[Analysis], step: float) -> Mapping[int, Importance]:
    """For every frame that the analyses, in coding order, mention.

    A block of weight w is taken to be coded with the quantizer step `step` / sqrt(w).
    """
    frames: dict[int, Importance] = {}

    def importance_of(index: int) -> Importance:
        return frames.get(index) or frames.setdefault(index, Importance(*np.ones((2, *shape), np.float32)))

    for analysis in reversed(analyses):
        rows, columns = shape = analysis.blocks.shape
        own, passed = importance_of(analysis.plan.index), np.empty(shape, np.float32)
        halvings = np.log2(own.weights) / 2 + np.float32(np.log2(analysis.step / step))
        _measure_passing(passed, halvings, analysis.blocks, rows * columns)
        own.novelty[:] = 1 - passed
        for side, index in enumerate(nearest_references(analysis.plan)):
            to = importance_of(index).weights
            _hand_back(to, MOST_PASSED * passed * own.weights, analysis.blocks, side, columns, rows)
    return frames
