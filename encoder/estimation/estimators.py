"""One way to call every motion estimator.

model = estimate_motion("gradient", reference, current, kind="affine")
prediction = compensate(reference, model)
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lievc.encoder.estimation.compensation import ALL_SAMPLES, absolute_error, make_block
from lievc.encoder.estimation.frame_pair import Plane, Region, check_pair, check_region
from lievc.encoder.estimation.lin.binary_genetic import learn_by_binary_ga
from lievc.encoder.estimation.lin.float_genetic import learn_by_float_ga
from lievc.encoder.estimation.lin.recursive_least_squares import learn_by_rls
from lievc.encoder.estimation.motion_model import MotionModel, control_points, terms
from lievc.encoder.estimation.robinson.gradient import gradient_flow
from lievc.encoder.estimation.robinson.multiscale import estimate_global
from lievc.encoder.estimation.robinson.projection import projection_flow
from lievc.errors import InputError

Estimator = Callable[..., MotionModel]
"""(reference, current, region, start, **options) to a model of the same kind as `start`."""


def learn_by_gradient(
    reference: Plane,
    current: Plane,
    region: Region,
    start: MotionModel,
    *,
    curl_free: bool = False,
    **pyramid: int,
) -> MotionModel:
    """The direct estimator. `levels` and `iterations` go to `estimate_global`."""
    step = partial(gradient_flow, curl_free=curl_free)
    return estimate_global(step, reference, current, region, start, **pyramid)


def learn_by_projection(
    reference: Plane,
    current: Plane,
    region: Region,
    start: MotionModel,
    *,
    curl_free: bool = False,
    angles: Sequence[float] | None = None,
    **pyramid: int,
) -> MotionModel:
    """The projection estimator. It refines only the affine part of a model."""
    step = partial(projection_flow, curl_free=curl_free, angles=angles)
    return estimate_global(step, reference, current, region, start, **pyramid)


ESTIMATORS: dict[str, Estimator] = {
    "gradient": learn_by_gradient,
    "projection": learn_by_projection,
    "rls": learn_by_rls,
    "ga": learn_by_binary_ga,
    "float-ga": learn_by_float_ga,
}


def estimate_motion(
    estimator: str,
    reference: ArrayLike,
    current: ArrayLike,
    region: tuple[int, int, int, int] | None = None,
    kind: str = "affine",
    start: MotionModel | None = None,
    **options: Any,
) -> MotionModel:
    """The motion of a region (x, y, width, height) of the current plane, by default all of it.

    The result is written about the region's centre. It is `start`, by default no motion, whenever the
    estimate runs away or predicts no better.
    """
    if estimator not in ESTIMATORS:
        raise InputError(f"unknown estimator {estimator!r}: choose from {', '.join(ESTIMATORS)}")
    reference, current = check_pair(reference, current)
    region = check_region(region, current)
    start = (start or MotionModel.translation()).checked().about(region.centre).as_kind(kind)
    model = ESTIMATORS[estimator](reference, current, region, start, **options)
    block = make_block(reference, current, region)
    before, after = (absolute_error(block, each.coefficients, ALL_SAMPLES) for each in (start, model))
    return model if after < before and is_plausible(model, start, region) else start


def is_plausible(model: MotionModel, start: MotionModel, region: Region) -> bool:
    """Whether the region's corners stay near the guess, and the map neither folds nor nears a horizon."""
    corners = control_points("perspective", region)
    if not (model.coefficients[2] @ terms(*corners.T) > 0.5).all():
        return False
    x, y = (corners + region.centre).T
    sources = model.source(x, y)
    reach = 12 + max(region.width, region.height) / 8
    outline = sources.T[[0, 1, 3, 2]]
    edges = np.roll(outline, -1, axis=0) - outline
    turns = edges[:, 0] * np.roll(edges[:, 1], -1) - edges[:, 1] * np.roll(edges[:, 0], -1)
    return bool(np.abs(sources - start.source(x, y)).max() <= reach and (turns > 0).all())
