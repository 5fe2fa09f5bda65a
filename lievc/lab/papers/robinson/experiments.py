"""Robinson and Milanfar's section 6: the direct (2-D) against the projection-based (1-D) estimator."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.ticker import LogLocator

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.motion_model import Floats, MotionModel
from lievc.encoder.estimation.robinson.gradient import gradient_flow
from lievc.encoder.estimation.robinson.local import ALL_BLOCKS_AT_ONCE, block_by_block
from lievc.encoder.estimation.robinson.multiscale import FlowStep, estimate_global, estimate_local
from lievc.encoder.estimation.robinson.projection import projection_flow
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.results import Result
from lievc.lab.papers.timing import timed
from lievc.lab.plots import drawing

SNRS = (0, 5, 10, 20, 30)
QUOTED_SNR = 5
TRIALS = 10
MEASURES = ("angular error (degrees)", "magnitude error (px)")
ITERATED = "h=3 iterated"
SCALES = {
    "h=1": {"levels": 1, "iterations": 1},
    "h=3": {"levels": 3, "iterations": 1},  # section 4: one estimate at each level
    ITERATED: {"levels": 3, "iterations": 4},
}
LINE_STYLES = {"h=1": ":", "h=3": "--", ITERATED: "-"}
LOCAL_SIZE, LOCAL_STRIDE = 30, 10
PAPER_LOCAL_TIME_RATIO = round(1.93 / 24.03, 3)
LOCAL_STEPS: dict[str, FlowStep] = {"1-D": projection_flow, "2-D": gradient_flow}


@dataclass(frozen=True)
class Experiment:
    """A known affine field, and the estimators that try to recover it."""

    matrix: tuple[tuple[float, float], tuple[float, float]]
    shift: tuple[float, float]
    steps: dict[str, FlowStep]


# Fields of about the speeds of Translating Tree and Diverging Tree.
TREE_FIELDS = {"translating": (((0, 0), (0, 0)), (2, 0)), "diverging": (((0.01, 0), (0, 0.01)), (0, 0))}
# As in the paper's note 5, the direct estimator is told that there is no curl.
CURL_FREE_STEPS: dict[str, FlowStep] = {"1-D": projection_flow, "2-D": partial(gradient_flow, curl_free=True)}
GLOBAL_EXPERIMENTS = {
    **{name: Experiment(*field, CURL_FREE_STEPS) for name, field in TREE_FIELDS.items()},  # Fig. 5 and 6
    "curl-free": Experiment(((0.05, 0.01), (0.01, 0.06)), (0.5, 0.5), CURL_FREE_STEPS),  # Fig. 7
    # Fig. 8, and the recovery of curl that section 3.3 only sketches.
    "curl": Experiment(
        ((-0.01, -0.01), (-0.03, 0.02)),
        (0.5, 0.5),
        {**LOCAL_STEPS, "1-D with local curl": partial(projection_flow, curl_free=False)},
    ),
}
LOCAL_EXPERIMENTS = {name: Experiment(*field, LOCAL_STEPS) for name, field in TREE_FIELDS.items()}  # Table 2
PAPER_ERRORS = {
    "curl-free, 1-D h=3": (1.8, 0.39),
    "curl-free, 2-D h=3": (3.19, 0.68),
    "local, translating, 1-D h=1": (11.385, 0.574),
    "local, translating, 2-D h=1": (14.108, 0.778),
    "local, diverging, 1-D h=1": (5.888, 0.153),
    "local, diverging, 2-D h=1": (6.112, 0.169),
}


def run(clips: Sequence[Clip], folder: Path) -> list[Result]:
    results = []
    for clip in clips:
        picture = clip.luma()[0]
        rows = []
        for name, experiment in GLOBAL_EXPERIMENTS.items():
            rows += global_experiment(name, experiment, picture, folder / f"{name}-{clip.name}")
        for name, experiment in LOCAL_EXPERIMENTS.items():
            rows += local_experiment(name, experiment, picture, folder / f"local-{name}-{clip.name}")
        rows.append(Result("time of one estimate: 1-D / 2-D", step_time_ratio(picture), 0.25))
        rows += local_times(picture)
        results += [Result(f"{clip.name}: {row.name}", row.measured, row.paper) for row in rows]
    return results


def flow_errors(true: Floats, estimated: Floats) -> tuple[float, float]:
    """Eq. 37, with both space-time vectors normalised, and eq. 38."""
    lengths = np.sqrt((1 + (true**2).sum(axis=0)) * (1 + (estimated**2).sum(axis=0)))
    cosine = (1 + (true * estimated).sum(axis=0)) / lengths
    return float(np.degrees(np.arccos(cosine.clip(-1, 1))).mean()), float(
        np.hypot(*(true - estimated)).mean()
    )


def add_noise(plane: Plane, snr: float, random: np.random.Generator) -> Plane:
    """Note 4."""
    return plane + random.standard_normal(plane.shape, np.float32) * float(plane.std() / 10 ** (snr / 20))


def warp_picture(picture: Plane, experiment: Experiment) -> tuple[Plane, Floats]:
    """Section 6.1: the second picture of a synthetic pair, and the true flow."""
    region = Region.covering(picture)
    truth = MotionModel.from_flow(experiment.matrix, experiment.shift, region.centre)
    return compensate(picture, truth), truth.flow(region)


def global_experiment(name: str, experiment: Experiment, picture: Plane, stem: Path) -> list[Result]:
    moved, true_flow = warp_picture(picture, experiment)
    region, still = Region.covering(picture), MotionModel.translation().as_kind("affine")
    random = np.random.default_rng(0)
    labels = {f"{method} {scale}": (method, scale) for scale in SCALES for method in experiment.steps}
    errors = {label: np.zeros((len(SNRS), len(MEASURES))) for label in labels}
    seconds = dict.fromkeys(labels, 0.0)
    residuals = {}
    for (index, snr), _ in itertools.product(enumerate(SNRS), range(TRIALS)):
        pair = add_noise(picture, snr, random), add_noise(moved, snr, random)
        for label, (method, scale) in labels.items():
            model, spent = timed(
                estimate_global, experiment.steps[method], *pair, region, still, **SCALES[scale]
            )
            flow = model.flow(region)
            errors[label][index] += np.divide(flow_errors(true_flow, flow), TRIALS)
            seconds[label] += spent / (TRIALS * len(SNRS))
            if snr == QUOTED_SNR and scale == ITERATED:
                residuals[f"{method}: true − estimated, {snr} dB"] = true_flow - flow
    plot_errors(name, errors, seconds, f"{stem}-errors.png")
    plot_flows(picture, {"true flow": true_flow, **residuals}, f"{stem}-flow.png")
    rows = []
    for label in labels:
        rows += error_rows(f"{name}, {label}", errors[label][SNRS.index(QUOTED_SNR)], f" at {QUOTED_SNR} dB")
        rows.append(Result(f"{name}, {label} at {SNRS[-1]} dB, {MEASURES[1]}", float(errors[label][-1, 1])))
    return [
        *rows,
        Result(f"{name}, time with pyramid and warps: 1-D / 2-D", seconds["1-D h=3"] / seconds["2-D h=3"]),
    ]


def local_experiment(name: str, experiment: Experiment, picture: Plane, stem: Path) -> list[Result]:
    moved, true_flow = warp_picture(picture, experiment)
    rows, flows = [], {"true flow": true_flow}
    for levels, (method, step) in itertools.product((1, 3), experiment.steps.items()):
        label = f"{method} h={levels}"
        flows[label] = estimate_local(
            step, picture, moved, size=LOCAL_SIZE, stride=LOCAL_STRIDE, levels=levels
        )
        rows += error_rows(f"local, {name}, {label}", flow_errors(true_flow, flows[label]))
    plot_flows(picture, flows, f"{stem}-flow.png")
    return rows


def step_time_ratio(picture: Plane) -> float:
    """Section 5's comparison, which leaves out the pyramid and the warps. The best of many turns."""
    moved, _ = warp_picture(picture, GLOBAL_EXPERIMENTS["curl-free"])
    times = [[timed(step, picture, moved)[1] for step in LOCAL_STEPS.values()] for _ in range(50)]
    projected, direct = np.min(times, axis=0)
    return float(projected / direct)


