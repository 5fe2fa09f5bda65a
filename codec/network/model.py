"""An integer network: its layers, their limits, and their bytes."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError

MAX_LAYERS = 32
MAX_CHANNELS = 128
MAX_MULTIPLICATIONS = 1 << 18
"""For each position, over all layers."""
MAX_ACTIVATION = 8191
MAX_SUM = (1 << 31) - 1
MAX_SHIFT = 30
RELU, REPEATS_EDGES = 1, 2
OUTPUT_GROUP = 4
"""The kernel computes this many channels at once."""
MAX_WEIGHT = (1 << 15) - 1
WINOGRAD = np.array([(2, 0, 0), (1, 1, 1), (1, -1, 1), (0, 0, 2)])
WINOGRAD_BITS = 2
"""His matrix for the weights is doubled, to make it whole. So the sums come out four times too large."""


@dataclass(frozen=True, eq=False)
class Layer:
    """clip(((convolution + bias) >> shift) + an earlier layer's output)."""

    weights: NDArray[np.int16]
    """[output][input][row][column], with sides of 1 or 3."""
    biases: NDArray[np.int32]
    shifts: NDArray[np.uint8]
    """One for each output. The biases include the rounding."""
    relu: bool
    """Clip at zero, and not at -MAX_ACTIVATION."""
    adds: int | None = None
    """0 for the network's input, or n for the output of its nth layer."""
    repeats_edges: bool = False
    """Outside the picture it reads the nearest position inside, and not zero."""

    @property
    def side(self) -> int:
        return self.weights.shape[-1]

    @cached_property
    def packed(self) -> tuple[NDArray[Any], ...]:
        """Weights as [group][pair of inputs][row][column][output in the group][2], biases and shifts."""
        outputs, inputs = self.weights.shape[:2]
        spare = (0, -outputs % OUTPUT_GROUP)
        weights = np.pad(self.weights, [spare, (0, inputs % 2), (0, 0), (0, 0)])
        weights = weights.reshape(-1, OUTPUT_GROUP, (inputs + 1) // 2, 2, self.side, self.side)
        ordered = np.ascontiguousarray(weights.transpose(0, 2, 4, 5, 1, 3), np.int16)
        return ordered.ravel(), *(np.pad(each, spare).astype(np.int32) for each in (self.biases, self.shifts))

    @cached_property
    def mixed(self) -> NDArray[np.int16] | None:
        """Winograd's weights, if they fit: [group][column][row][pair of inputs][output in the group][2]."""
        if self.side == 1 or not suits_winograd(self.weights).all():
            return None
        weights = self.packed[0].reshape(-1, (self.weights.shape[1] + 1) // 2, 3, 3, 2 * OUTPUT_GROUP)
        return np.einsum("ry,cx,gpyxo->gcrpo", WINOGRAD, WINOGRAD, weights).astype(np.int16).ravel()


@dataclass(frozen=True, eq=False)
class Network:
    """A chain of layers. No sum in it can overflow, whatever the input."""

    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise InputError(f"a network has 1 to {MAX_LAYERS} layers, not {len(self.layers)}")
        channels = [self.inputs]
        for number, layer in enumerate(self.layers, 1):
            if fault := _fault(layer, channels):
                raise InputError(f"layer {number} of the network {fault}")
            channels.append(len(layer.weights))
        if self.multiplications > MAX_MULTIPLICATIONS:
            raise InputError(
                f"the network takes {self.multiplications:,} multiplications for each position; "
                f"the limit is {MAX_MULTIPLICATIONS:,}"
            )

    @property
    def inputs(self) -> int:
        return self.layers[0].weights.shape[1]

    @property
    def outputs(self) -> int:
        return len(self.layers[-1].weights)

    @property
    def multiplications(self) -> int:
        """For each position."""
        return sum(layer.weights.size for layer in self.layers)

    @property
    def reach(self) -> int:
        """How many positions away an input can change an output."""
        return sum(layer.side // 2 for layer in self.layers)

    def to_bytes(self) -> bytes:
        """Format 13.4."""
        parts = [bytes([len(self.layers), self.inputs])]
        for layer in self.layers:
            adds = 0 if layer.adds is None else 1 + layer.adds
            parts.append(
                bytes(
                    [
                        len(layer.weights),
                        layer.side,
                        RELU * layer.relu | REPEATS_EDGES * layer.repeats_edges,
                        adds,
                    ]
                )
            )
            arrays = (layer.shifts, "u1"), (layer.biases, ">i4"), (layer.weights, ">i2")
            parts += [values.astype(kind).tobytes() for values, kind in arrays]
        return b"".join(parts)

    @staticmethod
    def from_bytes(data: bytes) -> "Network":
        """Format 13.4. Raises InputError unless they are a valid network."""
        source = io.BytesIO(data)

        def take(kind: str, count: int) -> NDArray[Any]:
            stored = np.dtype(kind)
            if len(items := source.read(min(count * stored.itemsize, len(data)))) < count * stored.itemsize:
                raise InputError("the network is cut short")
            return np.frombuffer(items, stored).astype(stored.newbyteorder("="))

        (count, inputs), layers = take("u1", 2).tolist(), []
        for _ in range(count):
            outputs, side, flags, adds = take("u1", 4).tolist()
            if flags > RELU | REPEATS_EDGES:
                raise InputError("the network has a kind of layer that this version of lievc lacks")
            shifts, biases = take("u1", outputs), take(">i4", outputs)
            weights = take(">i2", outputs * inputs * side * side).reshape(outputs, inputs, side, side)
            relu, repeats_edges = bool(flags & RELU), bool(flags & REPEATS_EDGES)
            layers.append(Layer(weights, biases, shifts, relu, adds - 1 if adds else None, repeats_edges))
            inputs = outputs
        if source.read(1):
            raise InputError("the network has data after its last layer")
        return Network(tuple(layers))


def largest_sums(weights: NDArray[Any], biases: NDArray[Any]) -> NDArray[np.float64]:
    """Of each output, over all inputs in range. Doubles hold them exactly."""
    return np.abs(weights, dtype=float).sum((1, 2, 3)) * MAX_ACTIVATION + np.abs(biases, dtype=float)


def suits_winograd(weights: NDArray[Any]) -> NDArray[np.bool_]:
    """Of each output of a 3×3 layer: whether its mixed weights fit in 16 bits, and their sums in 32."""
    mixed = WINOGRAD @ weights.astype(float) @ WINOGRAD.T
    sums_fit = largest_sums(weights, np.zeros(1)) <= MAX_SUM >> WINOGRAD_BITS
    return sums_fit & (np.abs(mixed).max((1, 2, 3)) <= MAX_WEIGHT)


def _fault(layer: Layer, channels: list[int]) -> str:
    outputs, inputs, *sides = layer.weights.shape
    if sides not in ([1, 1], [3, 3]):
        return f"is {'x'.join(map(str, sides))}, and not 1x1 or 3x3"
    if not 1 <= min(inputs, outputs) <= max(inputs, outputs) <= MAX_CHANNELS:
        return f"has {inputs} inputs and {outputs} outputs; the limits are 1 and {MAX_CHANNELS}"
    if inputs != channels[-1]:
        return f"takes {inputs} channels, but gets {channels[-1]}"
    if layer.adds is not None and not (0 <= layer.adds < len(channels) and channels[layer.adds] == outputs):
        return "must add an earlier output with as many channels as its own"
    if layer.biases.shape != (outputs,) or layer.shifts.shape != (outputs,):
        return "needs a bias and a shift for each output"
    if layer.shifts.max() > MAX_SHIFT:
        return f"shifts by more than {MAX_SHIFT}"
    # The added activation joins after a shift that may be zero.
    return "could overflow" * bool(largest_sums(layer.weights, layer.biases).max() > MAX_SUM - MAX_ACTIVATION)
