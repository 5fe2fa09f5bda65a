"""How a block's squared error depends on its warp, to second order (Robinson and Milanfar, eq. 7 to 11).

The products of derivatives are summed over a grid of cells, and each unknown is taken to displace a whole
cell alike. So the cost per sample does not depend on the number of unknowns.
"""

import numpy as np

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, UNUSED, VECTOR_BITS, Motion, is_bi
from lievc.codec.inter.interpolation import FINE_BITS
from lievc.codec.inter.warping import (
    CONSTANT,
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    TERMS,
    UU,
    UV,
    VV,
    U,
    V,
    Warp,
    extrapolate_border,
    slopes,
    warp_plane,
)
from lievc.codec.predictors.interface import SearchTask, reference_picture
from lievc.codec.predictors.warp_parameters import (
    COUNT,
    CURVE_BITS,
    PERSPECTIVE,
    SLOPE_BITS,
    grows_with_time,
    make_warp,
    time_scale,
)
from lievc.jit import (
    I16,
    I32,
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
    splat,
    store,
    zero_items,
)

UNKNOWNS = COUNT + 4
"""The parameters, then x and y of each side's vector."""
GRID = 4
CELLS = GRID * GRID
SIGNALS = 5
RESIDUAL = SIGNALS - 1
"""The signals are the derivatives across and down of each side, then the residual."""
SIGNAL_ITEMS = SIGNALS * AREA
SIGNAL_SHIFT = 2
"""Bits dropped from FINE_BITS, so that a column of products fits in 32."""

_AFFINE = (((1, U), (1, V)), ((-1, V), (1, U)), ((1, U), (-1, V)), ((1, V), (1, U)))
_NONE = (0, CONSTANT)
EFFECTS = np.array(
    [
        *_AFFINE, *_AFFINE,
        ((-1, UU), (-1, UV)), ((-1, UV), (-1, VV)),
        *(((1, term), _NONE) for term in (UV, UU, VV)), *((_NONE, (1, term)) for term in (UV, UU, VV)),
        *(((1, CONSTANT), _NONE), (_NONE, (1, CONSTANT))) * 2,
    ],
    np.int8,
)  # fmt: skip
"""[unknown][x or y]: the sign and the term of the displacement that it causes."""


class Equations(Struct):
    """Changing the unknowns by d changes the squared error by d·normal·d − 2·d·right_side."""

    count: int
    unknowns: Array[int] = array(UNKNOWNS)
    """Which are in play. The arrays below follow this list."""
    normal: Array[float] = array(UNKNOWNS, UNKNOWNS)
    right_side: Array[float] = array(UNKNOWNS)


class Products(Struct):
    sums: Array[float] = array(CELLS, SIGNALS, SIGNALS)


class Columns(Struct):
    rows: Array[float] = array(UNKNOWNS, RESIDUAL)
    """One number for each unknown and derivative."""


