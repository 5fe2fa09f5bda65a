"""Runs an integer network over a tile."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lievc.codec.network.convolution import (
    STEP_COLUMNS,
    STEP_ROWS,
    Convolution,
    convolve,
    convolve_by_squares,
)
from lievc.codec.network.model import MAX_ACTIVATION, OUTPUT_GROUP, Network
from lievc.jit import I16, Ptr, copy_items, kernel, zero_items

SLACK = 16
"""Positions that a vector may read or write past the last row."""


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
        top, bottom = max(needed.start - reach, 0), min(needed.stop + reach, rows)
        by_squares = layer.mixed is not None and bottom - top >= STEP_ROWS and columns >= STEP_COLUMNS
        weights, biases, shifts = layer.packed
        convolution = Convolution(
            source=source.items,
            target=live[number].items,
            added=live[number if layer.adds is None else layer.adds].items,
            adds=layer.adds is not None,
            weights=layer.mixed if by_squares else weights,
            biases=biases,
            shifts=shifts,
            input_pairs=(layer.weights.shape[1] + 1) // 2,
            output_groups=len(biases) // OUTPUT_GROUP,
            side=layer.side,
            lowest=0 if layer.relu else -MAX_ACTIVATION,
            stride=source.stride,
            pair_stride=source.items.shape[1],
            start=(1 + top) * source.stride + 2,
            end=(1 + bottom) * source.stride - 2,
        )
        (convolve_by_squares if by_squares else convolve)(convolution)
        for done in live.keys() - {number, *(later.adds for later in network.layers[number:])}:
            free.append(live.pop(done))
    return [live[len(network.layers)].channel(index) for index in range(network.outputs)]