def local_times(picture: Plane) -> list[Result]:
    """Table 2's last row: the vectors of all blocks, without their interpolation. The best of many turns."""
    moved, _ = warp_picture(picture, LOCAL_EXPERIMENTS["diverging"])
    arguments = picture, moved, min(LOCAL_SIZE, *picture.shape), LOCAL_STRIDE
    ways: dict[str, list[Callable[..., Floats]]] = {
        "block by block": [partial(block_by_block, step) for step in LOCAL_STEPS.values()],
        "all blocks at once": [ALL_BLOCKS_AT_ONCE[step] for step in LOCAL_STEPS.values()],
    }
    rows = []
    for way, functions in ways.items():
        projected, direct = np.min([[timed(f, *arguments)[1] for f in functions] for _ in range(20)], axis=0)
        rows += [
            Result(f"local, {way}, 1-D time (ms)", 1000 * float(projected)),
            Result(f"local, {way}, 2-D time (ms)", 1000 * float(direct)),
            Result(f"local, {way}, time: 1-D / 2-D", float(projected / direct), PAPER_LOCAL_TIME_RATIO),
        ]
    return rows


def error_rows(label: str, errors: Sequence[float], condition: str = "") -> list[Result]:
    figures = zip(MEASURES, errors, PAPER_ERRORS.get(label, (None, None)), strict=True)
    return [
        Result(f"{label}{condition}, {measure}", float(error), paper) for measure, error, paper in figures
    ]


