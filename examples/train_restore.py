"""Trains the network of `restore.py` on traces, and converts it to integers. Needs PyTorch.

python train_restore.py CLIP... -o restore.net
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn.utils import parametrize

import lievc
from lievc.plugins import convert_network, training_pair

QPS, FRAMES, CHANNELS, BATCH, PATCH = (25, 31, 37), 2, 16, 8, 24

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("clips", nargs="+")
parser.add_argument("-o", "--output", type=Path, required=True)
parser.add_argument("--steps", type=int, default=2500)
arguments = parser.parse_args()

pairs = []
for clip, qp in zip(arguments.clips, itertools.cycle(QPS)):
    stream = lievc.encode(clip, frames=FRAMES, qp=qp, preset="fast")
    with lievc.open_video(clip, frames=FRAMES) as video:
        pairs += map(training_pair, lievc.trace(stream), video)
scales = [1 / np.mean(answers**2 + 1e-6) for _, answers in pairs]  # every frame counts alike


class Restorer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(14, CHANNELS, 3, padding=1, padding_mode="replicate")
        self.inner = nn.Conv2d(CHANNELS, CHANNELS, 3, padding=1)
        self.outer = nn.Conv2d(CHANNELS, CHANNELS, 3, padding=1)
        self.last = nn.Conv2d(CHANNELS, 6, 3, padding=1)
        for each in self.last.parameters():
            nn.init.zeros_(each)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        features = self.first(inputs)
        return self.last(features + self.outer(self.inner(features).relu()))


class DetailOnly(nn.Module):
    """Weights that are blind to each plane's brightness, which would drown its detail, learn much sooner."""

    def forward(self, weights: torch.Tensor) -> torch.Tensor:
        *planes, rest = weights.split([4, 1, 1, 8], 1)
        return torch.cat([*(4 * (each - each.mean((1, 2, 3), keepdim=True)) for each in planes), rest], 1)


def patch(index: int) -> tuple[np.ndarray, np.ndarray]:
    y, x = (random.integers(length - PATCH + 1) for length in pairs[index][0].shape[1:])
    inputs, answers = (each[:, y : y + PATCH, x : x + PATCH] for each in pairs[index])
    return inputs, answers


torch.manual_seed(0)
random, model = np.random.default_rng(0), Restorer()
parametrize.register_parametrization(model.first, "weight", DetailOnly())
optimizer = torch.optim.Adam(model.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=arguments.steps, pct_start=0.1)
for _ in range(arguments.steps):
    chosen = random.integers(len(pairs), size=BATCH)
    inputs, answers = (torch.from_numpy(np.stack(each)) for each in zip(*map(patch, chosen), strict=True))
    errors = (model(inputs) - answers).square().mean((1, 2, 3))
    optimizer.zero_grad()
    (errors * torch.tensor(np.take(scales, chosen))).mean().backward()
    nn.utils.clip_grad_norm_(model.parameters(), 0.5)
    optimizer.step()
    schedule.step()

parametrize.remove_parametrizations(model.first, "weight")
conversion = convert_network(model, [inputs for inputs, _ in pairs[:: len(pairs) // 8 + 1]])
arguments.output.write_bytes(conversion.network.to_bytes())
print(conversion)
