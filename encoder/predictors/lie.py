"""Finds θ for the `lie` predictor by Gauss-Newton steps, then quantises it by rate and distortion.

Each reference is fitted to the source on its own, with θ shared. Fitting their average would be
ill-conditioned, since opposite warps of two like pictures cancel to first order.
"""

from dataclasses import replace

from lievc.bitstream.blocks import AREA, STRIDE, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.candidates import set_vector
from lievc.codec.flow import (
    CELL,
    MOMENT_SCALE,
    XE,
    XX,
    XY,
    YE,
    YY,
    CellMoments,
    measure_cells,
)
from lievc.codec.interpolation import FINE_BITS
from lievc.codec.picture import clamp
from lievc.codec.predictors import lie
from lievc.codec.predictors.interface import Predictor, SearchTask, reference_distance
from lievc.codec.predictors.lie import (
    BRIGHTNESS,
    BRIGHTNESS_BITS,
    CONTRAST,
    CONTRAST_BITS,
    MAX_THETA,
    OPERATORS,
    THETA_BITS,
    first_side,
    predict_lie,
    transform_reference,
)
from lievc.codec.warping import (
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    extrapolate_border,
)
from lievc.encoder.predictors.lie_cascades import SEARCHES, Cascade, Equations, remaining_pull, search_cascade
from lievc.encoder.predictors.pricing import index_cost, index_for, value_of
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    copy_struct,
    inline,
    kernel,
    load,
    local,
    local_array,
    splat,
    store,
    total,
    zero_items,
)
from lievc.settings import PRESETS, Settings

METHOD, ROUNDS, SMALLEST_AREA = range(3)
"""Positions in the search's options."""
ROUNDS_BY_PRESET = (1, 2, 3)
SMALLEST_AREA_BY_PRESET = (1024, 256, 128)
UNKNOWNS = OPERATORS + 2
"""θ, then the vector's x and y."""
DAMPING = 1.0
LEAST_BITS = 6.0
"""A step is dropped if it promises to save less than this many bits are worth."""
QUARTER = 1 << (VECTOR_BITS - 2)


class SideFit(Struct):
    """Normal equations for one reference, in θ's own units and in samples."""

    curvature: Array[float] = array(UNKNOWNS, UNKNOWNS)
    pull: Array[float] = array(UNKNOWNS)


@kernel(lanes=8)
def _measure(moments: CellMoments, task: SearchTask, motion: Motion, side: int) -> None:
    request = task.request
    doubled, error = local_array(I16, PADDED_AREA) + PADDED_START, local_array(I16, PADDED_AREA)
    transform_reference(doubled, PADDED_STRIDE, request, motion, side, 0)
    for y in range(request.height):
        for x in range(0, request.width, LANES):
            moved, source = (
                load(doubled + y * PADDED_STRIDE + x),
                load(task.source + y * task.source_stride + x),
            )
            store(error + y * PADDED_STRIDE + x, (source << FINE_BITS - request.bit_depth) - moved)
            store(doubled + y * PADDED_STRIDE + x, moved * 2)
    extrapolate_border(doubled, request.width, request.height)
    measure_cells(moments, doubled, error, request.width, request.height)


@inline
def _flow_of(unknown: int, x: float, y: float) -> tuple[float, float]:
    """Pan's Table 1: how far one unit of R, S, P or D moves a point. Then the two translations."""
    return (y, x, x, y, 1.0, 0.0)[unknown], (-x, y, -y, x, 0.0, 1.0)[unknown]


