"""Rounds a network's floating-point layers to integers, and measures what that costs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.codec.network.channels import CHANGE_BITS, FRACTION_BITS
from lievc.codec.network.inference import run_network
from lievc.codec.network.model import (
    MAX_ACTIVATION,
    MAX_SHIFT,
    MAX_SUM,
    MAX_WEIGHT,
    Layer,
    Network,
    largest_sums,
    suits_winograd,
)
from lievc.errors import InputError

HEADROOM = 1.5
"""Activations may grow this much beyond the examples' before they are clipped."""
MOST_FRACTION_BITS = 16
STEPS_PER_UNIT = 1 << FRACTION_BITS + 8 - CHANGE_BITS
"""Of 8-bit video, in an output of 1."""

Floats = NDArray[np.floating]


@dataclass(frozen=True)
class FloatLayer:
    """A convolution that keeps the size, as any framework can export it."""

    weights: Floats
    """[output][input][row][column], with sides of 1 or 3."""
    biases: Floats
    relu: bool = False
    adds: int | None = None
    """What to add before the ReLU: 0 for the network's input, or n for the output of its nth layer."""
    repeats_edges: bool = False
    """Pad by repeating the picture's edges, and not with zeros."""


@dataclass(frozen=True)
class Conversion:
    network: Network
    rms_error: float
    largest_error: float
    """Between the integer and the floating-point output on the examples, in steps of 8-bit video."""

    def __str__(self) -> str:
        return (
            f"{self.network.multiplications:,} multiplications a position; integers add an error of "
            f"{self.rms_error:.4f} steps of 8-bit video (RMS), and {self.largest_error:.3f} at most"
        )


def _activations(layers: Sequence[FloatLayer], example: Floats) -> list[Floats]:
    found = [example]
    for layer in layers:
        side, (_, rows, columns) = layer.weights.shape[-1], example.shape
        padded = np.pad(
            found[-1], [(0, 0), *[(side // 2,) * 2] * 2], "edge" if layer.repeats_edges else "constant"
        )
        sums = layer.biases[:, None, None] + (0 if layer.adds is None else found[layer.adds])
        for y, x in np.ndindex(side, side):
            sums = sums + np.tensordot(layer.weights[..., y, x], padded[:, y : y + rows, x : x + columns], 1)
        found.append(sums.clip(0) if layer.relu else sums)
    return found


def _fraction_bits(layers: Sequence[FloatLayer], peaks: Floats) -> list[int]:
    """Of the input and of each layer's output. Those that are added together need the same."""
    families = [0]
    for number, layer in enumerate(layers, 1):
        families.append(number if layer.adds is None else families[layer.adds])
    bits = []
    for family in families:
        peak = max(peaks[np.equal(families, family)].max() * HEADROOM, MAX_ACTIVATION / 2**MOST_FRACTION_BITS)
        bits.append(
            FRACTION_BITS if family in (0, families[-1]) else int(np.log2(MAX_ACTIVATION / peak) // 1)
        )
    return bits


def _rounded(layer: FloatLayer, number: int, input_bits: int, output_bits: int) -> Layer:
    """Each output gets the finest weights whose sum cannot overflow, even by Winograd's method."""
    weights, biases = np.zeros(layer.weights.shape), np.zeros(len(layer.weights))
    shifts = np.full(len(layer.weights), -1)
    for shift in range(MAX_SHIFT + 1):
        tried = np.rint(layer.weights.astype(float) * 2.0 ** (shift + output_bits - input_bits))
        offsets = np.rint(layer.biases.astype(float) * 2.0 ** (shift + output_bits)) + (1 << shift >> 1)
        fits = (largest_sums(tried, offsets) <= MAX_SUM - MAX_ACTIVATION) & (
            abs(tried).max((1, 2, 3)) <= MAX_WEIGHT
        )
        if layer.weights.shape[-1] == 3:
            fits &= suits_winograd(tried)
        weights[fits], biases[fits], shifts[fits] = tried[fits], offsets[fits], shift
    if shifts.min() < 0:
        raise InputError(f"layer {number} of the network has weights that are too large for integers")
    return Layer(
        weights.astype(np.int16),
        biases.astype(np.int32),
        shifts.astype(np.uint8),
        layer.relu,
        layer.adds,
        layer.repeats_edges,
    )


def _check_shapes(layers: Sequence[FloatLayer]) -> Network:
    """The network of zeros that is shaped like `layers`."""
    blanks = []
    for number, layer in enumerate(layers, 1):
        if not isinstance(layer, FloatLayer) or np.ndim(layer.weights) != 4:
            raise InputError(
                f"layer {number} must be a FloatLayer with weights of [output][input][row][column]"
            )
        if not (np.isfinite(layer.weights).all() and np.isfinite(layer.biases).all()):
            raise InputError(f"layer {number} of the network holds a NaN or an infinity")
        weights, biases = np.zeros(layer.weights.shape, np.int16), np.zeros(layer.biases.shape, np.int32)
        blanks.append(Layer(weights, biases, biases.astype(np.uint8), layer.relu, layer.adds))
    return Network(tuple(blanks))


def convert_network(model: Any, examples: Iterable[ArrayLike]) -> Conversion:
    """Turn a PyTorch module, or a list of FloatLayer, into integers.

    The module is a chain of 3x3 and 1x1 `Conv2d` that keep the size by padding. Each may be followed
    by the addition of an earlier output, and then by a ReLU.

    `examples` are a few typical inputs of (channels, rows, columns), as `training_pair` gives them. They set
    the range of each layer, and the error is measured on them.
    """
    if hasattr(model, "forward"):
        from lievc.plugins.networks.from_torch import layers_of

        model = layers_of(model)
    if not isinstance(model, Sequence):
        raise InputError(
            f"the model must be a PyTorch module or a list of FloatLayer, not {type(model).__name__}"
        )
    channels, inputs = _check_shapes(model).inputs, [np.asarray(each, np.float32) for each in examples]
    if not inputs or any(each.ndim != 3 or len(each) < channels for each in inputs):
        raise InputError(f"the examples must be a list of arrays of ({channels} channels, rows, columns)")
    peaks, wanted = np.zeros(len(model) + 1), []
    for example in inputs:
        found = _activations(model, example[:channels])
        peaks = np.maximum(peaks, [abs(each).max() for each in found])
        wanted.append(found[-1])
    bits = _fraction_bits(model, peaks)
    network = Network(tuple(_rounded(layer, i + 1, bits[i], bits[i + 1]) for i, layer in enumerate(model)))
    unit, errors = 1 << FRACTION_BITS, []
    for example, exact in zip(inputs, wanted, strict=True):
        whole = np.rint(example * unit).clip(-MAX_ACTIVATION, MAX_ACTIVATION).astype(np.int16)
        errors.append(STEPS_PER_UNIT * (np.array(run_network(network, list(whole))) / unit - exact).ravel())
    error = np.concatenate(errors)
    return Conversion(network, float(np.sqrt(np.mean(error**2))), float(abs(error).max()))
