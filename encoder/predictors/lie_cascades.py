"""Pan's four searches (sections 4.1 to 4.4), and a joint solution, on the normal equations of a block.

A stage applies one operator with its least-squares θ, in place of the paper's trial of every value. To
first order, what a stage leaves for the next follows from the equations alone, without touching samples.
"""

from lievc.codec.predictors.lie_parameters import OPERATORS
from lievc.jit import Array, Ptr, Struct, array, copy_struct, inline, kernel, local, local_array, zero_items

SEARCHES = ("joint", "serial", "iterative", "dp", "full")
JOINT, SERIAL, ITERATIVE, DYNAMIC, FULL = range(len(SEARCHES))
STAGES = 4
JOINT_SWEEPS = 6
SURVIVORS = (STAGES + 1) * OPERATORS


class Equations(Struct):
    """A step θ changes the squared error by θ·curvature·θ - 2 pull·θ. The diagonal is positive."""

    curvature: Array[float] = array(OPERATORS, OPERATORS)
    pull: Array[float] = array(OPERATORS)


class Cascade(Struct):
    theta: Array[float] = array(OPERATORS)
    saving: float


@inline
def remaining_pull(equations: Equations, theta: Ptr[float], operator: int) -> float:
    pull = equations.pull[operator]
    for other in range(OPERATORS):
        pull -= equations.curvature[operator][other] * theta[other]
    return pull


@kernel
def _add_stage(cascade: Cascade, equations: Equations, operator: int) -> None:
    pull = remaining_pull(equations, cascade.theta, operator)
    step = pull / equations.curvature[operator][operator]
    cascade.theta[operator] += step
    cascade.saving += step * pull


@kernel
def _keep_better(
    best: Cascade, start: Cascade, equations: Equations, operator: int, more_stages: int
) -> None:
    """Try `operator` after `start`, followed by every sequence of `more_stages` operators."""
    trial = local(Cascade)
    copy_struct(trial, start)
    _add_stage(trial, equations, operator)
    for following in range(OPERATORS if more_stages else 0):
        _keep_better(best, trial, equations, following, more_stages - 1)
    if trial.saving > best.saving:
        copy_struct(best, trial)


@kernel
def _search_trellis(best: Cascade, equations: Equations) -> None:
    """Each stage keeps one survivor for each operator."""
    survivors = local_array(Cascade, SURVIVORS)
    zero_items(survivors, SURVIVORS)
    for stage in range(STAGES):
        before, after = survivors + stage * OPERATORS, survivors + (stage + 1) * OPERATORS
        for operator in range(OPERATORS):
            for survivor in range(OPERATORS):
                _keep_better(after[operator], before[survivor], equations, operator, 0)
            if after[operator].saving > best.saving:
                copy_struct(best, after[operator])


@kernel
def search_cascade(best: Cascade, equations: Equations, method: int) -> None:
    """`best` must start at zero."""
    start = local(Cascade)
    if method == DYNAMIC:
        _search_trellis(best, equations)
    elif method == FULL:
        for operator in range(OPERATORS):
            _keep_better(best, start, equations, operator, STAGES - 1)
    elif method == ITERATIVE:
        for _ in range(STAGES):
            copy_struct(start, best)
            for operator in range(OPERATORS):
                _keep_better(best, start, equations, operator, 0)
    else:
        # Repeating the serial cascade is Gauss-Seidel iteration, which converges to the joint solution.
        for stage in range(STAGES * (JOINT_SWEEPS if method == JOINT else 1)):
            _add_stage(best, equations, stage % OPERATORS)
