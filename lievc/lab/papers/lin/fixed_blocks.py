"""Generalised block matching, and the criteria that Lin, Wu and Hsiao judge a prediction by."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.compensation import warp
from lievc.encoder.estimation.estimators import ESTIMATORS
from lievc.encoder.estimation.frame_pair import Plane
from lievc.encoder.estimation.lin.entropy_rates import entropy
from lievc.encoder.estimation.lin.quad_tree import QuadTree
from lievc.encoder.estimation.motion_model import MotionModel

BLOCK = 8
LEARNERS: dict[str, Callable[..., MotionModel]] = {
    "RLS": partial(ESTIMATORS["rls"], radius=4),
    "GA": partial(ESTIMATORS["ga"], population=30, generations=12, bits=2),
    "FGA": partial(ESTIMATORS["float-ga"], population=20, generations=30, reach=2.0),
}


def predict_fixed_blocks(
    learner: str, kind: str, reference: Plane, current: Plane, vectors: NDArray
) -> Plane:
    """A model of that kind for each 8x8 block, learnt from its block match."""
    prediction = np.empty_like(current)
    tree = QuadTree(current.shape[1], current.shape[0])
    for region, (x, y) in zip(map(tree.region, tree.level(BLOCK)), vectors.reshape(-1, 2), strict=True):
        start = MotionModel.translation(x, y, region.centre).as_kind(kind)
        prediction[region.slices] = warp(
            reference, LEARNERS[learner](reference, current, region, start), region
        )
    return prediction


def criteria(current: Plane, error: Plane) -> dict[str, float]:
    """Eq. 24, 26 and 25, for an error in whole numbers."""
    signal, noise = (float(np.square(plane, dtype=np.float64).sum()) for plane in (current, error))
    return {
        "total absolute error": float(np.abs(error).sum()),
        "error entropy (bits a pixel)": entropy(error),
        "SNR (dB)": 10 * math.log10(max(signal, 1) / noise) if noise else math.inf,
    }