def plot_errors(name: str, errors: dict[str, Floats], seconds: dict[str, float], path: str) -> None:
    with drawing(path, size=(14, 4.2)) as figure:
        figure.suptitle(f"Global estimation, {name} field")
        *against_noise, against_time = figure.subplots(1, 3)
        for label, table in errors.items():
            style = ("^" if label.startswith("2-D") else "o") + LINE_STYLES[label[label.index("h=") :]]
            for axes, measure, values in zip(against_noise, MEASURES, table.T, strict=True):
                axes.semilogy(SNRS, values + 1e-6, style, label=label)
                axes.set(xlabel="SNR (dB)", ylabel=f"mean {measure}")
            against_time.semilogy(1000 * seconds[label], table[SNRS.index(QUOTED_SNR), 1] + 1e-6, style)
        against_time.set(
            xlabel="processor time (ms)", ylabel=f"mean {MEASURES[1]} at {QUOTED_SNR} dB", xlim=0
        )
        for axes in figure.axes:  # the default labels of a log axis are mathematics, which plots do not parse
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        figure.legend(*against_noise[0].get_legend_handles_labels(), loc="outside right center")


def plot_flows(picture: Plane, flows: dict[str, Floats], path: str) -> None:
    """Fig. 9 and 10. All the panels draw their arrows at one scale."""
    height, width = picture.shape
    with drawing(path, size=(4 * len(flows), 0.7 + min(4 * height / width, 8))) as figure:
        gap = max(max(height, width) // 14, 1)
        grid = slice(min(gap, height) // 2, None, gap), slice(min(gap, width) // 2, None, gap)
        y, x = np.mgrid[:height, :width]
        longest = np.hypot(*flows["true flow"]).max()
        for axes, (title, flow) in zip(figure.subplots(1, len(flows)), flows.items(), strict=True):
            axes.imshow(picture, cmap="gray", vmin=0, vmax=255, alpha=0.5)
            arrows = x[grid], y[grid], flow[0][grid], flow[1][grid]
            axes.quiver(*arrows, angles="xy", scale_units="xy", scale=longest / gap, color="crimson")
            axes.set_title(title, fontsize="medium")
            axes.set_axis_off()
