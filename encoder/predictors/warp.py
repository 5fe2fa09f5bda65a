"""The search of the `warp` predictor: Gauss-Newton steps that land only on what the stream can send."""

from dataclasses import replace
from functools import partial

import numpy as np

from lievc.bitstream.closed_loop.blocks import UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.bitstream.closed_loop.motion_syntax import code_differences, parameter_context
from lievc.bitstream.coder import COST_ONE, code_signed
from lievc.bitstream.contexts import PARAMETER_CONTEXTS
from lievc.codec.inter.candidates import set_vector
from lievc.codec.predictors import warp
from lievc.codec.predictors.interface import (
    LEVEL_COUNT,
    Predictor,
    SearchTask,
    level_of,
    nearest_difference,
)
from lievc.codec.predictors.warp_parameters import (
    COUNT,
    GROUP_STARTS,
    PERSPECTIVE,
    POLYNOMIAL,
    deforms,
    grows_with_time,
    set_parameter,
)
from lievc.encoder.predictors.warp_equations import UNKNOWNS, Equations, linearise
from lievc.encoder.predictors.warp_global import search_global_motion
from lievc.jit import (
    I16,
    Array,
    Ptr,
    Ref,
    Struct,
    array,
    copy_items,
    copy_struct,
    inline,
    kernel,
    local,
    local_array,
    same_struct,
)
from lievc.settings import Settings

SEARCHED, ITERATIONS, SMALLEST_AREA = range(3)
"""Positions in the search's options."""
MODELS = (("affine", PERSPECTIVE), ("perspective", POLYNOMIAL), ("polynomial", COUNT))
"""For each value of `warp_model`: the kind of global motion, and how many parameters a block searches."""
EFFORT = {"fast": (1, 1024), "medium": (3, 256), "slow": (3, 256)}
"""ITERATIONS and SMALLEST_AREA."""
PRICE_FACTOR = 3.0
"""Prediction error overstates what a warp gains, since the residual would mend much of it."""
GROUPS = sum(1 << start for start in GROUP_STARTS)
GROUP_BOUNDS = np.array([*GROUP_STARTS, COUNT], np.int8)
GROUP_COUNT = len(GROUP_STARTS)
SMALLEST_WIDTH = 16
VECTOR_STEP = 1 << (VECTOR_BITS - 2)
VECTOR_STEP_BITS = 0.5
MAX_VECTOR_STEPS = 8
SWEEPS = 4


class Problem(Struct):
    """Choose the differences to send, given the equations about some motion."""

    task: Ref[SearchTask]
    bit_price: float
    equations: Equations


class Choice(Struct):
    """A point that the stream can send. Its arrays are indexed by unknown."""

    steps: Array[I16] = array(UNKNOWNS)
    """From the task's start: the differences, then quarter samples."""
    pull: Array[float] = array(UNKNOWNS)
    """The right side of the equations as seen from here, in their order."""
    error: float
    """Relative to the point that the equations were made at."""


@inline
def _offset(problem: Problem, unknown: int, steps: int) -> int:
    return (
        steps * VECTOR_STEP
        if unknown >= COUNT
        else level_of(problem.task.levels + unknown * LEVEL_COUNT, steps)
    )


@inline
def _counted_bits(problem: Problem) -> float:
    counter = problem.task.counter
    bits, counter.cost = counter.cost / COST_ONE, 0
    return bits


@inline
def _bits(problem: Problem, unknown: int, steps: int) -> float:
    if unknown >= COUNT:
        return VECTOR_STEP_BITS * abs(steps)
    context = parameter_context(problem.task.start.predictor, unknown)
    code_signed(problem.task.counter, steps, context, PARAMETER_CONTEXTS)
    return _counted_bits(problem)


@inline
def _error_change(problem: Problem, choice: Choice, i: int, steps: int) -> tuple[int, float]:
    """How far the equations' i-th unknown would move, and what that would add to the error."""
    unknown = problem.equations.unknowns[i]
    change = _offset(problem, unknown, steps) - _offset(problem, unknown, choice.steps[unknown])
    return change, change * (change * problem.equations.normal[i][i] - 2 * choice.pull[i])


@kernel
def _move(problem: Problem, choice: Choice, i: int, steps: int) -> None:
    equations = problem.equations
    change, added = _error_change(problem, choice, i, steps)
    choice.steps[equations.unknowns[i]] = steps
    choice.error += added
    for j in range(equations.count):
        choice.pull[j] -= change * equations.normal[i][j]


