"""Reads the layers out of a PyTorch module. Only this file imports PyTorch."""

import operator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import fx, nn

from lievc.errors import InputError
from lievc.plugins.networks.quantizing import FloatLayer

RELUS = (torch.relu, torch.relu_, nn.functional.relu, "relu", "relu_")
ADDITIONS = (operator.add, operator.iadd, torch.add, "add")
SUPPORTED = "a chain of Conv2d, each with an optional addition of an earlier output and then an optional ReLU"


def _float_layer(name: str, convolution: Any) -> FloatLayer:
    side = convolution.kernel_size[0]
    keeps_size = convolution.padding in ("same", (side // 2,) * 2) or (side, convolution.padding) == (
        1,
        "valid",
    )
    plain = (convolution.stride, convolution.dilation, convolution.groups) == ((1, 1), (1, 1), 1)
    if not (keeps_size and plain and (side == 1 or convolution.padding_mode in ("zeros", "replicate"))):
        raise InputError(
            f'the convolution {name} must have padding={side // 2} of zeros or "replicate", and no stride, '
            "dilation or groups; the inputs are already at half resolution"
        )
    weights, bias = convolution.weight.detach().cpu().double().numpy(), convolution.bias
    biases = np.zeros(len(weights)) if bias is None else bias.detach().cpu().double().numpy()
    return FloatLayer(weights, biases, repeats_edges=convolution.padding_mode == "replicate")


def layers_of(model: Any) -> list[FloatLayer]:
    try:
        traced = fx.symbolic_trace(nn.Sequential(model))
    except Exception as error:
        raise InputError(f"torch.fx cannot follow the model, which must be {SUPPORTED}: {error}") from error
    modules, (current, *nodes) = dict(traced.named_modules()), traced.graph.nodes
    layers: list[FloatLayer] = []
    outputs: dict[Any, int] = {}
    for node in nodes:
        module = modules[node.target] if node.op == "call_module" else None
        name = str(node.target).removeprefix("0.") if module else node.name
        others = [each for each in node.all_input_nodes if each is not current]
        follows = len(others) < len(node.all_input_nodes)
        if follows and node.op == "output" and not others:
            break
        if follows and isinstance(module, nn.Conv2d):
            outputs[current] = len(layers)
            layers.append(_float_layer(name, module))
        elif follows and layers and (isinstance(module, nn.ReLU) or (not module and node.target in RELUS)):
            layers[-1] = replace(layers[-1], relu=True)
        elif (
            follows and layers and not module and node.target in ADDITIONS and not node.kwargs
            and len(others) == 1 and others[0] in outputs and not layers[-1].relu and layers[-1].adds is None
        ):  # fmt: skip
            layers[-1] = replace(layers[-1], adds=outputs[others[0]])
        elif not (follows and isinstance(module, nn.Identity)):
            what = f"{name} ({type(module).__name__})" if module else name
            raise InputError(f"the model's step {what} does not fit: it must be {SUPPORTED}")
        current = node
    return layers
