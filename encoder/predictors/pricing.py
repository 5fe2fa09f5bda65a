"""For searches: which parameter values can be sent, and what they cost."""

from lievc.bitstream.closed_loop.motion_syntax import parameter_context
from lievc.bitstream.coder import COST_ONE, code_signed
from lievc.bitstream.contexts import PARAMETER_CONTEXTS
from lievc.codec.predictors.interface import LEVEL_COUNT, SearchTask, level_of, nearest_difference
from lievc.jit import kernel


@kernel
def index_for(task: SearchTask, parameter: int, value: float) -> int:
    """The difference that brings a parameter nearest to a value. Zero leaves it as in `task.start`."""
    change = value - task.start.parameters[parameter]
    return (
        nearest_difference(task.levels + parameter * LEVEL_COUNT, change)
        if task.has_levels
        else round(change)
    )


@kernel
def value_of(task: SearchTask, parameter: int, index: int) -> int:
    change = level_of(task.levels + parameter * LEVEL_COUNT, index) if task.has_levels else index
    return task.start.parameters[parameter] + change


@kernel
def index_cost(task: SearchTask, parameter: int, index: int) -> float:
    """The squared error that the index's bits are worth."""
    task.counter.cost = 0
    code_signed(task.counter, index, parameter_context(task.start.predictor, parameter), PARAMETER_CONTEXTS)
    return task.bit_price * task.counter.cost / COST_ONE
