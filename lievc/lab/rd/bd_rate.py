"""Bjøntegaard delta rates, with the checks that make them worth quoting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

import bjontegaard
import numpy as np
from scipy.interpolate import PchipInterpolator

from lievc.errors import InputError
from lievc.lab.rd.points import Point, by_clip_and_curve, shared_rate

USUAL_POINTS = 4
# Curves barely overlap if they share less than this many dB, or less than this part of the shorter one.
LEAST_OVERLAP_DB = 2.0
LEAST_OVERLAP_SHARE = 0.5
INCREDIBLE_RATIO = 20
"""Rates this far apart are more likely in different units."""


def bd_rate(
    anchor: Sequence[Point], test: Sequence[Point], metric: str = "psnr_yuv"
) -> tuple[float, list[str]]:
    """The percent more rate that `test` needs at equal quality, and warnings about the curves.

    Log rate is interpolated by PCHIP over the quality range that both curves cover. Raises InputError if
    there is no such range.
    """
    rate, warnings = shared_rate([*anchor, *test]), list[str]()
    curves = [_rising(points, rate, metric, warnings) for points in (anchor, test)]
    (anchor_rates, anchor_qualities), (test_rates, test_qualities) = curves
    overlap = min(anchor_qualities[-1], test_qualities[-1]) - max(anchor_qualities[0], test_qualities[0])
    unit = _unit_of(metric)
    spans = " and ".join(
        f"{points[0].curve} ({qualities[0]:.2f} to {qualities[-1]:.2f}{unit})"
        for points, qualities in ((test, test_qualities), (anchor, anchor_qualities))
    )
    if overlap <= 0:
        raise InputError(f"{test[0].clip}: {spans} do not overlap")
    shorter = min(qualities[-1] - qualities[0] for _, qualities in curves)
    if overlap < max(LEAST_OVERLAP_DB, LEAST_OVERLAP_SHARE * shorter):
        warnings.append(f"{test[0].clip}: {spans} overlap by only {overlap:.2f}{unit}")
    percent = bjontegaard.bd_rate(
        anchor_rates,
        anchor_qualities,
        test_rates,
        test_qualities,
        method="pchip",
        require_matching_points=False,
        min_overlap=0,
    )
    if not 1 / INCREDIBLE_RATIO < 1 + percent / 100 < INCREDIBLE_RATIO:
        warnings.append(
            f"{test[0].clip}: the rates of {test[0].curve} and {anchor[0].curve} differ by more than "
            f"{INCREDIBLE_RATIO} times: check their units"
        )
    return float(percent), warnings


def time_ratio(anchor: Sequence[Point], test: Sequence[Point], field: str, metric: str) -> float | None:
    """The geometric mean of test's seconds over the anchor's at equal quality, where both curves reach.

    A `test` of one point is compared at its own quality.
    """
    timed = [
        sorted(
            {
                point.quality(metric): getattr(point, field) for point in points if point.quality(metric)
            }.items()
        )
        for points in (anchor, test)
    ]
    if len(timed[0]) < 2 or not timed[1] or not all(seconds for curve in timed for _, seconds in curve):
        return None
    (qualities, seconds), (test_qualities, test_seconds) = (np.array(curve).T for curve in timed)
    low, high = max(qualities[0], test_qualities[0]), min(qualities[-1], test_qualities[-1])
    theirs = PchipInterpolator(qualities, np.log(seconds))
    if low >= high:
        return (
            float(test_seconds[0] / np.exp(theirs(low))) if low == high and len(test_seconds) == 1 else None
        )
    ours = PchipInterpolator(test_qualities, np.log(test_seconds))
    return float(np.exp((ours.integrate(low, high) - theirs.integrate(low, high)) / (high - low)))


def log_rate(points: Sequence[Point], rate: str, metric: str) -> PchipInterpolator:
    """Over quality: the curve that a BD-rate integrates."""
    rates, qualities = _rising(points, rate, metric, [])
    return PchipInterpolator(qualities, np.log(rates), extrapolate=False)


def _unit_of(metric: str) -> str:
    return "" if metric == "vmaf" else " dB"


def _rising(
    points: Sequence[Point], rate: str, metric: str, warnings: list[str]
) -> tuple[list[float], list[float]]:
    """Rates and qualities in order, without any point that costs more than another and is no better."""
    name, unit = f"{points[0].clip}: {points[0].curve}", _unit_of(metric)
    scored = [
        (getattr(point, rate), quality, point)
        for point in points
        if (quality := point.quality(metric)) is not None
    ]
    rates, qualities = list[float](), list[float]()
    for cost, quality, point in sorted(scored, key=lambda entry: (entry[0], -entry[1])):
        if not rates or quality > qualities[-1]:
            rates.append(cost)
            qualities.append(quality)
        elif (cost, quality) != (rates[-1], qualities[-1]):
            setting = "" if point.qp is None else f" at QP {point.qp:g}"
            warnings.append(
                f"{name} is not monotonic: its point{setting} ({cost:g} {rate}, {quality:.2f}{unit}) is no "
                f"better than a cheaper one ({rates[-1]:g} {rate}, {qualities[-1]:.2f}{unit}), "
                "and is left out"
            )
    if len(rates) < 2:
        raise InputError(f"{name} needs two points with {metric}, and has {len(rates)}")
    if len(rates) < USUAL_POINTS:
        warnings.append(f"{name} has {len(rates)} points, where BD-rate expects {USUAL_POINTS} or more")
    return rates, qualities


@dataclass
class Row:
    """One curve against one anchor, on every clip."""

    curve: str
    anchor: str
    bd_rates: dict[str, float | None] = field(default_factory=dict)
    doubtful: list[str] = field(default_factory=list)
    """Clips whose figure comes with a warning."""
    title: str = ""
    """Both names, each with what a reader must know of it."""

    @property
    def mean(self) -> float | None:
        """None unless every clip has a figure: means over different clips cannot be compared."""
        known = [value for value in self.bd_rates.values() if value is not None]
        return fmean(known) if known and len(known) == len(self.bd_rates) else None


def bd_table(
    points: Sequence[Point],
    pairs: Sequence[tuple[str, str]],
    metric: str,
    caveats: Mapping[str, str] | None = None,
) -> tuple[list[Row], list[str]]:
    """A row for each (curve, anchor), and every warning and refusal once."""
    labels = {name: f"{name} ({caveat})" for name, caveat in (caveats or {}).items() if caveat}
    rows = [Row(*pair, title=" vs ".join(labels.get(name, name) for name in pair)) for pair in pairs]
    notes = list[str]()
    for clip, curves in by_clip_and_curve(points).items():
        for row in rows:
            try:
                for name in (row.curve, row.anchor):
                    if name not in curves:
                        raise InputError(f"{clip}: {name} has no points")
                row.bd_rates[clip], warnings = bd_rate(curves[row.anchor], curves[row.curve], metric)
                capped = any(point.is_capped(metric) for point in curves[row.anchor] + curves[row.curve])
                row.doubtful += [clip] if warnings or capped else []
            except InputError as refusal:
                row.bd_rates[clip], warnings = None, [f"no BD-rate for {refusal}"]
            notes += warnings
    return rows, list(dict.fromkeys(notes))
