"""Infers and quantizes the learned predictor's parameters in one go.

The prediction is linear in all but the shifts, so its squared error is the quadratic form of Wang's eq. 17.
Each round changes the one parameter that lowers that error plus the price of its bits the most.
"""

from dataclasses import replace

from lievc.bitstream.closed_loop.blocks import AREA, MAX_PARAMETERS, Motion
from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.picture import clamp
from lievc.codec.predictors import learned
from lievc.codec.predictors.interface import Predictor, SearchTask
from lievc.codec.predictors.learned import (
    LIMIT,
    follow_field,
    generator_of,
    parameter_count,
    translate_window,
)
from lievc.codec.predictors.learned_generators import Features, apply_generator, measure_features
from lievc.codec.predictors.learned_model import Model
from lievc.codec.predictors.learned_window import ORIGIN, ROW, Window, limited
from lievc.encoder.predictors.pricing import index_cost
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
    splat,
    store,
    total,
)
from lievc.settings import Settings

ROUNDS = 8
LARGEST_VALUE = 2047
"""Errors and changes are limited to this, so that a lane's sum of products fits in 32 bits."""


class Fit(Struct):
    """What is left of the error, and what one step of each parameter takes from it. Scaled to FINE_BITS."""

    size: int
    error: Array[I16] = array(AREA)
    changes: Array[I16] = array(MAX_PARAMETERS, AREA)
    energies: Array[int] = array(MAX_PARAMETERS)
    """The diagonal of the coupling matrix Q."""


@kernel
def _dot(a: Ptr[I16], b: Ptr[I16], size: int) -> int:
    sums = splat(0)
    for i in range(0, size, LANES):
        sums += load(a + i) * load(b + i)
    return total(sums)


@kernel
def _take_steps(fit: Fit, parameter: int, steps: int) -> None:
    for i in range(0, fit.size, LANES):
        left = load(fit.error + i) - load(fit.changes[parameter] + i) * steps
        store(fit.error + i, limited(left, LARGEST_VALUE))


@kernel(lanes="width")
def _measure_error(fit: Fit, task: SearchTask, window: Window, width: int) -> None:
    shift = FINE_BITS - task.request.bit_depth
    for y in range(window.height):
        for x in range(0, width, LANES):
            source = load(task.source + y * task.source_stride + x) << shift
            error = source - load(window.blend + ORIGIN + y * ROW + x) - load(fit.error + y * width + x)
            store(fit.error + y * width + x, limited(error, LARGEST_VALUE))


@kernel
def _start_fit(fit: Fit, task: SearchTask) -> None:
    request, start, features = task.request, task.start, local_array(Features, 1)[0]
    fit.size = request.width * request.height
    window = local_array(Window, 1)[0]
    translate_window(window, request, start, 0)
    measure_features(features, window, request.width)
    follow_field(fit.error, window, request, 0, True)
    _measure_error(fit, task, window, request.width)
    for parameter in range(parameter_count(request)):
        change = fit.changes[parameter]
        apply_generator(change, features, generator_of(request, start, parameter))
        for i in range(0, fit.size, LANES):
            store(change + i, limited(load(change + i), LARGEST_VALUE))
        fit.energies[parameter] = _dot(change, change, fit.size)
        steps = start.parameters[parameter]
        if steps:
            _take_steps(fit, parameter, steps)


@kernel
def _improve(fit: Fit, task: SearchTask, values: Ptr[I16]) -> bool:
    scale = 1 << 2 * (FINE_BITS - task.request.bit_depth)
    best_gain, best, best_steps = 0.0, 0, 0
    for parameter in range(parameter_count(task.request)):
        energy, now = fit.energies[parameter], values[parameter]
        pull = _dot(fit.error, fit.changes[parameter], fit.size)
        nearest = clamp(now + (2 * pull + energy) // (2 * energy + 1), -LIMIT, LIMIT) - now
        if nearest == 0:
            continue
        sent = now - task.start.parameters[parameter]
        paid = index_cost(task, parameter, sent)
        for steps in (nearest, nearest - 1 if nearest > 0 else nearest + 1):
            dearer = index_cost(task, parameter, sent + steps) - paid
            gain = steps * (2 * pull - steps * energy) - scale * dearer
            if gain > best_gain:
                best_gain, best, best_steps = gain, parameter, steps
    if best_steps:
        values[best] += best_steps
        _take_steps(fit, best, best_steps)
    return best_steps != 0


@kernel
def search_learned(task: SearchTask, proposals: Ptr[Motion]) -> int:
    """Proposes the start, and the parameters that the rounds end with."""
    fit, rounds = local_array(Fit, 1)[0], 0
    _start_fit(fit, task)
    while rounds < ROUNDS and _improve(fit, task, proposals[1].parameters):
        rounds += 1
    return 2 if rounds else 1


def build(settings: Settings) -> Predictor:
    embedded = Model.load(settings.model).to_stream_bytes() if settings.model else b""
    return replace(learned.build(embedded), search=search_learned)
