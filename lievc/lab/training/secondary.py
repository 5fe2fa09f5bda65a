"""Trains the secondary transforms by Lloyd's iteration, and writes their table.

    python -m lievc.lab.training.secondary OUT.npz CLIP_OR_PICTURE...

Parts of real pictures are predicted from a decoded border. Each residual goes to the transform that codes
it most cheaply, and each transform then turns to fit the residuals that it won. Needs PyTorch.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import AREA, DCT, IDENTITY, SECONDARY_CHOICES, STRIDE
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.codec.intra.directional import FIRST_ANGLE, LAST_ANGLE, TAIL, Edges, predict_intra
from lievc.codec.picture import clamp
from lievc.codec.residual.interface import TransformEntry
from lievc.codec.residual.secondary import (
    COUNTS,
    DIRECTION_CLASSES,
    MOST_ROTATED,
    ROTATION_BITS,
    RotationSet,
    find_set,
)
from lievc.codec.residual.transform import COEFFICIENT_BITS, forward_transform
from lievc.codec.stages.block_tables import BUILT_IN_TABLE
from lievc.encoder.distortion import subtract, transformed_error
from lievc.jit import F32, I16, I32, Array, Ptr, Struct, array, inline, kernel, local, local_array
from lievc.lab.training.footage import luma_pictures
from lievc.lab.training.parts import DEPTH, Part, PartSource, coded_album

BATCHES, BATCH = 40, 100_000
DEAD_ZONE = 0.9
"""In quantizer steps. A smaller coefficient is dropped."""
MOST_LEVELS = 40
"""An encoder would split a part that takes more."""
FLAT_BONUS = 0.93
"""Planar and DC cost fewer bits than an angle."""
COARSE_ANGLES, FINE_STEPS = 17, np.array([2, -2, 1, -1], np.int8)
TRIED_ANGLES = COARSE_ANGLES + len(FINE_STEPS)
COARSE_ROUNDS, FINE_ROUNDS = 8, 16
MOST_EXAMPLES = 30_000
LATENESS = 0.25
"""A coefficient's square counts this much more for each doubling of its place in the scan."""


class Example(Struct):
    size: I16
    direction: I16
    plain_kind: I16
    """The cheapest of those that are not trained."""
    levels: F32
    frequencies: Array[F32] = array(MOST_ROTATED)
    """In dead zones."""


@inline
def _error_of(mode: int, edges: Edges, source: Ptr[I16], prediction: Ptr[I16]) -> float:
    predict_intra(prediction, edges, mode)
    error = transformed_error(source, STRIDE, prediction, edges.width, edges.height)
    return error * (FLAT_BONUS if mode < FIRST_ANGLE else 1.0)


@kernel
def _best_mode(edges: Edges, source: Ptr[I16], prediction: Ptr[I16]) -> int:
    best, lowest = 0, _error_of(0, edges, source, prediction)
    for i in range(TRIED_ANGLES):
        mode = (
            FIRST_ANGLE + 4 * i
            if i < COARSE_ANGLES
            else clamp(best + FINE_STEPS[i - COARSE_ANGLES], FIRST_ANGLE, LAST_ANGLE)
        )
        error = _error_of(mode, edges, source, prediction)
        if error < lowest:
            best, lowest = mode, error
    predict_intra(prediction, edges, best)
    return best


@kernel
def _read_part(wanted: Ptr[I16], edges: Edges, part: Part, sources: Ptr[I16], decoded: Ptr[I16]) -> None:
    edges.width, edges.height, edges.luma, edges.peak = part.width, part.height, True, (1 << DEPTH) - 1
    corner = decoded + part.at - part.along - part.down
    for i in range(2 * part.width + TAIL):
        edges.above[i] = corner[min(i, part.above_count) * part.along]
        edges.left[i] = corner[min(i, part.left_count) * part.down]
    for y in range(part.height):
        for x in range(part.width):
            wanted[y * STRIDE + x] = sources[part.at + y * part.down + x * part.along]


