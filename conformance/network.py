"""An integer network: its fields and its layers (13.4)."""

from dataclasses import dataclass

import numpy as np

from lievc.conformance.arithmetic import Array, clamp, require, within
from lievc.conformance.container import ByteReader

SCALE_OF_OUTPUTS = {1: 1, 3: 1, 4: 2, 6: 2}


@dataclass(frozen=True)
class Layer:
    relu: int
    repeats: int
    adds: int
    shift: Array
    bias: Array
    weight: Array
    """Indexed [output, input, row, column]."""


@dataclass(frozen=True)
class Network:
    inputs: int
    scale: int
    layers: list[Layer]

    def run(self, channels: Array) -> Array:
        """The last layer, from all that the first could take. Both are indexed [channel, row, column]."""
        activations = [channels[: self.inputs]]
        _, h, w = channels.shape
        for layer in self.layers:
            side = layer.weight.shape[2]
            border = ((0, 0), (side >> 1, side >> 1), (side >> 1, side >> 1))
            a = np.pad(activations[-1], border, "edge") if layer.repeats else np.pad(activations[-1], border)
            total = layer.bias[:, None, None]
            for v, u in np.ndindex(side, side):
                total = total + np.einsum("oi,iyx->oyx", layer.weight[:, :, v, u], a[:, v : v + h, u : u + w])
            total = (total >> layer.shift[:, None, None]) + (activations[layer.adds - 1] if layer.adds else 0)
            activations.append(clamp(total, 0 if layer.relu else -8191, 8191))
        return activations[-1]


def read_network(data: bytes) -> Network:
    """The fields from `layers` on."""
    read = ByteReader(data)
    count, inputs = read.take(2)
    channels, layers = [inputs], []
    for _ in range(within(count, 1, 32, "a network's number of layers")):
        layers.append(_read_layer(read, channels))
        channels.append(len(layers[-1].bias))
    require(read.at_end(), "bytes follow a network's last layer")
    within(sum(layer.weight.size for layer in layers), 0, 1 << 18, "a network's number of weights")
    require(channels[-1] in SCALE_OF_OUTPUTS, f"a network has {channels[-1]} outputs")
    scale = SCALE_OF_OUTPUTS[channels[-1]]
    return Network(within(inputs, 1, 2 * scale**2 + 6, "a network's number of inputs"), scale, layers)


def _read_layer(read: ByteReader, channels: list[int]) -> Layer:
    """`channels` counts those of the activations so far."""

    def array(kind: str, count: int) -> Array:
        return np.frombuffer(read.take(count * np.dtype(kind).itemsize), kind).astype(np.int64)

    outputs, side, flags, adds = read.take(4)
    within(outputs, 1, 128, "a layer's number of channels")
    require(side in (1, 3) and flags <= 3, "a layer's side or flags are unknown")
    require(not adds or channels[adds - 1 : adds] == [outputs], "a layer adds activations that do not fit")
    shift, bias = array("u1", outputs), array(">i4", outputs)
    weight = array(">i2", outputs * channels[-1] * side**2).reshape(outputs, channels[-1], side, side)
    within(int(shift.max()), 0, 30, "a layer's shift")
    largest = 8191 * (1 + abs(weight).sum(axis=(1, 2, 3))) + abs(bias)
    require(largest.max() < 1 << 31, "a layer's sums can leave 32 bits")
    return Layer(flags & 1, flags >> 1, adds, shift, bias, weight)
