"""One layer of a network, by the definition of a convolution or by Winograd's shorter way to the same sums.

Activations lie as [pair of channels][position][2], so that one `pair_products` serves two channels. Rows
follow one another with only their padding between them, so a tile is one long line without ragged ends.
"""

import numpy as np

from lievc.codec.network.model import MAX_ACTIVATION, MAX_CHANNELS, OUTPUT_GROUP, WINOGRAD_BITS
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Shorts,
    Struct,
    Vector,
    inline,
    kernel,
    lane_index,
    load,
    load_shorts,
    local_array,
    maximum,
    minimum,
    narrow,
    pair_products,
    select,
    splat,
    store,
    store_pairs,
    swap_lanes,
)

STEP_ROWS, STEP_COLUMNS = 4, int(LANES)
"""The positions that `convolve_by_squares` computes at once, and the fewest that it can."""
TERMS = 4 * 4
TERM_ITEMS = TERMS * MAX_CHANNELS * STEP_COLUMNS
SUM_ITEMS = TERMS * OUTPUT_GROUP * STEP_COLUMNS
MAX_TAPS = MAX_CHANNELS // 2 * 3 * 3
GROUP_WEIGHTS = 2 * OUTPUT_GROUP
PICK = np.array([(1, 0), (0, 1)], np.int16)
"""As weights, these take the first or the second of each pair."""


class Convolution(Struct):
    source: Ptr[I16]
    target: Ptr[I16]
    added: Ptr[I16]
    adds: bool
    weights: Ptr[I16]
    biases: Ptr[I32]
    shifts: Ptr[I32]
    input_pairs: int
    output_groups: int
    side: int
    lowest: int
    stride: int
    pair_stride: int
    """Items from one row to the next, and from one pair of channels to the next."""
    start: int
    end: int
    """The items to compute."""


@inline
def _finish_pair(layer: Convolution, channel: int, at: int, even: Vector, odd: Vector) -> None:
    at += channel // 2 * layer.pair_stride
    even, odd = even >> layer.shifts[channel], odd >> layer.shifts[channel + 1]
    if layer.adds:
        even += pair_products(layer.added + at, PICK[0])
        odd += pair_products(layer.added + at, PICK[1])
    even = minimum(maximum(even, layer.lowest), MAX_ACTIVATION)
    odd = minimum(maximum(odd, layer.lowest), MAX_ACTIVATION)
    store_pairs(layer.target + at, even, odd)


