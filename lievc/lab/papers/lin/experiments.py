"""Lin, Wu and Hsiao's experiments. Tables I to III and Fig. 22 and 23 set the nine steps against BM."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import Plane
from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.encoder.estimation.lin.entropy_rates import entropy, motion_bits
from lievc.encoder.estimation.lin.quad_tree import QuadTree
from lievc.encoder.estimation.lin.split_merge import Leaf, predict_leaves, split_and_merge
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.lin.fixed_blocks import BLOCK, LEARNERS, criteria, predict_fixed_blocks
from lievc.lab.papers.lin.nine_images import compare_learners
from lievc.lab.papers.lin.three_objects import SIDE, render_three_objects
from lievc.lab.papers.results import Result
from lievc.lab.papers.timing import timed
from lievc.lab.plots import drawing

SYSTEM = "nine steps"
TIMED_RUNS = 5
THOROUGH: dict[str, Any] = {"rounds": 3, "population": 12, "generations": 40}


@dataclass(frozen=True)
class Printed:
    """The paper's figures for one of its two scenes."""

    table: str
    compensation: dict[str, tuple[float, float, float, float]]
    """Total absolute error, entropy, SNR and seconds."""
    rates: dict[str, tuple[float, float, float, float, float]]
    """Table III, in the order of RATE_COLUMNS."""


RATE_COLUMNS = ("error (bits)", "motion (bits)", "blocks", "segmentation (bits)", "total (bits)")
THREE_OBJECTS = Printed(
    "Table I",
    {
        "BM": (40115, 0.55, 22.32, 179),
        "RLS:AFF": (39621, 0.68, 23.84, 1211),
        "GA:AFF": (18646, 0.53, 29.48, 5396),
        "FGA:AFF": (20553, 0.56, 28.35, 5102),
        SYSTEM: (18232, 0.52, 29.58, 5408),
    },
    {"BM": (9075.29, 2502.92, 256, 0, 11578.22), SYSTEM: (8597.50, 2147.61, 106, 137, 10882.11)},
)
CRANE = Printed(
    "Table II",
    {
        "BM": (36177, 3.53, 32.45, 183),
        "RLS:AFF": (57803, 3.87, 22.04, 1223),
        "GA:AFF": (33542, 3.45, 33.06, 5402),
        "FGA:AFF": (29856, 3.29, 34.15, 5211),
        SYSTEM: (29681, 3.28, 34.17, 5498),
    },
    {"BM": (57819.14, 1603.26, 256, 0, 59422.40), SYSTEM: (53704.79, 1130.58, 61, 81, 54916.37)},
)


