"""Grouping transformations by similarity (Lin, Wu and Hsiao, section III-A).

Each function yields the cluster of one item after another, so a caller may stop at the first stranger.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lievc.encoder.estimation.motion_model import Floats, MotionModel


def cluster_patterns(patterns: Iterable[Floats], threshold: float) -> Iterator[int]:
    """Steps 1 to 7. A pattern that is near no centre becomes the centre of a new cluster."""
    centres: list[Floats] = []
    for pattern in patterns:
        distances = [float(np.abs(pattern - centre).sum()) for centre in centres]
        if distances and min(distances) < threshold:
            yield distances.index(min(distances))
        else:
            centres.append(pattern)
            yield len(centres) - 1


def cluster_by_coefficients(models: Sequence[MotionModel], threshold: float) -> Iterator[int]:
    """The first approach, with threshold T_c. It is quick, but a coefficient's effect varies by position."""
    return cluster_patterns((model.about(models[0].origin).coefficients for model in models), threshold)


def cluster_by_points(models: Iterable[MotionModel], points: Floats, threshold: float) -> Iterator[int]:
    """The second approach, with threshold T_d: compare where the models send fixed rows of (x, y)."""
    return cluster_patterns((model.source(*points.T) for model in models), threshold)
