"""Fits the weights of the tool `field_filter`, to luma by least squares, and prints them.

    python -m lievc.lab.training.field_filter CLIP...

The clips are coded with the present weights in the loop. Short ones do best, such as those of
`lievc.lab.training.pieces`.
"""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.codec.fields.filtering import CLASSES, WEIGHTS, lenders, weigh_differences
from lievc.codec.filters.switched import Samples, SwitchedFilter, tiles
from lievc.codec.frame import FrameInProgress
from lievc.codec.network.channels import CHANGE_BITS
from lievc.codec.picture import Picture
from lievc.codec.stages.registry import register

QPS = (23, 38, 28, 33)
STRUCTURES = ("random-access", "random-access", "low-delay")
PROBES = np.array([256, 32])
"""Weights at which the filter's own kernel gives each term precisely, and without saturating."""
DAMPING = 1e-4
SMOOTHING = 0.002
"""Of each class towards the next, for some are rare."""


@dataclass(frozen=True)
class Observer(SwitchedFilter):
    """Changes nothing, but gathers the normal equations. Each frame counts by its share of error removed."""

    products: NDArray[np.float64]
    agreements: NDArray[np.float64]

    def propose(
        self, frame: FrameInProgress, source: Picture, everywhere: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int16], Sequence[Samples]]:
        luma = frame.picture.arrays[0]
        terms = np.zeros((*WEIGHTS.shape, *luma.shape), np.int16)
        probed, areas = Picture(frame.picture.format), list(tiles(everywhere, frame.picture))
        for lender in lenders(frame, everywhere):
            for size, term in np.ndindex(CLASSES - 1, len(PROBES)):
                probe = np.zeros_like(WEIGHTS[0])
                probe[size, term] = PROBES[term]
                weigh_differences(probed, frame, lender.aligned, probe, False, areas)
                terms[lender.fineness, size, term] += probed.arrays[0]
        rows = terms.reshape(WEIGHTS.size, -1).astype(np.float32)
        error = (source.arrays[0] - luma).ravel() * np.float32(1 << CHANGE_BITS - source.format.bit_depth)
        energy = float(error @ error) + error.size
        self.products[:] += rows @ rows.T / energy
        self.agreements[:] += rows @ error / energy
        return np.zeros(0, np.int16), frame.picture.arrays


def fit(paths: Iterable[str]) -> NDArray[np.int16]:
    """The last class, which takes all that differs most, keeps weights of zero."""
    count = WEIGHTS.size
    observer = register(
        Observer("observer", np.zeros((count, count)), np.zeros(count), before="field_filter")
    )
    for path, qp, structure in zip(paths, cycle(QPS), cycle(STRUCTURES)):
        with lievc.open_video(path) as video:
            lievc.encode(
                video, qp=qp, structure=structure, predictors="block,lie,warp", filters="observer", threads=1
            )
    slopes = np.diff(np.eye(count).reshape(*WEIGHTS.shape, count), axis=1).reshape(-1, count)
    scale = np.trace(observer.products) / count
    penalty = scale * (DAMPING * np.eye(count) + SMOOTHING * slopes.T @ slopes)
    solved = np.linalg.solve(observer.products + penalty, observer.agreements).reshape(WEIGHTS.shape)
    solved[:, -1] = 0
    return np.rint(solved * PROBES).astype(np.int16)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print(fit(sys.argv[1:]).transpose(2, 0, 1).tolist())