@kernel
def _fit_side(fit: SideFit, task: SearchTask, motion: Motion, side: int) -> None:
    request, moments = task.request, local_array(CellMoments, 1)[0]
    _measure(moments, task, motion, side)
    ratio = reference_distance(request.references, motion, side) / (
        reference_distance(request.references, motion, first_side(motion)) << THETA_BITS
    )
    # Errors of two references overlap, and their average halves the rest.
    weight = (1 << 2 * (request.bit_depth - 8)) / (MOMENT_SCALE * MOMENT_SCALE * (2 if is_bi(motion) else 1))
    sums = local(SideFit)
    for row in range(request.height // CELL):
        cells, y = moments.sums[row], ((row + 0.5) * CELL - request.height / 2) * ratio
        for column in range(0, request.width, CELL):
            x = (column + (CELL - request.width) / 2) * ratio
            xx, xy, yy = float(cells[XX][column]), float(cells[XY][column]), float(cells[YY][column])
            for i in range(UNKNOWNS):
                u, v = _flow_of(i, x, y)
                sums.pull[i] += u * cells[XE][column] + v * cells[YE][column]
                along_x, along_y = u * xx + v * xy, u * xy + v * yy
                for k in range(UNKNOWNS):
                    other_u, other_v = _flow_of(k, x, y)
                    sums.curvature[i][k] += along_x * other_u + along_y * other_v if k <= i else 0.0
    area = request.width * request.height
    for i in range(UNKNOWNS):
        fit.pull[i] = weight * sums.pull[i]
        for k in range(UNKNOWNS):
            fit.curvature[i][k] = weight * sums.curvature[max(i, k)][min(i, k)]
        fit.curvature[i][i] += weight * DAMPING * area * (area * ratio * ratio if i < OPERATORS else 12)


@kernel
def _eliminate_vector(fit: SideFit) -> None:
    """Gaussian elimination, so that the equations for θ assume the vector that suits it best."""
    for gone in range(UNKNOWNS - 1, OPERATORS - 1, -1):
        for i in range(gone):
            share = fit.curvature[i][gone] / fit.curvature[gone][gone]
            fit.pull[i] -= share * fit.pull[gone]
            for k in range(gone):
                fit.curvature[i][k] -= share * fit.curvature[gone][k]


@kernel
def _move_vector(motion: Motion, side: int, fit: SideFit, step: Ptr[float], grid: int) -> None:
    """Back-substitution after `_eliminate_vector`, rounded to a multiple of `grid` sixteenths."""
    x, y = fit.pull[OPERATORS], fit.pull[OPERATORS + 1]
    for k in range(OPERATORS):
        x -= fit.curvature[OPERATORS][k] * step[k]
        y -= fit.curvature[OPERATORS + 1][k] * step[k]
    x /= fit.curvature[OPERATORS][OPERATORS]
    y = (y - fit.curvature[OPERATORS + 1][OPERATORS] * x) / fit.curvature[OPERATORS + 1][OPERATORS + 1]
    vector, whole = motion.vectors[side], 1 << VECTOR_BITS
    x, y = min(max(x, -2.0), 2.0) * whole + vector.x, min(max(y, -2.0), 2.0) * whole + vector.y
    set_vector(vector, round(x / grid) * grid, round(y / grid) * grid)


@kernel
def _quantize(step: Ptr[float], equations: Equations, task: SearchTask, motion: Motion) -> None:
    """One operator at a time: its nearest level, the next one in, or none, given the others."""
    for turn in range(2 * OPERATORS):
        k = turn % OPERATORS
        curvature = equations.curvature[k][k]
        wanted = motion.parameters[k] + step[k] + remaining_pull(equations, step, k) / curvature
        nearest, least = index_for(task, k, min(max(wanted, -MAX_THETA), MAX_THETA)), 1e30
        for index in (nearest, nearest - (nearest > 0) + (nearest < 0), 0):
            value = value_of(task, k, index)
            cost = curvature * (value - wanted) * (value - wanted) + index_cost(task, k, index)
            if cost < least:
                least, step[k] = cost, value - motion.parameters[k]


@kernel
def _fit_deformation(motion: Motion, task: SearchTask) -> bool:
    """Returns whether it found a θ worth trying."""
    fits, equations, cascade = local_array(SideFit, 2), local_array(Equations, 1), local_array(Cascade, 1)
    rounds, least = task.options[ROUNDS], LEAST_BITS * task.bit_price
    for turn in range(rounds):
        zero_items(equations, 1)
        zero_items(cascade, 1)
        for side in range(first_side(motion), 2 if motion.references[1] != UNUSED else 1):
            _fit_side(fits[side], task, motion, side)
            if task.vectors_free:
                _eliminate_vector(fits[side])
            for i in range(OPERATORS):
                equations[0].pull[i] += fits[side].pull[i]
                for k in range(OPERATORS):
                    equations[0].curvature[i][k] += fits[side].curvature[i][k]
        search_cascade(cascade[0], equations[0], task.options[METHOD])
        if turn == 0 and cascade[0].saving < least:
            return False
        step, last = cascade[0].theta, turn == rounds - 1 or cascade[0].saving < 2 * least
        if last:
            _quantize(step, equations[0], task, motion)
        for side in range(first_side(motion), 2 if motion.references[1] != UNUSED else 1):
            if task.vectors_free:
                _move_vector(motion, side, fits[side], step, QUARTER if last else 1)
        for k in range(OPERATORS):
            motion.parameters[k] = clamp(motion.parameters[k] + round(step[k]), -MAX_THETA, MAX_THETA)
        if last:
            break
    return True


@kernel(lanes=8)
def _fit_light(motion: Motion, task: SearchTask) -> bool:
    """Brightness and contrast, by regression on the prediction. Returns whether they promise enough."""
    request, prediction = task.request, local_array(I16, AREA)
    predict_lie(request, motion, prediction)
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
        covariance / variance if covariance * covariance / variance > 2 * LEAST_BITS * task.bit_price else 0.0
    )
    if gain * covariance + area * mean_error * mean_error < 2 * LEAST_BITS * task.bit_price:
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
    if task.request.width * task.request.height < task.options[SMALLEST_AREA]:
        return 1
    count = 1 + _fit_deformation(proposals[1], task)
    if LIGHT:
        copy_struct(proposals[count], proposals[count - 1])
        count += _fit_light(proposals[count], task)
    return count


LIGHT = 1


def build(settings: Settings) -> Predictor:
    preset = PRESETS.index(settings.preset)
    options = SEARCHES.index(settings.lie_search), ROUNDS_BY_PRESET[preset], SMALLEST_AREA_BY_PRESET[preset]
    return replace(lie.build(b""), search=search_lie, search_options=options)
