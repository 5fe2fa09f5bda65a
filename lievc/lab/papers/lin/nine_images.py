"""Section II-E and Fig. 5 to 13: ten algorithms on nine warps of one picture.

The paper names the kind of each warp, and gives neither the picture nor the amounts.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.ndimage import map_coordinates

from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.encoder.estimation.motion_model import IDENTITY, MotionModel, edge_leverage
from lievc.lab.papers.lin.fixed_blocks import BLOCK, LEARNERS, criteria, predict_fixed_blocks
from lievc.lab.papers.lin.three_objects import SIDE
from lievc.lab.papers.results import Result
from lievc.lab.plots import drawing

KINDS = {"AFF": "affine", "PER": "perspective", "POL": "polynomial"}
# The first three columns of a MotionModel's departure from the identity, in pixels at the picture's edge.
WARPS = {
    "rotation": ((0, 0, -4), (0, 4, 0), (0, 0, 0)),
    "scaling": ((0, -4, 0), (0, 0, -4), (0, 0, 0)),
    "shear across": ((0, 0, 5), (0, 0, 0), (0, 0, 0)),
    "shear down": ((0, 0, 0), (0, 5, 0), (0, 0, 0)),
    "perspective across": ((0, 0, 0), (0, 0, 0), (0, 4, 0)),
    "perspective down": ((0, 0, 0), (0, 0, 0), (0, 0, 4)),
    "general affine": ((1, -3, 4), (-2, -2, 2), (0, 0, 0)),
    "general perspective": ((-1, 2, -3), (1, 3, -2), (0, 3, -2)),
    "sub-pixel shift": ((0.5, 0, 0), (0.25, 0, 0), (0, 0, 0)),
}
# The only number in the section's text.
PAPER_WINS = {"RLS:AFF": 7}

Scores = dict[str, dict[str, list[float]]]
"""By algorithm and criterion, a value for each image."""


def warped_images(picture: Plane, region: Region) -> Iterator[Plane]:
    """Interpolated by cubic splines, so that no algorithm's bilinear compensation can be exact."""
    y, x = np.mgrid[region.slices]
    for departure in WARPS.values():
        coefficients = IDENTITY + np.pad(departure, ((0, 0), (0, 3))) / edge_leverage(region)
        sources = MotionModel("perspective", coefficients, region.centre).source(x, y)
        yield np.rint(map_coordinates(picture, sources[::-1], order=3, mode="nearest")).clip(0, 255)


def compare_learners(picture: Plane, folder: Path, side: int = SIDE) -> list[Result]:
    """On the middle of `picture`. Its surroundings move in at the border, as they would in a video."""
    height, width = (min(side, length) for length in picture.shape)
    region = Region((picture.shape[1] - width) // 2, (picture.shape[0] - height) // 2, width, height)
    reference = np.rint(picture[region.slices])
    scores: Scores = {}
    for current in warped_images(picture, region):
        vectors = match_blocks(reference, current, BLOCK)
        predictions = {"BM": translate_blocks(reference, vectors, BLOCK)}
        for (label, kind), learner in product(KINDS.items(), LEARNERS):
            predictions[f"{learner}:{label}"] = predict_fixed_blocks(
                learner, kind, reference, current, vectors
            )
        for algorithm, prediction in predictions.items():
            for criterion, value in criteria(current, np.rint(current - prediction)).items():
                scores.setdefault(algorithm, {}).setdefault(criterion, []).append(value)
    plot_scores(scores, folder / "nine-images.png")
    results = []
    for algorithm, measured in scores.items():
        name = f"Section II-E: {algorithm}"
        results += [Result(f"{name}, mean {criterion}", fmean(each)) for criterion, each in measured.items()]
        if algorithm != "BM":
            wins = np.less(measured["total absolute error"], scores["BM"]["total absolute error"]).sum()
            results.append(
                Result(f"{name}, images with less error than BM", int(wins), PAPER_WINS.get(algorithm))
            )
    return results


def plot_scores(scores: Scores, path: Path) -> None:
    """A row for each transformation, and a column for each criterion."""
    with drawing(path, size=(13, 10)) as figure:
        panels = figure.subplots(len(KINDS), len(scores["BM"]), sharex=True, sharey="col")
        for row, (label, kind) in zip(panels, KINDS.items(), strict=True):
            for axes, criterion in zip(row, scores["BM"], strict=True):
                axes.plot(list(WARPS), scores["BM"][criterion], "ko-", label="BM")
                for learner in LEARNERS:
                    axes.plot(list(WARPS), scores[f"{learner}:{label}"][criterion], ".-", label=learner)
                axes.set(title=kind, ylabel=criterion)
                axes.tick_params("x", labelrotation=90)
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
