"""Trains the secondary transforms by Lloyd's iteration, and writes their table.

    python -m lievc.lab.training.secondary OUT.npz CLIP_OR_PICTURE...

Rectangles of real pictures are predicted from a decoded border. Each residual goes to the transform that
codes it most cheaply, and each transform then turns to fit the residuals that it won.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.closed_loop.blocks import AREA, IDENTITY, SECONDARY_CHOICES, STRIDE
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.closed_loop.scans import GROUP_SIZE
from lievc.codec.intra.directional import FIRST_ANGLE, LAST_ANGLE, Edges, collect_edges, predict_intra
from lievc.codec.picture import Picture, Plane, clamp, sample_at
from lievc.codec.residual.interface import TransformEntry
from lievc.codec.residual.secondary import (
    DIRECTION_CLASSES,
    MOST_ROTATED,
    ROTATED,
    ROTATION_BITS,
    SETS,
    rotated_count,
    secondary_set,
)
from lievc.codec.residual.transform import COEFFICIENT_BITS, forward_transform
from lievc.codec.stages.block_tables import BUILT_IN_TABLE
from lievc.encoder.distortion import subtract, transformed_error
from lievc.encoder.rate.steps import step_at
from lievc.formats import VideoFormat
from lievc.jit import F32, I16, I32, Array, Ptr, Struct, array, inline, kernel, local, local_array
from lievc.lab.training.footage import luma_pictures

QPS = (22, 27, 32, 37)
SHAPES = np.array(
    [(4, 4), (4, 4), (4, 8), (4, 16), (8, 8), (8, 8), (8, 8), (8, 16), (8, 16), (16, 16), (16, 16),
     (8, 32), (16, 32), (32, 32)]
)  # fmt: skip
"""About as often as units take them, and as often turned."""
SAMPLES_PER_RECTANGLE = 14
DEAD_ZONE = 0.9
"""In quantizer steps. A coefficient costs its square up to here, and the same beyond."""
MOST_COST = 28
"""An encoder would split a rectangle that costs more than this many levels."""
FLAT_BONUS = 0.93
"""Planar and DC cost fewer bits than an angle."""
COARSE_ANGLES, FINE_STEPS = 17, np.array([2, -2, 1, -1], np.int8)
TRIED_ANGLES = COARSE_ANGLES + len(FINE_STEPS)
ROUNDS = 20
MOST_EXAMPLES = 24_000


class Example(Struct):
    x: int
    y: int
    width: int
    height: int
    chosen_set: int
    plain_kind: int
    to_beat: float
    """What the rotated frequencies must cost less than, to beat the best plain transform."""
    cost: float
    frequencies: Array[F32] = array(MOST_ROTATED)
    """In dead zones."""


@inline
def _error_of(mode: int, edges: Edges, source: Ptr[I16], stride: int, prediction: Ptr[I16]) -> float:
    predict_intra(prediction, edges, mode)
    error = transformed_error(source, stride, prediction, edges.width, edges.height)
    return error * (FLAT_BONUS if mode < FIRST_ANGLE else 1.0)


@kernel
def _best_mode(edges: Edges, source: Ptr[I16], stride: int, prediction: Ptr[I16]) -> int:
    best, lowest = 0, _error_of(0, edges, source, stride, prediction)
    for i in range(TRIED_ANGLES):
        mode = (
            FIRST_ANGLE + 4 * i
            if i < COARSE_ANGLES
            else clamp(best + FINE_STEPS[i - COARSE_ANGLES], FIRST_ANGLE, LAST_ANGLE)
        )
        error = _error_of(mode, edges, source, stride, prediction)
        if error < lowest:
            best, lowest = mode, error
    predict_intra(prediction, edges, best)
    return best


@kernel(vectorize=True)
def _describe(
    examples: Ptr[Example],
    count: int,
    source: Plane,
    decoded: Plane,
    bases: Ptr[TransformEntry],
    scale: float,
) -> None:
    edges, shape, prediction = local(Edges), local(UnitShape), local_array(I16, AREA)
    residual, coefficients = local_array(I32, AREA), local_array(I32, AREA)
    edges.luma, edges.peak = True, 255
    for index in range(count):
        example = examples[index]
        shape.width = edges.width = width = example.width
        shape.height = edges.height = height = example.height
        collect_edges(
            edges, decoded, example.x, example.y, width << (index % 3 > 0), height << (index % 4 == 0)
        )
        wanted = sample_at(source, example.x, example.y)
        chosen = secondary_set(shape, _best_mode(edges, wanted, source.stride, prediction))
        subtract(residual, wanted, source.stride, prediction, width, height)
        example.chosen_set, example.cost = chosen >> 1, 1e9
        for kind in range(IDENTITY - 1, -1, -1):
            forward_transform(coefficients, residual, shape, bases[kind])
            cost = 0.0
            for y in range(height):
                for x in range(width):
                    cost += min((coefficients[y * STRIDE + x] * scale) ** 2, 1.0)
            if cost < example.cost:
                example.cost, example.plain_kind = cost, kind
        example.to_beat = example.cost - cost
        for i in range(rotated_count(shape)):
            example.frequencies[i] = value = coefficients[ROTATED[chosen & 1][i]] * scale
            example.to_beat += min(value * value, 1.0)


def gather_examples(
    pictures: Iterable[NDArray[np.uint8]], random: np.random.Generator
) -> Iterator[NDArray[np.void]]:
    for index, luma in enumerate(pictures):
        qp, (height, width) = QPS[index % len(QPS)], luma.shape
        decoded = lievc.decode(lievc.encode(luma[None], qp=qp, structure="intra", preset="fast", threads=1))[
            0
        ]
        source, border = [
            Picture.from_frame(VideoFormat(width, height, "400"), (each,)) for each in (luma, decoded)
        ]
        examples = np.zeros(luma.size // SAMPLES_PER_RECTANGLE, Example.numpy_type())
        sides = random.permuted(random.choice(SHAPES, len(examples)), axis=1)
        examples["width"], examples["height"] = sides.T
        examples["x"], examples["y"] = random.integers(1, (width, height) - sides).T
        scale = 1 / (DEAD_ZONE * step_at(qp, 8) * (1 << COEFFICIENT_BITS))
        _describe(
            examples, len(examples), source.native.planes[0], border.native.planes[0], BUILT_IN_TABLE, scale
        )
        yield examples[(np.abs(examples["frequencies"]).max(axis=1) > 1) & (examples["cost"] < MOST_COST)]


def _principal_axes(values: NDArray[np.float32]) -> NDArray[np.float32]:
    unit = values / np.linalg.norm(values, axis=1, keepdims=True)
    leaning = np.diag(np.linspace(1, 0.1, values.shape[1], dtype=np.float32))  # the DCT, if none
    return np.linalg.eigh(unit.T @ unit + leaning)[1].T[::-1]


def fit_set(
    values: NDArray[np.float32], to_beat: NDArray[np.float64], groups: NDArray[np.int64]
) -> NDArray[np.float32]:
    """[choice][output][frequency], orthonormal. `groups` says which choice each example starts with."""
    rotations = np.stack([_principal_axes(values[groups == choice]) for choice in range(SECONDARY_CHOICES)])
    for _ in range(ROUNDS):
        rotated = values @ rotations.swapaxes(1, 2)
        costs = np.minimum(rotated * rotated, 1).sum(axis=2)
        winners = np.where(costs.min(axis=0) < to_beat, costs.argmin(axis=0), -1)
        for choice, rotation in enumerate(rotations):
            won = rotated[choice, winners == choice]
            kept = np.where(np.abs(won) > 1, won, 0)
            left, _, right = np.linalg.svd(kept.T @ values[winners == choice] + 8 * rotation)
            rotation[:] = (left @ right)[np.argsort(-np.minimum(won * won, 4).sum(axis=0), kind="stable")]
    return rotations[np.argsort(-np.bincount(winners + 1, minlength=SECONDARY_CHOICES + 1)[1:])]


def fit_table(batches: Iterable[NDArray[np.void]], random: np.random.Generator) -> NDArray[np.int16]:
    examples = np.concatenate(list(batches))
    table = np.zeros((SETS, SECONDARY_CHOICES, MOST_ROTATED, MOST_ROTATED), np.int16)
    for index, rotations in enumerate(table):
        own = examples[random.permutation(np.flatnonzero(examples["chosen_set"] == index))[:MOST_EXAMPLES]]
        count = GROUP_SIZE if index < DIRECTION_CLASSES else MOST_ROTATED
        values = np.ascontiguousarray(own["frequencies"][:, :count])
        fitted = fit_set(values, own["to_beat"], np.minimum(own["plain_kind"], SECONDARY_CHOICES - 1))
        rotations[:, :count, :count] = np.rint(fitted * (1 << ROTATION_BITS))
    return table


def main(output: str, paths: Sequence[str]) -> None:
    random = np.random.default_rng(0)
    np.savez_compressed(output, rotations=fit_table(gather_examples(luma_pictures(paths), random), random))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
