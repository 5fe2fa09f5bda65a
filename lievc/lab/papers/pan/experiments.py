"""Pan's Tables 3, 4 and 7 and Fig. 6 to 8: what Lie operators add to block matching, and at what cost."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.pan.affine_search import PAPER_ANGLES, PAPER_SCALES, search_affine
from lievc.lab.papers.pan.lie_cascade import SEARCHES, search_cascade
from lievc.lab.papers.pan.lie_operators import Geometry, from_blocks
from lievc.lab.papers.results import Result
from lievc.lab.papers.timing import timed
from lievc.lab.plots import drawing

BLOCK = 4
STRETCHES = [scale - 1 for scale in PAPER_SCALES]
TABLE_7_DEGREES: dict[str, Sequence[float]] = {"R": PAPER_ANGLES, "Sx": STRETCHES, "Sy": STRETCHES}
ON_A_PIXEL = {f"{search}, origin on a pixel": search for search in ("dp-in-place", "iterative", "serial")}
TABLES = {
    "Table 3": ("full", "dp-like", "iterative", "serial"),
    "Table 3 read otherwise": ("dp-in-place", *ON_A_PIXEL),
    "Table 7": ("affine", "RSxSy Q=4", "RSxSy Q=3"),
}

# The maximum, minimum and mean gain in dB on Table Tennis, Mobile Calendar and Tempete.
PAPER_GAINS = {
    "dp-like": {"tennis": (2.67, 0.68, 2.19), "mobile": (2.65, 2.15, 2.47), "tempete": (2.30, 1.46, 2.12)},
    "iterative": {"tennis": (2.12, 0.45, 1.75), "mobile": (2.31, 1.73, 2.04), "tempete": (1.81, 1.19, 1.66)},
    "serial": {"tennis": (1.70, 0.30, 1.35), "mobile": (1.84, 1.36, 1.60), "tempete": (1.39, 0.91, 1.27)},
    "affine": {"tennis": (1.58, 0.24, 1.14), "mobile": (1.63, 0.99, 1.41), "tempete": (1.29, 0.85, 1.14)},
    "RSxSy Q=4": {"tennis": (1.36, 0.28, 1.08), "mobile": (1.49, 1.06, 1.27), "tempete": (1.08, 0.69, 0.98)},
    "RSxSy Q=3": {"tennis": (1.23, 0.22, 0.95), "mobile": (1.35, 0.94, 1.11), "tempete": (0.93, 0.60, 0.84)},
}
PAPER_TIME_RATIOS = {
    ("full", "serial"): None,
    ("dp-like", "serial"): 13.12,
    ("dp-in-place", "serial"): 13.12,
    ("iterative", "serial"): 4.03,
    ("dp-like", "block matching"): 0.69,
    ("iterative", "block matching"): 0.21,
    ("serial", "block matching"): 0.05,
    ("RSxSy Q=4", "affine"): round(0.46 / 1.46, 3),
}


def run(clips: Sequence[Clip], folder: Path) -> list[Result]:
    results = []
    seconds: dict[str, float] = defaultdict(float)
    for clip in clips:
        planes = clip.luma(BLOCK)
        match_blocks(planes[0, :BLOCK], planes[1, :BLOCK], BLOCK)  # loads the kernel before the clock runs
        frames = [measure_gains(*pair, seconds) for pair in zip(planes, planes[1:], strict=False)]
        gains = {method: [frame[method] for frame in frames] for method in frames[0]}
        results += gain_rows(clip.name, gains)
        plot_gains(clip.name, gains, folder / f"gain-{clip.name}.png")
    for (method, baseline), paper in PAPER_TIME_RATIOS.items():
        results.append(Result(f"time: {method} / {baseline}", seconds[method] / seconds[baseline], paper))
    return results


def measure_gains(reference: NDArray, current: NDArray, seconds: dict[str, float]) -> dict[str, float]:
    """PSNR₂ − PSNR₁ of each method on one pair of frames. Adds each method's time to `seconds`."""
    vectors, spent = timed(match_blocks, reference, current, BLOCK)
    seconds["block matching"] += spent
    translated = translate_blocks(reference, vectors, BLOCK)

    def lie(search: str, **options: object) -> NDArray:
        cascade = search_cascade(translated, current, search, size=BLOCK, **options)  # type: ignore[arg-type]
        return from_blocks(cascade.blocks, current.shape)

    methods: dict[str, Callable[[], NDArray]] = {search: partial(lie, search) for search in SEARCHES}
    methods |= {name: partial(lie, search, geometry=Geometry("pixel")) for name, search in ON_A_PIXEL.items()}
    methods["affine"] = partial(search_affine, reference, current, vectors, size=BLOCK)
    for stages in (4, 3):
        methods[f"RSxSy Q={stages}"] = partial(lie, "iterative", stages=stages, degrees=TABLE_7_DEGREES)

    def squared_error(prediction: NDArray) -> float:
        # The floor gives a frame that is predicted exactly a gain of 0 dB.
        return max(float(np.square(current - prediction, dtype=np.float64).sum()), 1e-6)

    gains = {}
    for method, predict in methods.items():
        prediction, spent = timed(predict)
        seconds[method] += spent
        gains[method] = 10 * math.log10(squared_error(translated) / squared_error(prediction))
    return gains


def paper_gains(clip_name: str, method: str) -> tuple[float | None, ...]:
    """The paper's figures, if the clip is named after one of its sequences."""
    search = ON_A_PIXEL.get(method, method)
    known = PAPER_GAINS.get("dp-like" if search == "dp-in-place" else search, {})
    return next((gains for sequence, gains in known.items() if sequence in clip_name.lower()), (None,) * 3)


def gain_rows(clip_name: str, gains: dict[str, list[float]]) -> list[Result]:
    rows = []
    for table, methods in TABLES.items():
        for method in methods:
            measured = {"max": max(gains[method]), "min": min(gains[method]), "mean": fmean(gains[method])}
            for (statistic, value), paper in zip(
                measured.items(), paper_gains(clip_name, method), strict=True
            ):
                rows.append(Result(f"{table}, {clip_name}: {method}, {statistic} gain (dB)", value, paper))
    return rows


def plot_gains(clip_name: str, gains: dict[str, list[float]], path: Path) -> None:
    with drawing(path, size=(15, 4.2)) as figure:
        figure.suptitle(f"{clip_name}: PSNR gain over 4x4 block matching")
        panels = figure.subplots(1, len(TABLES), sharey=True)
        for axes, (table, methods) in zip(panels, TABLES.items(), strict=True):
            for method in methods:
                (line,) = axes.plot(range(1, len(gains[method]) + 1), gains[method], ".-", label=method)
                if (mean := paper_gains(clip_name, method)[-1]) is not None:
                    axes.axhline(mean, color=line.get_color(), linestyle=":", label="paper's mean")
            axes.set(title=table, xlabel="frame", ylabel="gain (dB)")
            axes.xaxis.get_major_locator().set_params(integer=True)
            axes.legend(fontsize="small", loc="lower right")
        axes.set_ylim(bottom=0)
