"""A frame's global motion, from any of the estimators in encoder/estimation."""

from typing import Any

import numpy as np

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, UNUSED, VECTOR_BITS
from lievc.bitstream.closed_loop.global_motion import MAX_SHIFT, MAX_VALUE, GlobalMotion
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.predictors.warp_parameters import (
    COMMON,
    COUNT,
    CURVE_BITS,
    MAX_TIME_SCALE,
    PERSPECTIVE,
    POLYNOMIAL,
    SLOPE_BITS,
)
from lievc.encoder.estimation.compensation import warp
from lievc.encoder.estimation.estimators import estimate_motion
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.motion_model import IDENTITY, Floats, MotionModel
from lievc.encoder.estimation.robinson.multiscale import halve

REDUCTION = 2
"""The estimate is made on pictures this many times smaller."""
OPTIONS: dict[str, dict[str, Any]] = {"gradient": {"levels": 4}, "projection": {"levels": 4}}
LAST_LAYER = 3
"""Frames of higher layers have too few bits for global motion to pay."""
TILE = MIN_BLOCK // REDUCTION
NOISE_PER_BIT_PRICE = 0.25
"""Mean squared errors below this many bit prices cost no bits."""
LEAST_SAVING = 0.1
"""In the units of `_saved_bits`."""
PRECISION = 1 / 8
"""The most that one step of a slope moves the picture's edge, in samples."""


def search_global_motion(
    frame: FrameInProgress, source: Picture, bit_price: float, *, estimator: str, kind: str
) -> GlobalMotion | None:
    if frame.plan.layer > LAST_LAYER:
        return None
    distances = list(dict.fromkeys(frame.plan.index - side[0] for side in frame.plan.references if side))
    current, models, saving = _reduced(source), [], 0.0
    height, width = source.arrays[0].shape
    for side in range(len(distances)):
        reference = _reduced(frame.reference(side))
        model = estimate_motion(estimator, reference, current, kind=kind, **OPTIONS.get(estimator, {}))
        saving += _saved_bits(reference, current, model, NOISE_PER_BIT_PRICE * bit_price) / len(distances)
        models.append(model.scaled(REDUCTION).about(Region(0, 0, width, height).centre))
    if saving < LEAST_SAVING:
        return None
    return as_global_motion(models, distances, max(width, height))


def as_global_motion(
    models: list[MotionModel], distances: list[int], longer_side: int
) -> GlobalMotion | None:
    """The nearest that the stream can send to one model for each list, or None if they are out of range."""
    scales = np.clip(np.divide(distances, distances[0]), -MAX_TIME_SCALE, MAX_TIME_SCALE)
    sides = np.array([_parameters(model) for model in models])
    parameters = scales @ sides / (scales @ scales)
    if len(models) == 2:
        parameters[:COMMON] = (sides[0] - sides[1])[:COMMON] / (scales[0] - scales[1])
        parameters[COMMON:PERSPECTIVE] = (sides[0] - parameters)[:COMMON]
    shift = int(np.clip(np.log2(PRECISION * 2**SLOPE_BITS / (longer_side / 2)), 0, MAX_SHIFT))
    parameters = np.rint(parameters / 2**shift) * 2**shift
    vectors = np.rint([model.coefficients[:2, 0] * 2**VECTOR_BITS for model in models])
    if not max(np.abs(parameters).max(), np.abs(vectors).max()) <= MAX_VALUE:
        return None
    found = GlobalMotion(present=True, shift=shift)
    found.motion.references = 0, 0 if len(models) == 2 else UNUSED
    found.motion.parameters = parameters
    for side, (x, y) in enumerate(vectors.astype(int).tolist()):
        found.motion.vectors[side].x, found.motion.vectors[side].y = x, y
    return found


def _parameters(model: MotionModel) -> Floats:
    """The predictor's parameters for one reference, before rounding."""
    across, down, divisor = model.coefficients - IDENTITY
    slopes = across[1] + down[2], down[1] - across[2], across[1] - down[2], down[1] + across[2]
    parameters = np.zeros(COUNT)
    parameters[:COMMON] = np.multiply(slopes, 2**SLOPE_BITS / 2)
    parameters[PERSPECTIVE:POLYNOMIAL] = divisor[1:3] * 2**CURVE_BITS
    parameters[POLYNOMIAL:] = np.concatenate([across[3:], down[3:]]) * 2**CURVE_BITS
    return parameters


def _reduced(picture: Picture) -> Plane:
    return halve(picture.arrays[0].astype(np.float32))


def _saved_bits(reference: Plane, current: Plane, model: MotionModel, noise: float) -> float:
    """For each sample, on average: what the deformation saves over the model's translation or no motion.

    A tile's rate is taken as the logarithm of its error. So tiles that fit well count, and those that
    belong to some other object hardly do.
    """
    whole = Region.covering(current)

    def bits(prediction: Plane) -> Floats:
        error = np.square(current - prediction).reshape(-1, TILE, whole.width // TILE, TILE)
        return np.log2(error.mean(axis=1).mean(axis=2) + noise) / 2

    rigid = np.minimum(bits(reference), bits(warp(reference, model.as_kind("translation"), whole)))
    return float((rigid - bits(warp(reference, model, whole))).mean())
