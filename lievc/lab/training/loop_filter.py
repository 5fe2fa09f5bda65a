"""Trains the network of the tool `trained_filter`. Needs PyTorch.

    python -m lievc.lab.training.loop_filter OUT.net STEPS CLIP_OR_PICTURE...

The clips are coded with the present filter in the loop, so that the new one learns what is left in frames
whose references were filtered already. Short clips do best, such as those of `lievc.lab.training.pieces`.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

import lievc
from lievc.codec.network.channels import input_count
from lievc.formats import Frame
from lievc.plugins import convert_network, training_pair

INPUTS, CHANNELS, BLOCKS, OUTPUTS = input_count(2), 24, 2, 6
QPS = (24, 36, 30, 20, 41, 27, 33)
BATCH, PATCH = 12, 32
MATRIX_RATE, OTHER_RATE, MOMENTUM = 0.012, 0.0002, 0.92
WEIGHT_DECAY = 0.01
CHROMA_WEIGHT = 0.2
QUIET_SHARE = 0.25
"""How often a frame whose blocks all copy their references is drawn, against one of new pictures."""

Example = NDArray[np.float16]
"""A frame's input channels, then the answers."""


class Restorer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(INPUTS, CHANNELS, 3, padding=1)
        self.inner = nn.ModuleList(nn.Conv2d(CHANNELS, CHANNELS, 3, padding=1) for _ in range(2 * BLOCKS))
        self.last = nn.Conv2d(CHANNELS, OUTPUTS, 3, padding=1)
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        features = self.first(inputs)
        for block in range(BLOCKS):
            features = features + self.inner[2 * block + 1](self.inner[2 * block](features).relu())
        return self.last(features)


def examples_of(frames: Sequence[Frame], qp: int, **options: Any) -> Iterator[Example]:
    structure = "random-access" if len(frames) > 1 else "intra"
    stream = lievc.encode(frames, qp=qp, structure=structure, **options)
    for trace, source in zip(lievc.trace(stream), frames, strict=True):
        before = "trained_filter" if "trained_filter" in trace.filter_inputs else "wiener"
        yield np.concatenate(training_pair(trace, source, before=before)).astype(np.float16)


def _turned(patch: Example, turn: int) -> Example:
    """One of the eight symmetries of the square. The phases of luma change places with it."""
    phases = np.arange(4).reshape(2, 2)
    if turn & 1:
        patch, phases = patch[:, :, ::-1], phases[:, ::-1]
    if turn & 2:
        patch, phases = patch[:, ::-1], phases[::-1]
    if turn & 4:
        patch, phases = patch.swapaxes(1, 2), phases.T
    order = np.arange(len(patch))
    for first in (0, INPUTS - OUTPUTS, INPUTS):
        order[first : first + 4] = first + phases.ravel()
    return patch[order]


def batches(examples: Sequence[Example], random: np.random.Generator) -> Iterator[tuple[Any, ...]]:
    """Inputs, answers, and weights that make each plane of each frame count by its share of error removed."""
    errors = np.array([np.square(each[INPUTS:], dtype=np.float32).mean((1, 2)) for each in examples])
    errors[:, :4] = errors[:, :4].mean(axis=1, keepdims=True)
    weights = np.array([1] * 4 + [2 * CHROMA_WEIGHT] * 2, np.float32) / (errors + 0.15 * errors[:, :1] + 1e-4)
    novelty = np.array([np.square(each[INPUTS - OUTPUTS], dtype=np.float32).mean() for each in examples])
    odds = np.array([each[0].size for each in examples]) * (
        QUIET_SHARE + np.minimum(novelty / (errors[:, 0] + 1e-4), 1)
    )
    while True:
        chosen, patches = random.choice(len(examples), BATCH, p=odds / odds.sum()), []
        for index in chosen:
            y, x = (random.integers(length - PATCH + 1) for length in examples[index].shape[1:])
            patches.append(_turned(examples[index][:, y : y + PATCH, x : x + PATCH], int(random.integers(8))))
        both = torch.from_numpy(np.stack(patches)).float()
        inputs = both[:, :INPUTS].contiguous(memory_format=torch.channels_last)
        yield inputs, both[:, INPUTS:], torch.from_numpy(weights[chosen])


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """The same singular vectors, with all singular values one. Such steps learn far faster than Adam's."""
    values, vectors = torch.linalg.eigh(matrix @ matrix.T)
    return vectors * (values.clamp(min=0) + 1e-5 * values[-1] + 1e-20).rsqrt() @ vectors.T @ matrix


def _whitening(source: Iterator[tuple[Any, ...]]) -> torch.Tensor:
    """Brightness dwarfs detail in the first layer's inputs. Steps are taken as if both had the same size."""
    inputs = torch.cat([next(source)[0] for _ in range(20)])
    windows = nn.functional.unfold(inputs, 3, stride=3).transpose(0, 1).flatten(1)
    values, vectors = torch.linalg.eigh(windows @ windows.T / windows.shape[1])
    return vectors * (values + 2e-3).rsqrt() @ vectors.T


def train(model: Restorer, examples: Sequence[Example], steps: int, rate: float = 1.0) -> Iterator[float]:
    """Yields the share of the error that is left in each batch."""
    source, matrices = batches(examples, np.random.default_rng(steps)), [model.first, *model.inner]
    whitening, momenta = (
        _whitening(source),
        [torch.zeros(CHANNELS, each.weight[0].numel()) for each in matrices],
    )
    if not model.last.weight.any():
        model.first.weight.data = (model.first.weight.data.flatten(1) @ whitening).view_as(model.first.weight)
    adam = torch.optim.Adam(
        [model.last.weight, *(each.bias for each in (*matrices, model.last))], betas=(0.9, 0.99)
    )
    for step, (inputs, answers, weights) in zip(range(steps), source, strict=False):
        pace = rate * min(1.0, (step + 1) / 100) * (1 - step / steps)
        loss = ((model(inputs) - answers).square().mean((2, 3)) * weights).mean()
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        adam.param_groups[0]["lr"] = pace * OTHER_RATE
        adam.step()
        for layer, momentum in zip(matrices, momenta, strict=True):
            gradient = layer.weight.grad.flatten(1)
            gradient = gradient @ whitening if layer is model.first else gradient
            change = _orthogonal(gradient + MOMENTUM * momentum.mul_(MOMENTUM).add_(gradient))
            change = change @ whitening if layer is model.first else change
            change = change.view_as(layer.weight) + WEIGHT_DECAY * layer.weight.data
            layer.weight.data -= pace * MATRIX_RATE * change
        yield loss.item() / (answers.square().mean((2, 3)) * weights).mean().item()


def to_bytes(model: Restorer, examples: Sequence[Example]) -> bytes:
    conversion = convert_network(model, [each[:INPUTS] for each in examples[:: len(examples) // 24 + 1]])
    print(conversion)
    return conversion.network.to_bytes()


def main(output: Path, steps: int, paths: Iterable[str]) -> None:
    examples: list[Example] = []
    for path, qp in zip(paths, cycle(QPS)):
        with lievc.open_video(path) as video:
            examples += examples_of(list(video), qp)
    torch.manual_seed(0)
    model = Restorer()
    left = list(train(model, examples, steps))
    print(f"the network leaves {np.mean(left[-steps // 10 :]):.1%} of the error")
    output.write_bytes(to_bytes(model, examples))


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
