"""Rate-distortion curves: one panel for each clip, and one look for each curve."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from lievc.errors import InputError
from lievc.lab.plots import drawing
from lievc.lab.rd.bd_rate import Row, log_rate
from lievc.lab.rd.points import METRICS, RATES, Point, by_clip_and_curve, shared_rate

# Okabe and Ito's colors, which readers with color blindness can tell apart. Markers do so in gray print.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "os^DvP*Xh"
DASHES = ("-", "--", ":", "-.")
MOST_COLUMNS = 3
OVERVIEW_MARGIN = 1.25
DIFFERENCE_SAMPLES = 60


def plot_curves(
    points: Sequence[Point], paths: Sequence[Path], metric: str = "psnr_yuv", order: Sequence[str] = ()
) -> None:
    """`order` lists curves whose look should match that in other figures."""
    clips = by_clip_and_curve(points)
    names = list(dict.fromkeys([*order, *(point.curve for point in points)]))
    with _panels(paths, list(clips), names) as (panels, lines):
        for axes, curves in zip(panels, clips.values(), strict=True):
            rate = shared_rate([point for curve in curves.values() for point in curve])
            for name, curve in curves.items():
                lines[name] = _draw_curve(axes, curve, rate, metric, names.index(name))
            axes.set(xlabel=RATES[rate], ylabel=METRICS[metric])
            _label_rates(axes)


def plot_differences(
    points: Sequence[Point], rows: Sequence[Row], paths: Sequence[Path], metric: str
) -> None:
    """How much more rate each curve needs than its anchor, at each quality. Its points are marked."""
    clips = by_clip_and_curve(points)
    with _panels(paths, list(clips), [row.title for row in rows]) as (panels, lines):
        for axes, curves in zip(panels, clips.values(), strict=True):
            axes.axhline(0, color="gray", linewidth=1)
            axes.set(xlabel=METRICS[metric], ylabel="more rate than the anchor (%)")
            for look, row in enumerate(rows):
                with suppress(KeyError, InputError):  # the table says why there is no figure
                    qualities, percents, own = rate_difference(curves[row.anchor], curves[row.curve], metric)
                    (lines[row.title],) = axes.plot(qualities, percents, markevery=own, **_style(look))


def rate_difference(anchor: list[Point], test: list[Point], metric: str) -> tuple[Any, Any, Any]:
    """Qualities that both curves reach, the percent more rate at each, and which are points of `test`."""
    rate = shared_rate([*anchor, *test])
    theirs, ours = log_rate(anchor, rate, metric), log_rate(test, rate, metric)
    low, high = max(theirs.x[0], ours.x[0]), min(theirs.x[-1], ours.x[-1])
    qualities = np.union1d(np.linspace(low, high, DIFFERENCE_SAMPLES), ours.x)
    qualities = qualities[(low <= qualities) & (qualities <= high)]
    return qualities, 100 * np.expm1(ours(qualities) - theirs(qualities)), np.isin(qualities, ours.x)


@contextmanager
def _panels(
    paths: Sequence[Path], clips: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[list[Axes], dict[str, Line2D]]]:
    """A panel for each clip, and below them a legend of the lines that are put in the dictionary."""
    columns = 2 if len(clips) == 4 else min(len(clips), MOST_COLUMNS)
    rows = math.ceil(len(clips) / columns)
    legend_columns = min(len(names), max(1, (50 * columns) // (max(map(len, names)) + 6)))
    legend_height = 0.25 * math.ceil(len(names) / legend_columns)
    with drawing(*paths, size=(0.8 + 4.4 * columns, 3.6 * rows + legend_height)) as figure:
        lines: dict[str, Line2D] = {}
        yield (
            [figure.add_subplot(rows, columns, n, title=clip) for n, clip in enumerate(clips, start=1)],
            lines,
        )
        if lines:
            figure.legend(
                lines.values(), lines, loc="outside lower center", ncols=legend_columns, frameon=False
            )


def plot_overview(points: Sequence[Point], paths: Sequence[Path], order: Sequence[str], metric: str) -> None:
    """Small panels for a web page, each cut to the rates of the first curve in `order`."""
    clips = by_clip_and_curve(points)
    columns = min(len(clips) + 1, MOST_COLUMNS)
    rows = len(clips) // columns + 1
    with drawing(*paths, size=(3 * columns, 2.1 * rows + 0.2)) as figure:
        lines: dict[str, Line2D] = {}
        for position, (clip, curves) in enumerate(clips.items()):
            axes = figure.add_subplot(rows, columns, position + 1)
            rate = shared_rate([point for curve in curves.values() for point in curve])
            for look, name in enumerate(order):
                lines[name] = _draw_curve(axes, curves[name], rate, metric, look)
            rates, qualities = lines[order[0]].get_data()
            axes.set_xlim(np.min(rates) / OVERVIEW_MARGIN, np.max(rates) * OVERVIEW_MARGIN)
            axes.set_ylim(np.min(qualities) - 2, np.max(qualities) + 1)
            axes.set_xlabel(RATES[rate], labelpad=1)
            axes.set_ylabel("PSNR (dB)" if position % columns == 0 else "")
            axes.annotate(clip, (0.04, 0.95), xycoords="axes fraction", va="top", weight="bold")
            axes.tick_params(labelsize="small")
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            _label_rates(axes)
        key = figure.add_subplot(rows, columns, len(clips) + 1)
        key.axis("off")
        key.legend(lines.values(), lines, loc="center", frameon=False, title=METRICS[metric])


def _draw_curve(axes: Axes, curve: list[Point], rate: str, metric: str, look: int) -> Line2D:
    ordered = sorted(curve, key=lambda point: getattr(point, rate))
    (line,) = axes.plot(
        [getattr(point, rate) for point in ordered],
        [point.quality(metric) or math.nan for point in ordered],
        **_style(look),
    )
    return line


def _style(look: int) -> dict[str, Any]:
    return {
        "color": COLORS[look % len(COLORS)],
        "marker": MARKERS[look % len(MARKERS)],
        "linestyle": DASHES[look // len(COLORS) % len(DASHES)],
        "markersize": 4,
        "linewidth": 1.3,
        "zorder": 3 if look == 0 else 2,
    }


def _label_rates(axes: Axes) -> None:
    """A logarithmic axis with plain numbers on it."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high > 500 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
