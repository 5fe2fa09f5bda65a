"""Runs an integer network over a tile.

Activations lie as [pair of channels][position][2], so that one `pair_products` serves two channels. Rows
follow one another with only their padding between them, so a tile is one long line without ragged ends.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lievc.codec.network.model import MAX_ACTIVATION, MAX_CHANNELS, OUTPUT_GROUP, Network
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Struct,
    Vector,
    copy_items,
    inline,
    kernel,
    local_array,
    maximum,
    minimum,
    pair_products,
    splat,
    store_pairs,
    zero_items,
)

SLACK = 16
"""Positions that a vector may read or write past the last row."""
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


@kernel
def _pad(items: Ptr[I16], pairs: int, pair_stride: int, stride: int, rows: int, repeats: bool) -> None:
    for pair in range(pairs):
        plane = items + pair * pair_stride
        for row in range(1, rows + 1):
            line = plane + row * stride
            for i in range(2):
                line[i], line[stride - 2 + i] = line[2 + i] * repeats, line[stride - 4 + i] * repeats
        if repeats:
            copy_items(plane, plane + stride, stride)
            copy_items(plane + (rows + 1) * stride, plane + rows * stride, stride)
        else:
            zero_items(plane, stride)
            zero_items(plane + (rows + 1) * stride, stride)


class _Activations:
    """Room for a layer's output, with one position of padding all round."""

    def __init__(self, pairs: int, rows: int, columns: int) -> None:
        self.rows, self.stride = rows, 2 * (columns + 2)
        self.items = np.empty((pairs, (rows + 2) * self.stride + 2 * SLACK), np.int16)

    def pad(self, channels: int, repeats_edges: bool) -> None:
        _pad(self.items, (channels + 1) // 2, self.items.shape[1], self.stride, self.rows, repeats_edges)

    def channel(self, index: int) -> NDArray[np.int16]:
        lines = self.items[index // 2, self.stride : (self.rows + 1) * self.stride]
        return lines.reshape(self.rows, -1, 2)[:, 1:-1, index % 2]


def run_network(
    network: Network, channels: Sequence[NDArray[np.integer]], needed_rows: range | None = None
) -> list[NDArray[np.int16]]:
    """The outputs for input channels within ±MAX_ACTIVATION. Only `needed_rows` are valid, if given."""
    rows, columns = channels[0].shape
    needed, reach = needed_rows or range(rows), network.reach
    widest = max(network.inputs, *(len(layer.weights) for layer in network.layers))
    pairs = (widest + -widest % OUTPUT_GROUP) // 2
    live, free = {0: _Activations(pairs, rows, columns)}, list[_Activations]()
    for index in range(network.inputs):
        live[0].channel(index)[:] = channels[index]
    for number, layer in enumerate(network.layers, 1):
        source = live[number - 1]
        source.pad(layer.weights.shape[1], layer.repeats_edges)
        live[number] = free.pop() if free else _Activations(pairs, rows, columns)
        reach -= layer.side // 2
        weights, biases, shifts = layer.packed
        convolution = Convolution(
            source=source.items,
            target=live[number].items,
            added=live[number if layer.adds is None else layer.adds].items,
            adds=layer.adds is not None,
            weights=weights,
            biases=biases,
            shifts=shifts,
            input_pairs=(layer.weights.shape[1] + 1) // 2,
            output_groups=len(biases) // OUTPUT_GROUP,
            side=layer.side,
            lowest=0 if layer.relu else -MAX_ACTIVATION,
            stride=source.stride,
            pair_stride=source.items.shape[1],
            start=(1 + max(needed.start - reach, 0)) * source.stride + 2,
            end=(1 + min(needed.stop + reach, rows)) * source.stride - 2,
        )
        convolve(convolution)
        for done in live.keys() - {number, *(later.adds for later in network.layers[number:])}:
            free.append(live.pop(done))
    return [live[len(network.layers)].channel(index) for index in range(network.outputs)]