@inline
def _dot(a: Ptr[float], b: Ptr[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel(lanes=16)
def _make_signals(signals: Ptr[I16], task: SearchTask, motion: Motion) -> None:
    request, residual = task.request, signals + RESIDUAL * AREA
    warp, samples = local(Warp), local_array(I16, PADDED_AREA) + PADDED_START
    for y in range(request.height):
        for x in range(0, request.width, LANES):
            wanted = load(task.source + y * task.source_stride + x)
            store(residual + y * STRIDE + x, wanted << (FINE_BITS - request.bit_depth))
    for side in range(2):
        if motion.references[side] == UNUSED:
            continue
        make_warp(warp, request.references, motion, side)
        plane = reference_picture(request.references, side, motion.references[side]).planes[0]
        warp_plane(samples, PADDED_STRIDE, plane, warp, request)
        extrapolate_border(samples, request.width, request.height)
        for y in range(request.height):
            for x in range(0, request.width, LANES):
                at, here = y * STRIDE + x, samples + y * PADDED_STRIDE + x
                across, down = slopes(here)
                store(signals + 2 * side * AREA + at, across >> (SIGNAL_SHIFT + 1))
                store(signals + (2 * side + 1) * AREA + at, down >> (SIGNAL_SHIFT + 1))
                store(residual + at, load(residual + at) - (load(here) >> int(is_bi(motion))))


@kernel(lanes=16)
def _sum_products(
    products: Products, signals: Ptr[I16], first: int, second: int, width: int, height: int
) -> None:
    columns, rows, cell_width = local_array(I32, STRIDE), height // GRID, width // GRID
    a, b = signals + first * AREA, signals + second * AREA
    for band in range(GRID):
        for x in range(0, width, LANES):
            sums = splat(0)
            for y in range(band * rows, (band + 1) * rows):
                sums += load(a + y * STRIDE + x) * load(b + y * STRIDE + x)
            store(columns + x, sums)
        for column in range(GRID):
            total = 0
            for x in range(column * cell_width, (column + 1) * cell_width):
                total += columns[x]
            cell = products.sums[band * GRID + column]
            cell[first][second] = cell[second][first] = total


@inline
def _gain(task: SearchTask, motion: Motion, unknown: int, side: int) -> float:
    """What one unit of an unknown does to the prediction through one side, per unit of term and signal."""
    if motion.references[side] == UNUSED:
        return 0.0
    gain = 1 / (1 << (is_bi(motion) + FINE_BITS - SIGNAL_SHIFT - task.request.bit_depth))
    if unknown >= COUNT:
        return gain / (1 << VECTOR_BITS) if (unknown - COUNT) >> 1 == side else 0.0
    distance, unit = time_scale(task.request.references, motion, side)
    gain /= 1 << (SLOPE_BITS if unknown < PERSPECTIVE else CURVE_BITS)
    return gain * distance / unit if grows_with_time(unknown) else gain


@kernel
def linearise(equations: Equations, task: SearchTask, motion: Motion) -> None:
    """Fill in the equations about `motion`. The block must be at least 16 samples wide."""
    request, count = task.request, equations.count
    signals, products = local_array(I16, SIGNAL_ITEMS), local(Products)
    _make_signals(signals, task, motion)
    for first in range(RESIDUAL):
        for second in range(first, SIGNALS if motion.references[first >> 1] != UNUSED else 0):
            if second == RESIDUAL or motion.references[second >> 1] != UNUSED:
                _sum_products(products, signals, first, second, request.width, request.height)

    gains, terms = local(Columns), local_array(float, TERMS)
    for i in range(count):
        for signal in range(RESIDUAL):
            unknown = equations.unknowns[i]
            gains.rows[i][signal] = (
                _gain(task, motion, unknown, signal >> 1) * EFFECTS[unknown][signal & 1][0]
            )
        equations.right_side[i] = 0.0
        zero_items(equations.normal[i], count)
    effects = local(Columns).rows
    residual_unit = 1 / (1 << (FINE_BITS - request.bit_depth))
    for cell in range(CELLS):
        u = (cell % GRID - (GRID - 1) / 2) * request.width / GRID
        v = (cell // GRID - (GRID - 1) / 2) * request.height / GRID
        terms[CONSTANT], terms[U], terms[V], terms[UV], terms[UU], terms[VV] = 1.0, u, v, u * v, u * u, v * v
        sums = products.sums[cell]
        for i in range(count):
            effect, mine = EFFECTS[equations.unknowns[i]], effects[i]
            for signal in range(RESIDUAL):
                mine[signal] = gains.rows[i][signal] * terms[effect[signal & 1][1]]
            a, b, c, d = _dot(mine, sums[0]), _dot(mine, sums[1]), _dot(mine, sums[2]), _dot(mine, sums[3])
            equations.right_side[i] += _dot(mine, sums[RESIDUAL]) * residual_unit
            for j in range(i + 1):
                other = effects[j]
                equations.normal[i][j] += a * other[0] + b * other[1] + c * other[2] + d * other[3]
    for i in range(count):
        for j in range(i):
            equations.normal[j][i] = equations.normal[i][j]