@kernel
def convolve(layer: Convolution) -> None:
    """Format 13.4. One flat loop over the taps keeps all the sums in registers; nested ones spill them."""
    side, offsets, taps = layer.side, local_array(int, MAX_TAPS), 0
    for pair in range(layer.input_pairs):
        for row in range(-(side // 2), side // 2 + 1):
            for column in range(-(side // 2), side // 2 + 1):
                offsets[taps] = pair * layer.pair_stride + row * layer.stride + 2 * column
                taps += 1
    for at in range(layer.start, layer.end, 2 * LANES):
        weights, centre = layer.weights, layer.source + at
        for channel in range(0, layer.output_groups * OUTPUT_GROUP, OUTPUT_GROUP):
            biases = layer.biases + channel
            a, b, c, d = splat(biases[0]), splat(biases[1]), splat(biases[2]), splat(biases[3])
            for tap in range(taps):
                items = centre + offsets[tap]
                a += pair_products(items, weights)
                b += pair_products(items, weights + 2)
                c += pair_products(items, weights + 4)
                d += pair_products(items, weights + 6)
                weights += GROUP_WEIGHTS
            _finish_pair(layer, channel, at, a, b)
            _finish_pair(layer, channel + 2, at, c, d)


@inline
def _interleaved(at: Ptr[I16], stride: int) -> Shorts:
    """Every other position of a row, in turn with those two rows below."""
    return select(narrow(lane_index() & 2), load_shorts(at + 2 * stride - 2), load_shorts(at))


@inline
def _mixed(a: Shorts, b: Shorts, c: Shorts, d: Shorts) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    return a - c, b + c, c - b, b - d


@inline
def _mixed_row(at: Ptr[I16], stride: int) -> tuple[Shorts, Shorts, Shorts, Shorts]:
    return _mixed(
        _interleaved(at - 2, stride),
        _interleaved(at, stride),
        _interleaved(at + 2, stride),
        _interleaved(at + 4, stride),
    )


@kernel
def _mix_inputs(terms: Ptr[I16], layer: Convolution, at: int) -> None:
    """Into [term][pair of channels][square][2]. Each sums four activations, which fits in 16 bits."""
    stride, size = layer.stride, 2 * LANES * layer.input_pairs
    for half in range(2 * layer.input_pairs):
        top = layer.source + at + half // 2 * layer.pair_stride + half % 2 * LANES - stride
        a, b = _mixed_row(top, stride), _mixed_row(top + stride, stride)
        c, d = _mixed_row(top + 2 * stride, stride), _mixed_row(top + 3 * stride, stride)
        for column in range(4):
            mixed = _mixed(a[column], b[column], c[column], d[column])
            for row in range(4):
                store(terms + (4 * column + row) * size + half * LANES, mixed[row])


@inline
def _unmixed(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector]:
    return a + b + c, b - c - d


@inline
def _unmixed_column(sums: Ptr[I32], column: int) -> tuple[Vector, Vector]:
    step = OUTPUT_GROUP * LANES
    at = sums + 4 * column * step
    return _unmixed(load(at), load(at + step), load(at + 2 * step), load(at + 3 * step))


@inline
def _four_rows(sums: Ptr[I32], bias: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Of one channel. The even lanes hold the squares of the upper two rows, and the odd lanes the others."""
    a, b, c, d = (
        _unmixed_column(sums, 0),
        _unmixed_column(sums, 1),
        _unmixed_column(sums, 2),
        _unmixed_column(sums, 3),
    )
    upper, lower, odd = _unmixed(a[0], b[0], c[0], d[0]), _unmixed(a[1], b[1], c[1], d[1]), lane_index() & 1
    return (
        (select(odd, swap_lanes(upper[1], 1), upper[0]) >> WINOGRAD_BITS) + bias,
        (select(odd, swap_lanes(lower[1], 1), lower[0]) >> WINOGRAD_BITS) + bias,
        (select(odd, upper[1], swap_lanes(upper[0], 1)) >> WINOGRAD_BITS) + bias,
        (select(odd, lower[1], swap_lanes(lower[0], 1)) >> WINOGRAD_BITS) + bias,
    )


@kernel
def _finish_squares(layer: Convolution, sums: Ptr[I32], channel: int, at: int) -> None:
    even, odd = _four_rows(sums, layer.biases[channel]), _four_rows(sums + LANES, layer.biases[channel + 1])
    for row in range(STEP_ROWS):
        _finish_pair(layer, channel, at + row * layer.stride, even[row], odd[row])


@kernel
def convolve_by_squares(layer: Convolution) -> None:
    """Format 13.4, by Winograd's F(2×2, 3×3): a square of four positions takes 16 products, and not 36.

    A lane holds a square. Sums may wrap on the way, since the results fit. The last steps overlap.
    """
    terms, sums = local_array(I16, TERM_ITEMS), local_array(I32, SUM_ITEMS)
    stride, pairs = layer.stride, layer.input_pairs
    top, bottom, columns = layer.start // stride, layer.end // stride + 1, stride // 2 - 2
    for y in range(top, bottom, STEP_ROWS):
        for x in range(0, columns, LANES):
            at, weights = (
                min(y, bottom - STEP_ROWS) * stride + 2 * (min(x, columns - LANES) + 1),
                layer.weights,
            )
            _mix_inputs(terms, layer, at)
            for channel in range(0, layer.output_groups * OUTPUT_GROUP, OUTPUT_GROUP):
                items = terms
                for term in range(TERMS):
                    a = b = c = d = splat(0)
                    for _ in range(pairs):
                        a += pair_products(items, weights)
                        b += pair_products(items, weights + 2)
                        c += pair_products(items, weights + 4)
                        d += pair_products(items, weights + 6)
                        items, weights = items + 2 * LANES, weights + GROUP_WEIGHTS
                    for index, each in enumerate((a, b, c, d)):
                        store(sums + (term * OUTPUT_GROUP + index) * LANES, each)
                _finish_squares(layer, sums, channel, at)
                _finish_squares(layer, sums + 2 * LANES, channel + 2, at)
