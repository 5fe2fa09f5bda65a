"""An intra predictor that is a small trained network, from the border to the part.

Its first variant is the best single guess. The others, which differ only in one layer's biases, guess at
the ways in which that one is often wrong.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, log2
from lievc.codec.intra.border import GRID_SIDE, INPUTS, LARGEST, ONE_BITS, Border, describe_border
from lievc.codec.intra.directional import transpose
from lievc.codec.intra.edge_votes import most_voted, tally_edges
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
from lievc.codec.picture import clamp, sample_at
from lievc.jit import (
    I16,
    I32,
    LANES,
    U8,
    Ptr,
    Vector,
    inline,
    kernel,
    load,
    local,
    local_array,
    maximum,
    minimum,
    pair_products,
    splat,
    store,
    zero_items,
)

WEIGHTS_PATH = Path(__file__).with_name("trained_intra.npz")
FIRST, SECOND, THIRD = HIDDEN = 192, 192, 160
VARIANTS = 5
WEIGHT_BITS = 10
TILE_WIDTH, TILE_HEIGHT = 8, 4
GROUP = TILE_WIDTH * TILE_HEIGHT
"""So many outputs of a layer are summed at once. In the last layer they are a tile of the grid."""
SECOND_AT = FIRST * INPUTS
THIRD_AT = SECOND_AT + SECOND * FIRST
LAST_AT = THIRD_AT + THIRD * SECOND
BIASES_AT = LAST_AT + GRID_SIDE * GRID_SIDE * THIRD
"""Where each lies in the model."""
MEAN, CONTRAST = THIRD, THIRD + 1
"""The request's scratch holds the third layer's sums, and then these."""


@kernel
def _list_pairs(pairs: Ptr[U8], values: Ptr[I16], count: int) -> int:
    """Those that are not both zero, which saves about half the work."""
    found = 0
    for pair in range(count // 2):
        pairs[found] = pair
        found += (values[2 * pair] | values[2 * pair + 1]) != 0
    return found


@inline
def _group_sums(weights: Ptr[I16], values: Ptr[I16], pairs: Ptr[U8], count: int) -> tuple[Vector, Vector]:
    low = high = splat(1 << WEIGHT_BITS - 1)
    for i in range(count):
        row, pair = weights + 2 * GROUP * pairs[i], values + 2 * pairs[i]
        low += pair_products(row, pair)
        high += pair_products(row + 2 * LANES, pair)
    return low >> WEIGHT_BITS, high >> WEIGHT_BITS


@kernel
def _apply_layer(out: Ptr[I16], outputs: int, weights: Ptr[I16], values: Ptr[I16], inputs: int) -> None:
    pairs = local_array(U8, INPUTS)
    count = _list_pairs(pairs, values, inputs)
    for first in range(0, outputs, GROUP):
        for half, sums in enumerate(_group_sums(weights + first * inputs, values, pairs, count)):
            store(out + first + half * LANES, minimum(maximum(sums, -LARGEST), LARGEST))


@kernel
def _activate(out: Ptr[I16], sums: Ptr[I16], biases: Ptr[I16], count: int) -> None:
    for i in range(0, count, LANES):
        store(out + i, minimum(maximum(load(sums + i) + load(biases + i), 0), LARGEST))


@kernel
def _prepare(request: IntraRequest) -> None:
    border, luma, tall = local(Border), request.picture.planes[0], request.height > request.width
    above, left = border.sides[int(tall)], border.sides[1 - tall]
    above.step, above.length, above.decoded = 1, request.width, request.edges.above_count
    left.step, left.length, left.decoded = luma.stride, request.height, request.edges.left_count
    border.corner, border.bit_depth = sample_at(luma, request.x, request.y), request.bit_depth
    values, sums, model = local_array(I16, INPUTS), request.scratch, request.model
    describe_border(values, border)
    _apply_layer(sums, FIRST, model, values, INPUTS)
    _activate(values, sums, model + BIASES_AT, FIRST)
    _apply_layer(sums, SECOND, model + SECOND_AT, values, FIRST)
    _activate(values, sums, model + BIASES_AT + FIRST, SECOND)
    _apply_layer(sums, THIRD, model + THIRD_AT, values, SECOND)
    sums[MEAN], sums[CONTRAST], request.prepared = border.mean, border.contrast, True


@kernel
def _fill_grid(grid: Ptr[I16], request: IntraRequest, variant: int, columns: int, rows: int) -> None:
    values, pairs, tile = local_array(I16, THIRD), local_array(U8, THIRD), local_array(I16, GROUP)
    _activate(values, request.scratch, request.model + BIASES_AT + FIRST + SECOND + variant * THIRD, THIRD)
    count, mean, contrast = (
        _list_pairs(pairs, values, THIRD),
        request.scratch[MEAN],
        request.scratch[CONTRAST],
    )
    for y in range(0, rows, TILE_HEIGHT):
        for x in range(0, columns, TILE_WIDTH):
            weights = request.model + LAST_AT + (y * GRID_SIDE + x * TILE_HEIGHT) * THIRD
            for half, sums in enumerate(_group_sums(weights, values, pairs, count)):
                change = (
                    minimum(maximum(sums, -LARGEST), LARGEST) * contrast + (1 << ONE_BITS - 1) >> ONE_BITS
                )
                store(tile + half * LANES, minimum(maximum(change + mean, 0), request.edges.peak))
            for row in range(TILE_HEIGHT):
                for column in range(TILE_WIDTH):
                    grid[(y + row) * STRIDE + x + column] = tile[row * TILE_WIDTH + column]


@kernel(lanes="width")
def _stretch_down(out: Ptr[I16], grid: Ptr[I16], width: int, rows: int, height: int) -> None:
    """Linear interpolation between the centres of the grid's rows."""
    shift = log2(height) - log2(rows)
    for y in range(height):
        eighths = clamp((8 * y + 4 >> shift) - 4, 0, 8 * (rows - 1))
        upper, lower = grid + (eighths >> 3) * STRIDE, grid + (eighths + 7 >> 3) * STRIDE
        for x in range(0, width, LANES):
            start = load(upper + x)
            store(out + y * STRIDE + x, start + ((load(lower + x) - start) * (eighths & 7) + 4 >> 3))


