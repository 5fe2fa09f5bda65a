"""Learns the fields by gradient descent, on samples drawn from the blocks of real streams."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lievc.codec.predictors.learned_field import (
    FIRST_GAP_INPUT,
    INPUT_BITS,
    INPUTS,
    OUTPUT_BITS,
    SATURATION,
    UNIT_WEIGHTS,
    UNITS,
    Inputs,
    gather_inputs,
)
from lievc.codec.predictors.learned_generators import MAX_WEIGHT
from lievc.codec.predictors.learned_model import FIELD_SHAPE
from lievc.jit import as_numpy
from lievc.lab.training.dense.learning import State, adam
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.local.blocks import Coded, Seen, visit_blocks

BATCH = 2048
MOST_SAMPLES = 4_000_000
RATE, OUTPUT_RATE = 0.02, 0.004
STARTING_SPREAD = 0.35
CODED_SHARE, CODED_BITS = 0.6, 2.0
"""A block with a residual counts for this share, and for half of it at an error of CODED_BITS a sample."""
TRANSPOSED = np.array([2, 3, 0, 1, 4, 5, 7, 6, 8, 9, 10, 11, 14, 15, 12, 13])
"""The order of the inputs when x and y change places."""
FIXED_POINT = np.append(np.full(INPUTS, 1 << INPUT_BITS), 1 << OUTPUT_BITS).astype(np.float32)


class Samples(NamedTuple):
    inputs: Array
    """(sample, input), scaled to FINE_BITS like the errors."""
    errors: Array
    weights: Array


def draw_samples(
    seen: Seen, inputs: Inputs, share: float, weight: float, rng: np.random.Generator
) -> Samples:
    """`inputs` is scratch space."""
    gather_inputs(inputs, seen.window, seen.window.width)
    drawn = np.flatnonzero(rng.random(inputs.size) < share)
    values = as_numpy(inputs.values)[:, drawn].T
    if not inputs.has_gap:
        values[:, FIRST_GAP_INPUT:] = 0
    kept = 1 if seen.skip else CODED_SHARE / (1 + np.mean(seen.error**2) / seen.bit_price / CODED_BITS)
    return Samples(values, seen.error[drawn], np.full(len(drawn), weight * kept / seen.bit_price, np.float32))


def velocity(field: Array, inputs: Array) -> Array:
    """The floating-point twin of `apply_field`."""
    return (inputs @ field[:, :INPUTS].T).clip(-SATURATION, SATURATION) @ field[:, INPUTS]


def gradient(field: Array, batch: Samples) -> Array:
    """Of half the weighted squared error."""
    drives = batch.inputs @ field[:, :INPUTS].T
    outputs = drives.clip(-SATURATION, SATURATION)
    misses = (outputs @ field[:, INPUTS] - batch.errors) * batch.weights
    by_drives = misses[:, None] * field[:, INPUTS] * (drives == outputs)
    return np.column_stack([by_drives.T @ batch.inputs, misses @ outputs])


def learn_field(samples: Samples, steps: int, rng: np.random.Generator) -> Array:
    """(unit, weight) in floating point."""
    field = np.zeros((UNITS, UNIT_WEIGHTS), np.float32)
    field[:, :INPUTS] = rng.normal(0, STARTING_SPREAD, (UNITS, INPUTS)) * samples.inputs.any(axis=0)
    order, scale = rng.permutation(len(samples.errors)), samples.weights.mean()
    inputs, errors, weights = (values[order] for values in samples)
    rates, moments = np.append(np.full(INPUTS, RATE), OUTPUT_RATE).astype(np.float32), State()
    for step in range(steps):
        rows = slice(first := rng.integers(max(len(order) - BATCH, 1)), first + BATCH)
        batch = inputs[rows].astype(np.float32)
        # A picture is as likely transposed, and its references as likely in the other order.
        batch[::2] = batch[::2, TRANSPOSED]
        batch[: len(batch) // 2, FIRST_GAP_INPUT:] *= -1
        slope = gradient(field, Samples(batch, errors[rows], weights[rows] / scale))
        field -= (1 - step / steps) * rates * adam(moments, "field", slope, step)
    return field


def gather_samples(streams: Sequence[Coded], rng: np.random.Generator) -> dict[tuple[int, int], Samples]:
    """By (luma or chroma, kind)."""
    share = MOST_SAMPLES / sum(plane.size for coded in streams for frame in coded.sources for plane in frame)
    inputs, drawn = Inputs(), defaultdict(list)

    def visit(weight: float, seen: Seen) -> None:
        samples = draw_samples(seen, inputs, share, weight, rng)
        if len(samples.errors):
            drawn[int(seen.plane > 0), int(seen.window.has_gap)].append(samples)

    for coded in streams:
        visit_blocks(coded, partial(visit, coded.weight))
    return {key: Samples(*map(np.concatenate, zip(*parts, strict=True))) for key, parts in drawn.items()}


def learn_fields(streams: Sequence[Coded], steps: int, seed: int) -> Array:
    """The fields of a Model. One that the streams hold too little for does nothing."""
    rng, fields = np.random.default_rng(seed), np.zeros(FIELD_SHAPE, np.float32)
    for key, samples in gather_samples(streams, rng).items() if steps else ():
        if len(samples.errors) >= BATCH:
            fields[key] = learn_field(samples, steps, rng)
    return np.rint(fields * FIXED_POINT).clip(-MAX_WEIGHT, MAX_WEIGHT).astype(np.int16)
