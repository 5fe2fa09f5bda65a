"""Finds θ for the `lie` predictor by Gauss-Newton steps, then quantises it by rate and distortion."""

from dataclasses import replace

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.picture import clamp
from lievc.codec.predictors import lie
from lievc.codec.predictors.interface import Predictor, SearchTask, reference_distance
from lievc.codec.predictors.lie import predict_lie
from lievc.codec.predictors.lie_parameters import (
    BRIGHTNESS,
    BRIGHTNESS_BITS,
    CASCADE,
    CONTRAST,
    CONTRAST_BITS,
    MAX_THETA,
    OPERATORS,
    WARP,
)
from lievc.codec.predictors.lie_references import first_side, transform_reference
from lievc.encoder.predictors.lie_cascades import SEARCHES, Cascade, Equations, remaining_pull, search_cascade
from lievc.encoder.predictors.lie_equations import Fit, eliminate_vector, linearise, move_vector
from lievc.encoder.predictors.pricing import index_cost, index_for, value_of
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    inline,
    kernel,
    load,
    local,
    local_array,
    splat,
    total,
)
from lievc.settings import PRESETS, Settings

METHOD, ROUNDS, SMALLEST_AREA = range(3)
"""Positions in the search's options."""
ROUNDS_BY_PRESET = (1, 2, 3)
SMALLEST_AREA_BY_PRESET = (1024, 256, 64)
LEAST_BITS = 6.0
"""A step is dropped if it promises to save less than this many bits are worth."""
BI_SHARE = 0.5
"""How much the error of each of two references counts."""
LEAST_LIGHT_BITS = 40.0
LEAST_CASCADE_BITS = 12.0
QUARTER = 1 << (VECTOR_BITS - 2)


@inline
def _add_fit(equations: Equations, fit: Fit) -> None:
    for i in range(OPERATORS):
        equations.pull[i] += fit.pull[i]
        for k in range(OPERATORS):
            equations.curvature[i][k] += fit.curvature[i][k]


@kernel
def _quantize(step: Ptr[float], equations: Equations, task: SearchTask, motion: Motion, first: int) -> None:
    """One operator at a time: its nearest level, the next one in, or none, given the others."""
    for turn in range(2 * OPERATORS):
        k = turn % OPERATORS
        curvature, now = equations.curvature[k][k], motion.parameters[first + k]
        wanted = now + step[k] + remaining_pull(equations, step, k) / curvature
        nearest, least = index_for(task, first + k, min(max(wanted, -MAX_THETA), MAX_THETA)), 1e30
        for index in (nearest, nearest - (nearest > 0) + (nearest < 0), 0):
            value = value_of(task, first + k, index)
            cost = curvature * (value - wanted) * (value - wanted) + index_cost(task, first + k, index)
            if cost < least:
                least, step[k] = cost, value - now


@inline
def _take_step(motion: Motion, first: int, step: Ptr[float]) -> None:
    for k in range(OPERATORS):
        motion.parameters[first + k] = clamp(
            motion.parameters[first + k] + round(step[k]), -MAX_THETA, MAX_THETA
        )


@kernel
def _fit_warp(motion: Motion, task: SearchTask) -> bool:
    """Returns whether it found a θ worth trying.

    Each reference is fitted to the source on its own, with θ shared. Fitting their average would be
    ill-conditioned, since opposite warps of two like pictures cancel to first order.
    """
    fits, samples, references = local_array(Fit, 2), local_array(I16, AREA), task.request.references
    rounds, least = task.options[ROUNDS], LEAST_BITS * task.bit_price
    first, end = first_side(motion), 2 if motion.references[1] != UNUSED else 1
    for turn in range(rounds):
        equations, cascade = local(Equations), local(Cascade)
        for side in range(first, end):
            transform_reference(samples, task.request, motion, side, 0)
            time = reference_distance(references, motion, side) / references.distances[0][0]
            linearise(fits[side], task, samples, 0, time, BI_SHARE if is_bi(motion) else 1.0)
            if task.vectors_free:
                eliminate_vector(fits[side])
            _add_fit(equations, fits[side])
        search_cascade(cascade, equations, task.options[METHOD])
        if turn == 0 and cascade.saving < least:
            return False
        last = turn == rounds - 1 or cascade.saving < 2 * least
        if last:
            _quantize(cascade.theta, equations, task, motion, WARP)
        for side in range(first, end if task.vectors_free else 0):
            move_vector(motion, side, fits[side], cascade.theta, QUARTER if last else 1)
        _take_step(motion, WARP, cascade.theta)
        if last:
            break
    return True


