"""Measures what each tool and each setting of the search buys, in luma BD-rate against encoding time.

    python -m lievc.lab.front PRESET PLOT.svg CLIP... [--try NAME=VALUE[,NAME=VALUE]]...

Each variant changes one thing in the preset. `time_price` moves it along its own front, which the plot shows
as a line. A variant below that line is a better use of time, and belongs in the preset.
"""

import argparse
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

import lievc
from lievc.encoder.search.effort import BY_PRESET, overridden
from lievc.formats import Frame
from lievc.lab.plots import check_plot_path, drawing
from lievc.lab.psnr import psnr_scores, squared_errors
from lievc.lab.rd.bd_rate import bd_rate
from lievc.lab.rd.points import Point
from lievc.settings import PRESETS
from lievc.tools import TOOLS

QPS = (22, 27, 32, 37)
PRICE_FACTORS = (1 / 4, 1 / 2, 2, 4)
WARM_UP_FRAMES = 3

Changes = Mapping[str, float]


@dataclass(frozen=True)
class Result:
    """Against the preset as it is."""

    changes: Changes
    percent: float
    time_ratio: float

    @property
    def name(self) -> str:
        return ",".join(f"{name}={value:g}" for name, value in self.changes.items())


def neighbours_of(preset: str) -> list[Changes]:
    """Each setting at the values that other presets give it, and each tool that is on switched off."""
    column = PRESETS.index(preset)
    rows = {name: values for name, values in BY_PRESET.items() if name != "time_price"}
    choices = {name: (values[column], set(values)) for name, values in rows.items()}
    for name, tool in TOOLS.items():
        if tool.ablate and tool.scope.allows("random-access"):
            choices[name] = getattr(tool, preset), {0, tool.fast, tool.medium, tool.slow}
    return [{name: value} for name, (own, values) in choices.items() for value in sorted(values - {own})]


def _point(clip: str, frames: Sequence[Frame], preset: str, changes: Changes, qp: int) -> Point:
    tools = {name: int(value) for name, value in changes.items() if name in TOOLS}
    coded: list[lievc.EncodedFrame] = []
    with overridden(**{name: value for name, value in changes.items() if name not in TOOLS}):
        started = time.process_time()
        stream = lievc.encode(frames, qp=qp, preset=preset, tools=tools, threads=1, on_frame=coded.append)
        seconds = time.process_time() - started
    luma = fmean(psnr_scores(squared_errors(f.source, f.reconstruction), 255)["psnr_y"] or 0 for f in coded)
    return Point(clip, str(changes), qp, bytes=len(stream), psnr_y=luma, encode_seconds=seconds)


def measure(
    clips: Mapping[str, Sequence[Frame]], preset: str, variants: Sequence[Changes], qps: Sequence[int] = QPS
) -> list[Result]:
    """Of 8-bit clips. The variants take turns, so that a change in the machine's load touches all alike."""
    every = [{}, *variants]
    for changes in every:
        _point("", next(iter(clips.values()))[:WARM_UP_FRAMES], preset, changes, qps[-1])
    percents, seconds = np.zeros(len(every)), np.zeros(len(every))
    for clip, frames in clips.items():
        curves = list(
            zip(*([_point(clip, frames, preset, each, qp) for each in every] for qp in qps), strict=True)
        )
        percents += [bd_rate(curves[0], curve, "psnr_y")[0] / len(clips) for curve in curves]
        seconds += [sum(point.encode_seconds for point in curve) for curve in curves]
    return list(map(Result, variants, percents[1:], seconds[1:] / seconds[0]))


def plot(results: Sequence[Result], preset: str, path: str) -> None:
    front = [(each.time_ratio, each.percent) for each in results if list(each.changes) == ["time_price"]]
    with drawing(path, size=(9, 6)) as figure:
        axes = figure.subplots()
        axes.plot(*zip(*sorted([(1.0, 0.0), *front]), strict=True), "-", color="gray")
        for each in results:
            axes.plot(each.time_ratio, each.percent, ".", color="C0")
            axes.annotate(f" {each.name}", (each.time_ratio, each.percent), fontsize="x-small")
        axes.set(xscale="log", xlabel=f"encoding time against {preset}", ylabel="luma BD-rate (%)")


def _changes(text: str) -> Changes:
    pairs = (word.partition("=")[::2] for word in text.split(","))
    return {name: int(value) if value.isdigit() else float(value) for name, value in pairs}


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("preset", choices=PRESETS)
    parser.add_argument("plot")
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--try", dest="variants", action="append", type=_changes, help="only these variants")
    parser.add_argument("--qp", type=int, nargs="+", default=QPS)
    parser.add_argument("--frames", type=int)
    given = parser.parse_args(words)
    check_plot_path(given.plot)
    clips = {}
    for path in given.clips:
        with lievc.open_video(path, frames=given.frames) as video:
            clips[str(path)] = list(video)
    price = BY_PRESET["time_price"][PRESETS.index(given.preset)]
    variants = given.variants or [
        *({"time_price": price * f} for f in PRICE_FACTORS),
        *neighbours_of(given.preset),
    ]
    results = measure(clips, given.preset, variants, given.qp)
    for each in sorted(results, key=lambda each: each.time_ratio):
        print(f"{each.name:40} {each.percent:+6.2f}% {each.time_ratio:5.2f}x")
    plot(results, given.preset, given.plot)


if __name__ == "__main__":
    main()
