"""Trains the network of the tool `trained_intra`. Needs PyTorch.

    python -m lievc.lab.training.intra OUT.npz STEPS CLIP_OR_PICTURE...

The loss is an estimate of the bits that a residual would take. As in Lloyd's iteration, each part trains
the variant that serves it best, so that the variants come to be different guesses.
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import torch
from scipy.fft import dct
from torch import nn

from lievc.codec.intra.border import (
    GRID_SIDE,
    INPUTS,
    ONE,
    Border,
    cells_along,
    describe_border,
    read_cells,
)
from lievc.codec.intra.trained_intra import HIDDEN, VARIANTS, WEIGHT_BITS
from lievc.jit import F32, I16, Ptr, kernel, local, local_array
from lievc.lab.training.descent import Descent
from lievc.lab.training.footage import luma_pictures
from lievc.lab.training.parts import DEPTH, Part, PartSource, coded_album

BATCH, RATE, DECAY = 2048, 0.004, 0.02
CELLS = GRID_SIDE * GRID_SIDE
SLOPE, KNEE = 2.3, 6.0
"""A coefficient of c steps costs about SLOPE * ln(1 + KNEE * c * c) bits, its error included."""
VARIANT_BITS = 2.5
"""What the other variants cost more than the first."""
OTHER_BITS = 30
"""The loss is the logarithm of this plus a part's bits, since an encoder would split the dearest parts."""
FIRST_SHARE = 0.2
"""Of the parts, this share trains the first variant whether it wins or not."""


@kernel(vectorize=True)
def _read_parts(
    inputs: Ptr[I16],
    answers: Ptr[F32],
    scales: Ptr[F32],
    parts: Ptr[Part],
    count: int,
    sources: Ptr[I16],
    decoded: Ptr[I16],
) -> None:
    """A scale turns the network's outputs into quantizer steps."""
    border, cells = local(Border), local_array(I16, CELLS)
    top, left, border.bit_depth = border.sides[0], border.sides[1], DEPTH
    for index in range(count):
        part = parts[index]
        top.step, top.length, top.decoded = part.along, part.width, part.above_count
        left.step, left.length, left.decoded = part.down, part.height, part.left_count
        border.corner = decoded + part.at
        describe_border(inputs + index * INPUTS, border)
        read_cells(cells, sources + part.at, left, top, cells_along(left), cells_along(top))
        area, gain = cells_along(left) * cells_along(top), 1 / border.contrast
        for i in range(area):
            answers[index * CELLS + i] = (cells[i] - border.mean) * gain
        scales[index] = abs(border.contrast) / part.step * (part.width * part.height / area) ** 0.5


class Extrapolator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        first, second, third = HIDDEN
        self.layers = nn.ModuleList(
            [nn.Linear(INPUTS, first), nn.Linear(first, second), nn.Linear(second, third, bias=False)]
        )
        self.variants = nn.Parameter(0.1 * torch.randn(VARIANTS, third))
        self.last = nn.Parameter(0.01 * torch.randn(CELLS, third))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """What the variants share."""
        for layer in self.layers[:-1]:
            inputs = layer(inputs).relu()
        return self.layers[-1](inputs)


COSINES = {
    side: torch.from_numpy(dct(np.eye(side, dtype=np.float32), norm="ortho", axis=0)) for side in (4, 8, 16)
}


def _spectrum(grid: torch.Tensor) -> torch.Tensor:
    """From [row][column][item] to [item][frequency]."""
    rows, columns, _ = grid.shape
    return (COSINES[rows] @ (COSINES[columns] @ grid).flatten(1)).view(rows * columns, -1).T


def _bits(errors: torch.Tensor) -> torch.Tensor:
    return SLOPE * (1 + errors * errors).log().sum(-1)


def batch_bits(model: Extrapolator, source: PartSource, count: int) -> tuple[torch.Tensor, float, float]:
    """The loss, then the mean bits of the first variant and of the best."""
    parts, album = source.draw(count), source.album
    grids = np.minimum(np.stack([parts["height"], parts["width"]], axis=1), GRID_SIDE)
    order = np.argsort(grids @ (GRID_SIDE, 1), kind="stable")
    parts, grids, count = parts[order], grids[order], len(parts)
    inputs, answers = np.empty((count, INPUTS), np.int16), np.empty((count, CELLS), np.float32)
    scales = np.empty((count, 1), np.float32)
    _read_parts(inputs, answers, scales, parts, count, album.sources, album.decoded)
    groups = [(grid, len(list(same))) for grid, same in groupby(grids.tolist())]
    shared = model(torch.from_numpy(inputs) * (1 / ONE)).split([size for _, size in groups])
    prices = VARIANT_BITS * (torch.arange(VARIANTS) > 0)
    loss, first, best, start = torch.zeros(()), 0.0, 0.0, 0
    for ((rows, columns), size), features in zip(groups, shared, strict=True):
        scale = torch.from_numpy(scales[start : start + size]) * KNEE**0.5
        wanted = torch.from_numpy(answers[start : start + size, : rows * columns])
        wanted = _spectrum(wanted.T.reshape(rows, columns, size).contiguous()).contiguous()
        last, start = _spectrum(model.last.view(GRID_SIDE, GRID_SIDE, -1)[:rows, :columns]), start + size
        with torch.no_grad():
            guesses = (features + model.variants[:, None]).relu_() @ last
            bits = _bits(guesses.sub_(wanted).mul_(scale)).T + prices
            lowest, winners = bits.min(dim=1)
            first, best = first + float(bits[:, 0].sum()), best + float(lowest.sum())
            winners[torch.rand(size) < FIRST_SHARE] = 0
        biases = nn.functional.one_hot(winners, VARIANTS).float() @ model.variants
        errors = ((features + biases).relu() @ last - wanted) * scale
        loss = loss + (_bits(errors) + OTHER_BITS).log().sum() / count
    return loss, first / count, best / count


def train(
    model: Extrapolator, source: PartSource, steps: int, rate: float = RATE
) -> Iterator[tuple[float, float]]:
    descent = Descent(model.parameters(), steps, rate, DECAY)
    for _ in range(steps):
        loss, first, best = batch_bits(model, source, BATCH)
        descent.step(loss)
        yield first, best


def save(path: str, model: Extrapolator) -> None:
    """Format 7.7."""
    first, second, third = model.layers
    weights = first.weight, second.weight, third.weight, model.last
    arrays = {f"weights{number}": each * (1 << WEIGHT_BITS) for number, each in enumerate(weights, 1)}
    arrays |= {
        f"biases{n}": each * ONE for n, each in enumerate((first.bias, second.bias, model.variants), 1)
    }
    np.savez(path, **{name: each.detach().round().short().numpy() for name, each in arrays.items()})


def main(output: str, steps: int, paths: Sequence[str]) -> None:
    random = np.random.default_rng(0)
    torch.manual_seed(0)
    model, source = Extrapolator(), PartSource(coded_album(luma_pictures(paths), random), random)
    first, best = np.mean(list(train(model, source, steps))[-steps // 10 :], axis=0)
    print(f"a part takes about {first:.1f} bits with the first variant, and {best:.1f} with the best")
    save(output, model)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
