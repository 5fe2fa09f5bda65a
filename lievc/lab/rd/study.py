"""`lievc.sweep` and `lievc.bd_rate`: from clips and settings to a report."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from lievc.errors import InputError, LievcError, whole_number
from lievc.lab.fingerprints import code_digest, lievc_version
from lievc.lab.rd import bd_rate as bjontegaard
from lievc.lab.rd.commands import Command, Template
from lievc.lab.rd.interface import Codec
from lievc.lab.rd.lineup import BASE, Changes, check_variants, make_variants, pairs_of, qualities_by_name
from lievc.lab.rd.measure import Method
from lievc.lab.rd.peers import find_peer
from lievc.lab.rd.points import METRICS, Point, by_clip_and_curve
from lievc.lab.rd.published.curves import import_all, match_to_measured
from lievc.lab.rd.report import Report
from lievc.lab.rd.scores import score, sort_into_classes
from lievc.lab.rd.spanning import run_spanning
from lievc.lab.rd.sweep import DEFAULT_QPS, Runner, name_clips, plan_jobs
from lievc.lab.vmaf import Vmaf, has_libvmaf
from lievc.settings import MAX_QP, Settings
from lievc.video.input_file import PathLike
from lievc.video.output_file import make_folder, refuse_overwriting
from lievc.video.source import FrameRate, Size, log

Paths = PathLike | Iterable[PathLike]
Curve = Iterable[Point] | Iterable[Sequence[float]]


def sweep(
    clips: Paths = (),
    output: PathLike | None = None,
    *,
    qps: Iterable[int] = DEFAULT_QPS,
    settings: Settings | None = None,
    plugins: Paths = (),
    variants: Mapping[str, Changes] | None = None,
    ablate: bool = False,
    against: str | Iterable[str] = (),
    commands: Mapping[str, tuple[Template, Template]] | None = None,
    crfs: Iterable[float] | Mapping[str, Iterable[float]] = (),
    ffmpeg: str | None = None,
    whole_files: bool = False,
    imports: Paths = (),
    where: Mapping[str, str] | None = None,
    metric: str = "psnr_yuv",
    vmaf: bool | str = True,
    anchor: str | None = None,
    classes: Mapping[str, str | Sequence[str]] | None = None,
    cache: PathLike | None = None,
    use_cache: bool = True,
    jobs: int = 0,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    start: int = 0,
    frames: int | None = None,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: FrameRate | None = None,
    max_pixels: int | None = None,
    **options: Any,
) -> Report:
    """Measure curves on some clips, compare them, and write the report to `output` if that is given.

        report = lievc.sweep("clip.y4m", against="x265", variants={"fast": {"preset": "fast"}})

    The arguments are the flags of `lievc rd`. `options` are fields of `Settings`, for the curve `lievc`.
    Each of `variants` changes some of them, and may add `plugins`. Each of `commands` is a pair of templates,
    to encode and to decode. `crfs` are the qualities of all other codecs, or of each by its name.
    `on_progress` is told how many points of a round are done, and of how many. A point that fails is listed
    in the report's `failures`; only if all fail is that an error.
    """
    _check_metric(metric)
    code_digest.cache_clear()
    qps = [whole_number("qp", qp, 0, MAX_QP) for qp in dict.fromkeys(qps)]
    sources, files, folder = (
        _paths("clips", clips),
        _paths("imports", imports),
        Path(output) if output else None,
    )
    if not files and not (sources and qps):
        raise InputError("name at least one clip and one QP, or a file of results with --import")
    refuse_overwriting(files, [folder / "points.csv" if folder else None])
    named = name_clips(
        sources, start=start, frames=frames, size=size, pix_fmt=pix_fmt, fps=fps, max_pixels=max_pixels
    )
    ours = make_variants(settings, options, list(map(Path, _paths("plugins", plugins))), variants or {})
    codecs: list[Codec] = []
    if named:
        ours, base = check_variants(ours, named, ablate), ours[0].settings
        peers = against.split(",") if isinstance(against, str) else against
        codecs += [*ours, *(find_peer(name.strip().lower(), base, ffmpeg) for name in dict.fromkeys(peers))]
        codecs += [Command.parse(name, templates, base) for name, templates in (commands or {}).items()]
    described = _describe(codecs)
    qualities = qualities_by_name(crfs, codecs)
    only_clip = named[0].name if len(named) == 1 else "clip"
    imported, origins = import_all(list(map(Path, files)), only_clip, metric, where, described)
    described |= {name: f"imported from {path}" for name, path in origins.items()}
    pairs = pairs_of([variant.name for variant in ours if named], list(described), anchor)
    clip_names = [clip.name for clip in named] or list(by_clip_and_curve(imported))
    members = sort_into_classes(classes or {}, clip_names)
    method = _method(vmaf, metric) if named else Method()
    planned = plan_jobs(named, codecs, qps, qualities, method)
    for name, description in described.items():
        log.info("%s: %s", name, description)

    kept = Path(cache) if cache else make_folder(folder) / "cache" if folder else None
    runner = Runner(kept, use_cache, jobs, scheduler, on_progress)
    outcomes = run_spanning(planned, runner.run, fixed=qualities)
    points = [outcome.point for outcome in outcomes if outcome.point]
    failures = [f"{outcome.job} failed: {outcome.error}" for outcome in outcomes if outcome.error]
    if failures and not points:
        raise LievcError(f"every point failed; {failures[0]}")

    points = [point.as_whole_file() for point in points] if whole_files else points
    points += match_to_measured(imported, points) if named else imported
    present, scored = {point.curve for point in points}, by_clip_and_curve(points)
    members = {name: own for name, listed in members.items() if (own := [c for c in listed if c in scored])}
    pairs, caveats = [pair for pair in pairs if set(pair) <= present], {c.name: c.caveat for c in codecs}
    rows, table, warnings = score(points, pairs, metric, caveats, members, origins)
    for warning in warnings:
        log.warning("%s", warning)
    versions = {BASE: lievc_version()}
    versions |= {
        o.job.codec.name: o.job.version for o in outcomes if o.point and o.job.version != versions[BASE]
    }
    model, cached = str(method.vmaf) if method.vmaf else None, sum(outcome.cached for outcome in outcomes)
    report = Report(points, metric, rows, described, warnings, failures, table, versions, model, cached)
    if folder:
        report.write(folder)
    return report


def bd_rate(anchor: Curve, test: Curve, metric: str = "psnr_yuv") -> float:
    """The percent more rate that `test` needs than `anchor` at equal quality. Negative is better.

        lievc.bd_rate([(100, 30), (200, 33), (400, 36)], [(80, 30), (160, 33), (320, 36)])  # -20

    A curve is (rate, quality) pairs, or points from `Report.curve`, of which `metric` is read. Points on
    several clips give the mean over the clips. Doubts are logged as warnings, and curves that do not overlap
    raise InputError.
    """
    _check_metric(metric)
    theirs, ours = (_by_clip(name, curve, metric) for name, curve in (("anchor", anchor), ("test", test)))
    if len(theirs) == len(ours) == 1 and "curves" in {*theirs, *ours}:
        theirs = dict(zip(ours, theirs.values(), strict=True))
    if set(theirs) != set(ours):
        raise InputError(f"the anchor is on {', '.join(theirs)}, but the test is on {', '.join(ours)}")
    percents = []
    for clip in ours:
        percent, warnings = bjontegaard.bd_rate(theirs[clip], ours[clip], metric)
        percents.append(percent)
        for warning in warnings:
            log.warning("%s", warning)
    return fmean(percents)


def _by_clip(name: str, curve: Any, metric: str) -> dict[str, list[Point]]:
    try:
        points = [each if isinstance(each, Point) else _point_of(name, metric, *each) for each in curve]
    except (TypeError, ValueError):
        points = []
    if not points:
        raise InputError(
            f"the {name} must be a report's points, or (rate, quality) pairs with positive rates"
        )
    if len(curves := {point.curve for point in points}) > 1:
        raise InputError(f"the {name} holds several curves: {', '.join(sorted(curves))}")
    return {clip: own[points[0].curve] for clip, own in by_clip_and_curve(points).items()}


def _point_of(name: str, metric: str, rate: float, quality: float) -> Point:
    if not (0 < float(rate) < math.inf and math.isfinite(quality)):
        raise ValueError
    scored: dict[str, Any] = {metric: float(quality)}
    return Point("curves", name, kbps=float(rate), **scored)


def _check_metric(metric: str) -> None:
    if metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}: choose from {', '.join(METRICS)}")


def _paths(name: str, given: Any) -> list[str]:
    paths = (
        [given] if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable) else list(given)
    )
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"{name} must be paths, since other processes read them: save arrays with create_video"
        )
    return [os.fspath(path) for path in paths]


def _describe(codecs: Sequence[Codec]) -> dict[str, str]:
    names = [codec.name for codec in codecs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two curves are called {twice[0]}: give one of them another name")
    return {codec.name: codec.describe() for codec in codecs}


def _method(vmaf: bool | str, metric: str) -> Method:
    chosen = Vmaf.chosen_by(vmaf)
    if chosen and not has_libvmaf():
        log.warning("this build of PyAV has no libvmaf, so the table has no VMAF")
        chosen = None
    if metric == "psnr_rgb" or (metric == "vmaf" and not chosen):
        raise InputError(f"this sweep does not measure {metric}: choose another --metric")
    return Method(chosen)