@kernel
def _likeliest_mode(grid: Ptr[I16], columns: int, rows: int) -> int:
    votes = local_array(I32, INTRA_MODES)
    zero_items(votes, INTRA_MODES)
    across, down = 1 + columns // GRID_SIDE, 1 + rows // GRID_SIDE
    for y in range(1, rows - 1, down):
        tally_edges(votes, grid + y * STRIDE + 1, STRIDE, across, (columns - 2) // across)
    return most_voted(votes)


@kernel
def predict_trained(request: IntraRequest, variant: int, out: Ptr[I16]) -> int:
    """Format 7.7."""
    if not request.prepared:
        _prepare(request)
    width, height, spare = request.width, request.height, local_array(I16, AREA)
    columns, rows = min(width, GRID_SIDE), min(height, GRID_SIDE)
    if height > width:
        _fill_grid(spare, request, variant, rows, columns)
        transpose(out, spare, rows, columns)
    else:
        _fill_grid(out, request, variant, columns, rows)
    mode = _likeliest_mode(out, columns, rows)
    if max(width, height) > GRID_SIDE:
        transpose(spare, out, columns, rows)
        _stretch_down(out, spare, rows, columns, width)
        transpose(spare, out, rows, width)
        _stretch_down(out, spare, width, rows, height)
    return mode


def _grouped(weights: NDArray[np.int16]) -> NDArray[np.int16]:
    """From [output][input] to [group][pair of inputs][output in the group][2]."""
    return weights.reshape(-1, GROUP, weights.shape[1] // 2, 2).swapaxes(1, 2)


def build() -> IntraPredictor:
    with np.load(WEIGHTS_PATH) as stored:
        *hidden, last = (stored[f"weights{layer}"] for layer in (1, 2, 3, 4))
        biases = [stored[f"biases{layer}"] for layer in (1, 2, 3)]
    tiles = last.reshape(-1, TILE_HEIGHT, GRID_SIDE // TILE_WIDTH, TILE_WIDTH, THIRD).swapaxes(1, 2)
    weights = [_grouped(each) for each in (*hidden, tiles.reshape(-1, THIRD))]
    model = np.concatenate([each.ravel() for each in (*weights, *biases)])
    return IntraPredictor("trained_intra", predict_trained, VARIANTS, model=model)