@inline
def _nearest_steps(problem: Problem, unknown: int, offset: float) -> int:
    if unknown < COUNT:
        return nearest_difference(problem.task.levels + unknown * LEVEL_COUNT, offset)
    return round(min(max(offset / VECTOR_STEP, -MAX_VECTOR_STEPS), MAX_VECTOR_STEPS))


@kernel
def _descend(problem: Problem, choice: Choice, frozen: int) -> float:
    """Improve one unknown at a time, but for those in the mask `frozen`. Returns the cost."""
    equations = problem.equations
    for _ in range(SWEEPS):
        moved = False
        for i in range(equations.count):
            unknown, curvature = equations.unknowns[i], equations.normal[i][i]
            if frozen >> unknown & 1:
                continue
            best = now = choice.steps[unknown]
            ideal = _offset(problem, unknown, now) + choice.pull[i] / curvature if curvature > 0 else 0.0
            nearest = _nearest_steps(problem, unknown, ideal)
            if nearest == 0 and now == 0:
                continue
            least = problem.bit_price * _bits(problem, unknown, now)
            for steps in (nearest, nearest - (nearest > 0) + (nearest < 0), 0):
                cost = _error_change(problem, choice, i, steps)[1] + problem.bit_price * _bits(
                    problem, unknown, steps
                )
                if cost < least:
                    best, least = steps, cost
            if best != now:
                _move(problem, choice, i, best)
                moved = True
        if not moved:
            break
    code_differences(problem.task.counter, problem.task.start.predictor, COUNT, GROUPS, choice.steps)
    bits = _counted_bits(problem)
    for unknown in range(COUNT, UNKNOWNS):
        bits += _bits(problem, unknown, choice.steps[unknown])
    return choice.error + problem.bit_price * bits


@kernel
def _choose(problem: Problem, choice: Choice) -> None:
    """Descend, then drop each group of parameters that does not pay for its flag and its zeros."""
    equations, trial, frozen = problem.equations, local(Choice), 0
    least = _descend(problem, choice, frozen)
    for group in range(GROUP_COUNT - 1, -1, -1):
        mask, used = (1 << GROUP_BOUNDS[group + 1]) - (1 << GROUP_BOUNDS[group]), False
        copy_struct(trial, choice)
        for i in range(equations.count):
            if mask >> equations.unknowns[i] & 1 and trial.steps[equations.unknowns[i]]:
                _move(problem, trial, i, 0)
                used = True
        cost = _descend(problem, trial, frozen | mask) if used else least
        if cost <= least:
            least, frozen = cost, frozen | mask
            copy_struct(choice, trial)


@inline
def _apply(motion: Motion, problem: Problem, choice: Choice) -> None:
    start = problem.task.start
    for i in range(COUNT):
        set_parameter(motion, i, start.parameters[i] + _offset(problem, i, choice.steps[i]))
    for side in range(2):
        vector, steps = start.vectors[side], choice.steps + COUNT + 2 * side
        set_vector(motion.vectors[side], vector.x + VECTOR_STEP * steps[0], vector.y + VECTOR_STEP * steps[1])


@inline
def _list_unknowns(equations: Equations, task: SearchTask) -> None:
    equations.count = 0
    for unknown in range(UNKNOWNS):
        if unknown >= COUNT:
            wanted = task.vectors_free and task.start.references[(unknown - COUNT) >> 1] != UNUSED
        else:
            wanted = unknown < task.options[SEARCHED] and (is_bi(task.start) or grows_with_time(unknown))
        if wanted:
            equations.unknowns[equations.count] = unknown
            equations.count += 1


@kernel
def search_warp(task: SearchTask, proposals: Ptr[Motion]) -> int:
    request, motion = task.request, proposals[0]
    if request.width < SMALLEST_WIDTH or request.width * request.height < task.options[SMALLEST_AREA]:
        return 0
    problem, choice, before = local_array(Problem, 1)[0], local(Choice), local(Motion)
    problem.task, problem.bit_price = task, task.bit_price * PRICE_FACTOR
    _list_unknowns(problem.equations, task)
    for _ in range(task.options[ITERATIONS]):
        linearise(problem.equations, task, motion)
        copy_items(choice.pull, problem.equations.right_side, problem.equations.count)
        _choose(problem, choice)
        copy_struct(before, motion)
        _apply(motion, problem, choice)
        if same_struct(before, motion):
            break
    return deforms(motion)


def build(settings: Settings) -> Predictor:
    kind, searched = MODELS[settings.tool("warp_model")]
    return replace(
        warp.build(b""),
        search=search_warp,
        search_options=(searched, *EFFORT[settings.preset]),
        search_frame=partial(search_global_motion, estimator=settings.estimator, kind=kind),
    )