@kernel
def _fit_cascade(motion: Motion, task: SearchTask, prediction: Ptr[I16]) -> bool:
    """The cascade is linear in θ, so one step solves it."""
    fit, equations, cascade = local(Fit), local(Equations), local(Cascade)
    linearise(fit, task, prediction, FINE_BITS - task.request.bit_depth, 1.0, 1.0)
    _add_fit(equations, fit)
    search_cascade(cascade, equations, task.options[METHOD])
    if cascade.saving < LEAST_CASCADE_BITS * task.bit_price:
        return False
    _quantize(cascade.theta, equations, task, motion, CASCADE)
    _take_step(motion, CASCADE, cascade.theta)
    return True


@kernel(lanes=8)
def _fit_light(motion: Motion, task: SearchTask, prediction: Ptr[I16]) -> bool:
    """Brightness and contrast, by regression on the prediction. Returns whether they promise enough."""
    request = task.request
    levels = squares = errors = products = splat(0)
    for y in range(request.height):
        for x in range(0, request.width, LANES):
            level = load(prediction + y * STRIDE + x)
            error = load(task.source + y * task.source_stride + x) - level
            level -= 1 << request.bit_depth - 1
            levels, squares = levels + level, squares + level * level
            errors, products = errors + error, products + error * level
    area = request.width * request.height
    mean, mean_error = total(levels) / area, total(errors) / area
    variance, covariance = (
        total(squares) - area * mean * mean + area,
        total(products) - area * mean * mean_error,
    )
    gain = (
        covariance / variance
        if covariance * covariance / variance > LEAST_LIGHT_BITS * task.bit_price
        else 0.0
    )
    if gain * covariance + area * mean_error * mean_error < LEAST_LIGHT_BITS * task.bit_price:
        return False
    old = motion.parameters[CONTRAST]
    new = value_of(task, CONTRAST, index_for(task, CONTRAST, old + gain * (1 << CONTRAST_BITS)))
    offset = (mean_error - (new - old) * mean / (1 << CONTRAST_BITS)) / (1 << request.bit_depth - 8)
    brightness = motion.parameters[BRIGHTNESS] + offset * (1 << BRIGHTNESS_BITS)
    motion.parameters[BRIGHTNESS] = value_of(task, BRIGHTNESS, index_for(task, BRIGHTNESS, brightness))
    motion.parameters[CONTRAST] = new
    return True


@kernel
def search_lie(task: SearchTask, proposals: Ptr[Motion]) -> int:
    """Proposes the start, then a new warp, cascade or lighting for it, each on its own."""
    if task.request.width * task.request.height < task.options[SMALLEST_AREA]:
        return 1
    prediction = local_array(I16, AREA)
    predict_lie(task.request, task.start, prediction)
    count = 1 + _fit_warp(proposals[1], task)
    count += _fit_cascade(proposals[count], task, prediction)
    count += _fit_light(proposals[count], task, prediction)
    return count


def build(settings: Settings) -> Predictor:
    preset = PRESETS.index(settings.preset)
    options = SEARCHES.index(settings.lie_search), ROUNDS_BY_PRESET[preset], SMALLEST_AREA_BY_PRESET[preset]
    return replace(lie.build(b""), search=search_lie, search_options=options)
