"""Designs the Lloyd-Max quantizers of the `warp` predictor, and prints them.

    python -m lievc.lab.training.warp_levels CLIP...

The tables in codec/predictors/warp_levels.py are part of the format: new ones need a new version of `warp`.
"""

import itertools
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from lievc.codec.predictors.interface import LEVEL_COUNT
from lievc.codec.predictors.warp_levels import LEVEL_BITS
from lievc.encoder import lloyd_max
from lievc.encoder.estimation.compensation import warp
from lievc.encoder.estimation.estimators import estimate_motion
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.full_search import match_blocks
from lievc.encoder.estimation.motion_model import IDENTITY, Floats, MotionModel, edge_leverage, terms
from lievc.lab.training.footage import training_luma
from lievc.video import open_video

SIDES = (16, 32, 64)
DISTANCES = (1, 2, 4, 8)
PAIRS_PER_DISTANCE = 2
BIT_PRICE = 100.0
"""In squared 8-bit samples: about what the search charges at QP 32."""
WORTH_BITS = 10
"""Only blocks that gain this many bits' worth would send parameters."""
FARTHEST = 8.0
"""The outermost starting level, in samples."""
GROUPS = {"SLOPE_LEVELS": ("affine", slice(1, 3)), "CURVE_LEVELS": ("polynomial", slice(3, 6))}
# Zoom, rotation, stretch and shear, from x's and then y's slopes along u and v.
SLOPE_BASIS = np.array([[1, 0, 0, 1], [0, -1, 1, 0], [1, 0, 0, -1], [0, 1, 1, 0]])


def block_samples(reference: Plane, current: Plane, side: int, kind: str, columns: slice) -> Iterator[Floats]:
    """Each parameter's change from the block on the left, at the block's edge, above the error it causes."""
    vectors, slopes = match_blocks(reference, current, side), np.gradient(current)[::-1]
    v, u = (np.indices((side, side)) - (side - 1) / 2) / (side / 2)
    basis = SLOPE_BASIS if kind == "affine" else np.eye(6)
    for row in range(current.shape[0] // side):
        left = np.zeros(len(basis))
        for column in range(current.shape[1] // side):
            region = Region(column * side, row * side, side, side)
            match = MotionModel.translation(*vectors[row, column].tolist())
            plain = estimate_motion("gradient", reference, current, region, "translation", match, levels=1)
            model = estimate_motion("gradient", reference, current, region, kind, plain, levels=1)
            before, after = (
                np.square(current[region.slices] - warp(reference, each, region)).sum()
                for each in (plain, model)
            )
            if before - after > WORTH_BITS * BIT_PRICE:
                moves = ((model.coefficients - IDENTITY) * edge_leverage(region))[:2, columns].ravel()
                values = np.linalg.solve(basis.T, moves)
                effects = np.concatenate([slope[region.slices] * terms(u, v)[columns] for slope in slopes])
                yield np.array([values - left, np.square(np.tensordot(basis, effects, 1)).sum(axis=(1, 2))])
                left = values


def design_levels(changes: Floats, sensitivity: Floats) -> list[int]:
    """The sizes of a symmetric, entropy-constrained quantizer, with LEVEL_BITS fractional bits."""
    sizes = FARTHEST * np.linspace(0, 1, LEVEL_COUNT) ** 1.5
    quantizer = lloyd_max.design(
        np.concatenate([changes, -changes]),
        sensitivity=np.tile(sensitivity, 2),
        rate_weight=BIT_PRICE,
        start=np.concatenate([-sizes[:0:-1], sizes]),
        pin_zero=True,
    )
    used = quantizer.levels[(quantizer.probabilities > 0) & (quantizer.levels > 0)]
    levels = [0.0, *used[: LEVEL_COUNT - 1]]
    while len(levels) < LEVEL_COUNT:  # beyond the samples, the last gap repeats
        levels.append(2 * levels[-1] - levels[-2])
    return [round(level * 2**LEVEL_BITS) for level in levels]


def frame_pairs(paths: Sequence[str]) -> Iterator[tuple[Plane, Plane]]:
    for path in paths:
        video = open_video(path)
        luma = training_luma(video, video.format).astype(np.float32)
        for distance in (each for each in DISTANCES if each < len(luma)):
            for first in np.linspace(0, len(luma) - 1 - distance, PAIRS_PER_DISTANCE + 2).astype(int)[1:-1]:
                yield luma[first], luma[first + distance]


def fit_tables(pairs: Sequence[tuple[Plane, Plane]]) -> dict[str, list[int]]:
    tables = {}
    for name, group in GROUPS.items():
        blocks = (block_samples(*pair, side, *group) for pair, side in itertools.product(pairs, SIDES))
        tables[name] = design_levels(*np.hstack(list(itertools.chain.from_iterable(blocks))))
    return tables


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for name, levels in fit_tables(list(frame_pairs(sys.argv[1:]))).items():
        print(f"{name} = {tuple(levels)}")