@kernel(vectorize=True)
def _describe(
    examples: Ptr[Example],
    parts: Ptr[Part],
    count: int,
    sources: Ptr[I16],
    decoded: Ptr[I16],
    bases: Ptr[TransformEntry],
) -> None:
    edges, shape, chosen = local(Edges), local(UnitShape), local(RotationSet)
    wanted, prediction = local_array(I16, AREA), local_array(I16, AREA)
    residual, coefficients = local_array(I32, AREA), local_array(I32, AREA)
    for index in range(count):
        example, part = examples[index], parts[index]
        shape.width, shape.height = part.width, part.height
        _read_part(wanted, edges, part, sources, decoded)
        find_set(chosen, shape, _best_mode(edges, wanted, prediction))
        subtract(residual, wanted, STRIDE, prediction, part.width, part.height)
        example.size, example.direction, example.levels = chosen.size, chosen.direction, 1e9
        zone = int(DEAD_ZONE * part.step * (1 << COEFFICIENT_BITS))
        for kind in range(IDENTITY - 1, DCT - 1, -1):
            forward_transform(coefficients, residual, shape, bases[kind])
            cost = 0
            for y in range(part.height):
                for x in range(part.width):
                    cost += min(abs(coefficients[y * STRIDE + x]), zone) ** 2
            if cost / zone**2 < example.levels:
                example.levels, example.plain_kind = cost / zone**2, kind
        for i in range(chosen.count):
            example.frequencies[i] = coefficients[chosen.frequencies[i]] / zone


def gather_examples(source: PartSource, count: int) -> NDArray[np.void]:
    parts, album = source.draw(count), source.album
    parts = parts[parts["width"] <= 32]
    examples = np.zeros(len(parts), Example.numpy_type())
    _describe(examples, parts, len(parts), album.sources, album.decoded, BUILT_IN_TABLE)
    energy = np.square(examples["frequencies"]).sum(axis=1)
    return examples[(energy > 2) & (examples["levels"] < MOST_LEVELS)]


def _principal_axes(values: torch.Tensor) -> torch.Tensor:
    unit = values / values.norm(dim=1, keepdim=True)
    leaning = torch.linspace(1, 0.1, values.shape[1]).diag()  # the DCT, if there are no examples
    return torch.linalg.eigh(unit.T @ unit + leaning)[1].T.flip(0)


def costs_under(rotations: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """[example][choice]. About the bits, errors included, but for a factor."""
    count = values.shape[1]
    scaled = rotations * (3 + 3 * LATENESS * torch.arange(1.0, count + 1).log2()).sqrt()[:, None]
    squares = (values @ scaled.flatten(0, 1).T).square_()
    return squares.add_(1).log_().view(len(values), len(rotations), count).sum(2)


def _sparser(rotation: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Turns each pair of rows by the angle that a weighted sum of squares asks for, which bounds the cost."""
    rotated = values @ rotation.T
    squares = rotated * rotated
    weights = 1 / (squares + 0.3)
    pull, stiffness = (weights * rotated).T @ rotated, weights.T @ squares
    stiffness = stiffness - stiffness.diag()[:, None]
    # Most of the full step, and less where the examples are few or say little.
    angles = (pull.T - pull) / ((stiffness + stiffness.T).clamp(min=0) * 0.6 + 0.03 * len(values) + 100)
    order = squares.clamp(max=4).sum(0).argsort(descending=True)
    return (torch.linalg.matrix_exp(angles) @ rotation)[order]


def fit_set(values: torch.Tensor, winners: torch.Tensor, choices: int = SECONDARY_CHOICES) -> torch.Tensor:
    """[choice][place][frequency], orthonormal. `winners` says which choice each example starts with."""
    rotations = torch.eye(values.shape[1]).repeat(choices + 1, 1, 1)  # the last stays the DCT
    for turn in range(COARSE_ROUNDS + FINE_ROUNDS):
        for choice in range(choices):
            won = values[winners == choice]
            rotations[choice] = (
                _principal_axes(won) if turn < COARSE_ROUNDS else _sparser(rotations[choice], won)
            )
        winners = costs_under(rotations, values).argmin(dim=1)
    return rotations[winners.bincount(minlength=choices)[:choices].argsort(descending=True)]


def fit_table(batches: Sequence[NDArray[np.void]], random: np.random.Generator) -> dict[str, Any]:
    table, examples = {}, np.concatenate(batches)
    for size, count in enumerate(COUNTS):
        fitted, sized = [], examples[examples["size"] == size]
        for direction in range(DIRECTION_CLASSES):
            own = sized[random.permutation(np.flatnonzero(sized["direction"] == direction))[:MOST_EXAMPLES]]
            spare = random.integers(SECONDARY_CHOICES, size=len(own))
            starts = torch.from_numpy(np.where(spare < IDENTITY, own["plain_kind"], spare))
            fitted.append(fit_set(torch.from_numpy(own["frequencies"][:, :count].copy()), starts))
        table[f"rotations{size}"] = (torch.stack(fitted) * (1 << ROTATION_BITS)).round().short().numpy()
    return table


def main(output: str, paths: Sequence[str]) -> None:
    random = np.random.default_rng(0)
    source = PartSource(coded_album(luma_pictures(paths), random), random)
    np.savez(output, **fit_table([gather_examples(source, BATCH) for _ in range(BATCHES)], random))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
