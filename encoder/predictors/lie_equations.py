"""How a block's squared error depends on θ and on its vector, to second order."""

from lievc.bitstream.closed_loop.blocks import STRIDE, VECTOR_BITS, Motion
from lievc.codec.inter.candidates import set_vector
from lievc.codec.inter.flow import (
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
from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.inter.warping import (
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    extrapolate_border,
)
from lievc.codec.predictors.interface import SearchTask
from lievc.codec.predictors.lie_parameters import (
    OPERATORS,
    THETA_BITS,
)
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    inline,
    kernel,
    load,
    local,
    local_array,
    store,
)

UNKNOWNS = OPERATORS + 2
"""θ, then the vector's x and y."""
DAMPING = 1.0


class Fit(Struct):
    """Normal equations in θ's own units and in samples."""

    curvature: Array[float] = array(UNKNOWNS, UNKNOWNS)
    pull: Array[float] = array(UNKNOWNS)


@kernel(lanes=8)
def _measure(moments: CellMoments, task: SearchTask, samples: Ptr[I16], shift: int) -> None:
    request = task.request
    doubled, error = local_array(I16, PADDED_AREA) + PADDED_START, local_array(I16, PADDED_AREA)
    for y in range(request.height):
        for x in range(0, request.width, LANES):
            fine, source = (
                load(samples + y * STRIDE + x) << shift,
                load(task.source + y * task.source_stride + x),
            )
            store(error + y * PADDED_STRIDE + x, (source << FINE_BITS - request.bit_depth) - fine)
            store(doubled + y * PADDED_STRIDE + x, fine * 2)
    extrapolate_border(doubled, request.width, request.height)
    measure_cells(moments, doubled, error, request.width, request.height)


@inline
def _flow_of(unknown: int, x: float, y: float) -> tuple[float, float]:
    """Pan's Table 1: how far one unit of R, S, P or D moves a point. Then the two translations."""
    return (y, x, x, y, 1.0, 0.0)[unknown], (-x, y, -y, x, 0.0, 1.0)[unknown]


@kernel
def linearise(fit: Fit, task: SearchTask, samples: Ptr[I16], shift: int, time: float, share: float) -> None:
    """For samples `shift` bits short of FINE_BITS, moved by `time` × θ, whose error counts `share`."""
    request, moments = task.request, local_array(CellMoments, 1)[0]
    _measure(moments, task, samples, shift)
    ratio, weight = (
        time / (1 << THETA_BITS),
        share * (1 << 2 * (request.bit_depth - 8)) / (MOMENT_SCALE * MOMENT_SCALE),
    )
    sums = local(Fit)
    for row in range(request.height // CELL):
        cells, y = moments.sums[row], ((row + 0.5) * CELL - request.height / 2) * ratio
        for column in range(request.width // CELL):
            x = (column * CELL + (CELL - request.width) / 2) * ratio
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
def eliminate_vector(fit: Fit) -> None:
    """Gaussian elimination, so that the equations for θ assume the vector that suits it best."""
    for gone in range(UNKNOWNS - 1, OPERATORS - 1, -1):
        for i in range(gone):
            share = fit.curvature[i][gone] / fit.curvature[gone][gone]
            fit.pull[i] -= share * fit.pull[gone]
            for k in range(gone):
                fit.curvature[i][k] -= share * fit.curvature[gone][k]


@kernel
def move_vector(motion: Motion, side: int, fit: Fit, step: Ptr[float], grid: int) -> None:
    """Back-substitution after `eliminate_vector`, rounded to a multiple of `grid` sixteenths."""
    x, y = fit.pull[OPERATORS], fit.pull[OPERATORS + 1]
    for k in range(OPERATORS):
        x -= fit.curvature[OPERATORS][k] * step[k]
        y -= fit.curvature[OPERATORS + 1][k] * step[k]
    x /= fit.curvature[OPERATORS][OPERATORS]
    y = (y - fit.curvature[OPERATORS + 1][OPERATORS] * x) / fit.curvature[OPERATORS + 1][OPERATORS + 1]
    vector, whole = motion.vectors[side], 1 << VECTOR_BITS
    x, y = min(max(x, -2.0), 2.0) * whole + vector.x, min(max(y, -2.0), 2.0) * whole + vector.y
    set_vector(vector, round(x / grid) * grid, round(y / grid) * grid)