def run(clips: Sequence[Clip], folder: Path) -> list[Result]:
    results = compare_learners(clips[0].luma()[0], folder)
    results += compare_on("three-objects", *render_three_objects(), THREE_OBJECTS, folder)
    for clip in clips:
        planes = np.rint(clip.luma())
        top, left = (max(side - SIDE, 0) // 2 for side in planes.shape[1:])
        reference, current = planes[-2:, top : top + SIDE, left : left + SIDE].copy()
        results += compare_on(clip.name, reference, current, CRANE, folder)
    return results


def compare_on(name: str, reference: Plane, current: Plane, paper: Printed, folder: Path) -> list[Result]:
    # Turn by turn and the best of several, since these two take only milliseconds.
    seconds = {"BM": math.inf, SYSTEM: math.inf}
    for _ in range(TIMED_RUNS):
        vectors, matching = timed(match_blocks, reference, current, BLOCK)
        leaves, system = timed(split_and_merge, reference, current)
        seconds = {"BM": min(seconds["BM"], matching), SYSTEM: min(seconds[SYSTEM], system)}
    predictions = {"BM": translate_blocks(reference, vectors, BLOCK)}
    for learner in LEARNERS:
        method = f"{learner}:AFF"
        predictions[method], spent = timed(
            predict_fixed_blocks, learner, "affine", reference, current, vectors
        )
        seconds[method] = seconds["BM"] + spent
    predictions[SYSTEM] = predict_leaves(reference, leaves)
    errors = {method: np.rint(current - prediction) for method, prediction in predictions.items()}

    results = []
    for method, error in errors.items():
        *printed, printed_seconds = paper.compensation[method]
        for (column, value), figure in zip(criteria(current, error).items(), printed, strict=True):
            results.append(Result(f"{paper.table}, {name}: {method}, {column}", value, figure))
        if method != "BM":
            ratio, figure = seconds[method] / seconds["BM"], printed_seconds / paper.compensation["BM"][-1]
            results.append(Result(f"{paper.table}, {name}: {method}, time / BM's", ratio, round(figure, 1)))

    rates = {
        "BM": data_rates(errors["BM"], vectors.reshape(-1, 2), 0),
        SYSTEM: system_rates(reference, current, leaves),
    }
    for method, values in rates.items():
        for column, value, figure in zip(RATE_COLUMNS, values, paper.rates[method], strict=True):
            results.append(Result(f"Table III, {name}: {method}, {column}", value, figure))
    # How much of the saving comes from sub-pixel vectors and variable blocks, without any deformation.
    rigid = system_rates(reference, current, split_and_merge(reference, current, kind="translation"))
    thorough = system_rates(reference, current, split_and_merge(reference, current, **THOROUGH))
    printed_saving = round(saving(paper.rates[SYSTEM], paper.rates["BM"]), 2)
    results += [
        Result(f"Table III, {name}: saving (%)", saving(rates[SYSTEM], rates["BM"]), printed_saving),
        Result(f"Table III, {name}: saving with a longer search (%)", saving(thorough, rates["BM"])),
        Result(f"Table III, {name}: saving with translations only (%)", saving(rigid, rates["BM"])),
    ]
    plot_partition(name, current, predictions[SYSTEM], errors, leaves, folder / f"partition-{name}.png")
    return results


def data_rates(error: Plane, symbols: NDArray, tree_bits: int) -> tuple[float, ...]:
    """A row of Table III, from the rounded error and one row of motion parameters for each block."""
    error_bits, motion = error.size * entropy(error), motion_bits(symbols)
    return error_bits, motion, len(symbols), tree_bits, error_bits + motion + tree_bits


def system_rates(reference: Plane, current: Plane, leaves: Sequence[Leaf]) -> tuple[float, ...]:
    treecode = QuadTree(current.shape[1], current.shape[0]).treecode({leaf.node for leaf in leaves})
    error = np.rint(current - predict_leaves(reference, leaves))
    return data_rates(error, np.array([leaf.symbols for leaf in leaves]), len(treecode))


def saving(rates: Sequence[float], baseline: Sequence[float]) -> float:
    """Per cent of the baseline's total rate, which is zero for a still scene."""
    return 100 * (1 - rates[-1] / baseline[-1]) if baseline[-1] else 0.0


def plot_partition(
    name: str, current: Plane, prediction: Plane, errors: dict[str, Plane], leaves: Sequence[Leaf], path: Path
) -> None:
    with drawing(path, size=(14, 4)) as figure:
        figure.suptitle(name)
        frame, partition, *error_axes = figure.subplots(1, 4)
        frame.imshow(current, cmap="gray", vmin=0, vmax=255)
        frame.set_title("current frame")
        partition.imshow(prediction, cmap="gray", vmin=0, vmax=255)
        partition.set_title(f"reconstruction, {len(leaves)} blocks")
        for x, y, width, height in (leaf.region for leaf in leaves):
            partition.add_patch(
                Rectangle((x - 0.5, y - 0.5), width, height, fill=False, color="gold", linewidth=0.6)
            )
        for axes, method in zip(error_axes, ("BM", SYSTEM), strict=True):
            image = axes.imshow(errors[method], cmap="RdBu", vmin=-32, vmax=32)
            axes.set_title(f"error of {method}")
        for axes in figure.axes:
            axes.set_axis_off()
        figure.colorbar(image, ax=error_axes, shrink=0.8)
