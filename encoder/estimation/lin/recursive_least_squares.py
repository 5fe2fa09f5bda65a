"""Supervised learning of a motion model from block matches (Lin, Wu and Hsiao, section II-B)."""

import numpy as np

from lievc.encoder.estimation.compensation import make_block
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.full_search import match_block
from lievc.encoder.estimation.motion_model import (
    FREE,
    IDENTITY,
    Floats,
    MotionModel,
    edge_leverage,
    point_equations,
    with_departures,
)

INITIAL_VARIANCE = 1e4
"""γ of eq. 17, in squared pixels at the region's edge."""


def recursive_least_squares(rows: Floats, outputs: Floats, initial: Floats, variances: Floats) -> Floats:
    """Eq. 14 to 17, from a₀ = `initial` and a diagonal S₀."""
    estimate, covariance = initial, np.diag(variances)
    for row, output in zip(rows, outputs, strict=True):
        direction = covariance @ row
        covariance = covariance - np.outer(direction, direction) / (1 + row @ direction)  # eq. 15
        estimate = estimate + covariance @ row * (output - row @ estimate)  # eq. 14
    return estimate


def learn_by_rls(
    reference: Plane, current: Plane, region: Region, start: MotionModel, *, radius: int = 8
) -> MotionModel:
    """Steps 1 to 4: match a grid of points within `radius` of the starting guess, and fit their vectors."""
    side = min(region.width, region.height)
    per_side, window = min(max(side // 12, 3), 8), min(max(side // 4, 8), 16)
    points, sources = [], []
    for y in region.y + (np.arange(per_side) + 0.5) * region.height / per_side:
        for x in region.x + (np.arange(per_side) + 0.5) * region.width / per_side:
            patch = Region(int(x - window / 2), int(y - window / 2), window, window).clipped_to(current)
            guess_x, guess_y = np.rint(start.source(*patch.centre) - patch.centre).astype(int).tolist()
            vector = match_block(make_block(reference, current, patch), radius, (guess_x, guess_y))
            points.append(patch.centre)
            sources.append(np.add(patch.centre, vector))
    # Measuring from the region's centre is the paper's shift to zero mean; `about` undoes it (eq. 18 to 20).
    rows, outputs = point_equations(
        start.kind, np.subtract(points, region.centre), np.subtract(sources, region.centre)
    )
    free = FREE[start.kind]
    initial = (start.about(region.centre).coefficients - IDENTITY)[free]
    variances = INITIAL_VARIANCE / edge_leverage(region)[free] ** 2
    departures = recursive_least_squares(rows, outputs, initial, variances)
    return MotionModel(start.kind, with_departures(start.kind, departures), region.centre)
