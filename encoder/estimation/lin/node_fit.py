"""A quad-tree node with its output function: quantised, measured and learnt (Lin, Wu and Hsiao).

The nine-step system tries thousands of these on a frame, so they are structs that kernels fill.
"""

from collections.abc import Sequence

import numpy as np

from lievc.encoder.estimation.compensation import ALL_SAMPLES, Block, absolute_error, make_block
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.lin.float_genetic import Evolution, evolve
from lievc.encoder.estimation.lin.quad_tree import Node
from lievc.encoder.estimation.motion_model import (
    COEFFICIENTS,
    FREE,
    IDENTITY,
    LENGTH_POWERS,
    TERMS,
    MotionModel,
    shift_origin,
)
from lievc.jit import I32, Array, Struct, array, copy_struct, kernel

PARAMETER_STEP = 0.25
"""One quantiser step of any coefficient moves the block's edge by this many pixels."""
LARGEST_SYMBOL = 1024.0


class Fit(Struct):
    """Treat it as frozen. The planes that its block points to must outlive it."""

    block: Block
    per_pixel: Array[float] = array(COEFFICIENTS)
    """How much of each coefficient moves the block's edge by a pixel. Zero where the model lacks it."""
    coefficients: Array[float] = array(COEFFICIENTS)
    symbols: Array[I32] = array(COEFFICIENTS)
    """The quantised coefficients' departures from the identity."""
    error: float
    """Eq. 24."""


def still_frame(reference: Plane, current: Plane, kind: str) -> Fit:
    """The fit that all others descend from: the whole frame, without motion."""
    block = make_block(reference, current, Region.covering(current))
    return Fit(block=block, per_pixel=FREE[kind].ravel(), coefficients=IDENTITY.ravel())


def fitted_model(fit: Fit, kind: str) -> MotionModel:
    centre = Region(fit.block.x, fit.block.y, fit.block.width, fit.block.height).centre
    return MotionModel(kind, np.array(fit.coefficients[:]).reshape(IDENTITY.shape), centre)


@kernel
def _quantise_and_measure(fit: Fit) -> None:
    half_side = max(fit.block.width, fit.block.height) / 2
    for index in range(COEFFICIENTS):
        identity = IDENTITY[index // TERMS][index % TERMS]
        if fit.per_pixel[index] != 0.0:
            fit.per_pixel[index] = 1 / half_side ** LENGTH_POWERS[index // TERMS][index % TERMS]
            steps = (fit.coefficients[index] - identity) / (PARAMETER_STEP * fit.per_pixel[index])
            magnitude = int(abs(steps) + 0.5 if abs(steps) < LARGEST_SYMBOL else LARGEST_SYMBOL)
            fit.symbols[index] = magnitude if steps > 0 else -magnitude
        fit.coefficients[index] = identity + fit.symbols[index] * PARAMETER_STEP * fit.per_pixel[index]
    fit.error = absolute_error(fit.block, fit.coefficients, ALL_SAMPLES) * fit.block.width * fit.block.height


@kernel
def _adopt(fit: Fit, source: Fit, x: int, y: int, size: int, further_x: int, further_y: int) -> None:
    copy_struct(fit, source)
    block, old = fit.block, source.block
    block.x, block.y = x, y
    block.width, block.height = min(size, block.plane_width - x), min(size, block.plane_height - y)
    shift_origin(
        fit.coefficients,
        x - old.x + (block.width - old.width) / 2,
        y - old.y + (block.height - old.height) / 2,
    )
    fit.coefficients[0] += further_x
    fit.coefficients[TERMS] += further_y
    _quantise_and_measure(fit)


def adopt(node: Node, source: Fit, vector: Sequence[int] = (0, 0)) -> Fit:
    """A node under another block's transformation, with `vector` added to its translation."""
    fit = Fit()
    _adopt(fit, source, *node, vector[0], vector[1])
    return fit


def least_error(fits: Sequence[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.error)


def learn(evolution: Evolution, seeds: Sequence[Fit]) -> Fit:
    """Run the floating-point GA from some fits of one node. The result is never worse than they are."""
    best = least_error(seeds)
    if best.error <= evolution.good_enough * best.block.width * best.block.height:
        return best
    strings = [np.frombuffer(seed.coefficients) for seed in seeds]
    learnt = Fit.from_buffer_copy(best)
    np.frombuffer(learnt.coefficients)[:] = evolve(
        evolution, best.block, np.frombuffer(best.per_pixel), strings
    ).flat
    _quantise_and_measure(learnt)
    return least_error([best, learnt])
