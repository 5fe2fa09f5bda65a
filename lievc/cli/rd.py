"""`lievc rd`."""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS
from lievc.cli import flags
from lievc.cli.main import Parser
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError, LievcError
from lievc.lab.rd.csv_import import import_curves, match_to_measured
from lievc.lab.rd.measure import Clip, Variant
from lievc.lab.rd.points import METRICS, Point
from lievc.lab.rd.sweep import DEFAULT_QPS, Job, Outcome, name_clips, plan_jobs, run_jobs
from lievc.lab.rd.variants import ablations, describe_variant, predictors_of
from lievc.lab.text import printable
from lievc.options import RATE_SETTINGS, warn_of_idle_settings
from lievc.video.output_file import make_folder, refuse_overwriting

if TYPE_CHECKING:
    from lievc.lab.rd.peers import Peer

BASE = "lievc"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "clips", nargs="*", metavar="CLIP", help="any video that encode reads, but not a pipe"
    )
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="DIR", help="folder for the report"
    )
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="where points are kept (default: DIR/cache)"
    )
    curves = parser.add_argument_group("curves")
    curves.add_argument(
        "--qps", "--qp", type=_numbers, default=DEFAULT_QPS, metavar="N,N", help="default: 22,27,32,37"
    )
    curves.add_argument(
        "--variant",
        action="append",
        default=[],
        metavar="NAME:FLAGS",
        help="lievc with further flags, such as 'flat:--structure low-delay'; repeatable",
    )
    curves.add_argument("--ablate", action="store_true", help="add a variant without each tool in turn")
    curves.add_argument(
        "--against",
        action="extend",
        default=[],
        type=lambda text: [name.strip().lower() for name in text.split(",") if name.strip()],
        metavar="A,B",
        help="other encoders: x264, x265, vp9, av1, aom; a preset may follow, as in x264-medium",
    )
    curves.add_argument("--crfs", type=_numbers, default=(), metavar="N,N", help="CRFs of the other encoders")
    curves.add_argument(
        "--ffmpeg", metavar="COMMAND", help="run the other encoders with this ffmpeg, not PyAV"
    )
    curves.add_argument(
        "--import",
        action="append",
        default=[],
        type=Path,
        dest="imports",
        metavar="CSV",
        help="add the curves in this file; repeatable",
    )
    curves.add_argument("--metric", choices=METRICS, default="psnr_yuv", help="default: psnr_yuv")
    curves.add_argument("--anchor", metavar="NAME", help="compare every other curve with this one")
    _add_variant_flags(parser)
    flags.add_input_flags(parser)
    flags.add_worker_flags(parser, "points to measure at once (default: one per core)")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.clips and not arguments.imports:
        raise InputError("name at least one clip, or a CSV file with --import")
    folder = arguments.output
    refuse_overwriting(arguments.imports, [folder / "points.csv"])
    announce_compiling()
    clips = name_clips(arguments.clips, **flags.read_options_from(arguments))
    variants = _variants(arguments, clips) if clips else []
    peers = _peers(arguments, variants[0]) if clips else []
    codecs: list[Variant | Peer] = [*variants, *peers]
    settings = {variant.name: describe_variant(variant) for variant in variants}
    settings |= {peer.name: peer.describe() for peer in peers}
    imported = _import(arguments, clips, settings)
    pairs = _pairs([variant.name for variant in variants], list(settings), arguments.anchor)
    jobs = plan_jobs(clips, codecs, arguments.qps, arguments.crfs)
    make_folder(folder)
    for name, description in settings.items():
        log.info("%s: %s", name, description)
    outcomes = measure_with_progress(
        jobs, arguments.cache or folder / "cache", arguments.jobs, arguments.scheduler
    )
    points = [outcome.point for outcome in outcomes if outcome.point]
    failures = [f"{outcome.job} failed: {outcome.error}" for outcome in outcomes if outcome.error]
    if failures and not points:
        raise LievcError(f"every point failed; {failures[0]}")
    points += match_to_measured(imported, points) if clips else imported
    present = {point.curve for point in points}

    from lievc.lab.rd import bd_rate, report, tables

    rows, warnings = bd_rate.bd_table(
        points, [pair for pair in pairs if set(pair) <= present], arguments.metric
    )
    for warning in warnings:
        log.warning("%s", warning)
    report.Report(points, arguments.metric, rows, settings, warnings, failures).write(folder)
    if rows:
        print(tables.as_text(rows, arguments.metric))
    cached = sum(outcome.cached for outcome in outcomes)
    log.info("%s (%d from the cache): see %s", count_of(len(points), "point"), cached, folder / "index.html")
    if failures:
        raise LievcError(f"{count_of(len(failures), 'point')} failed; the report holds the others")
    return 0


def measure_with_progress(
    jobs: Sequence[Job], cache: Path, processes: int | None = None, scheduler: str | None = None
) -> list[Outcome]:
    with Progress("measuring", len(jobs), "point") as progress:

        def on_outcome(outcome: Outcome) -> None:
            if outcome.error:
                log.warning("%s failed: %s", outcome.job, outcome.error)
            progress.advance()

        return run_jobs(jobs, cache, processes or 0, scheduler, on_outcome)


def _numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(dict.fromkeys(int(word) for word in text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 22,27,32,37") from None


def _add_variant_flags(parser: argparse.ArgumentParser) -> None:
    flags.add_plugin_flag(parser)
    flags.add_settings_flags(parser, leave_out=RATE_SETTINGS)


def _variants(arguments: argparse.Namespace, clips: Sequence[Clip]) -> list[Variant]:
    base = Variant(BASE, flags.settings_from(arguments), tuple(arguments.plugin))
    for qp in arguments.qps:
        replace(base.settings, qp=qp)
    variants = [base, *(_parse_variant(text, base) for text in arguments.variant)]
    with clips[0].open() as video:
        format = video.format
    for variant in variants:
        # Plug-ins load only in their jobs, where one that crashes costs nothing else.
        predictors = variant.settings.predictors if variant.plugins else predictors_of(variant, format)
        if predictors or not variant.plugins:
            warn_of_idle_settings(variant.settings, predictors)
    named = {name for variant in variants for name in variant.settings.predictors}
    if any(variant.plugins for variant in variants) and named <= set(BUILT_IN_PREDICTORS):
        log.warning("the plug-in is not used: name its predictor in --predictors")
    if arguments.ablate:
        flags.load_plugins(base.plugins)
        variants += ablations(base, format)
    names = [variant.name for variant in variants] + list(dict.fromkeys(arguments.against))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two curves are called {twice[0]}: give the variant another name")
    return variants


def _parse_variant(text: str, base: Variant) -> Variant:
    name, colon, words = text.partition(":")
    if not colon or not name.strip():
        raise InputError(f"--variant takes NAME:FLAGS, such as 'flat:--structure low-delay', not {text!r}")
    parser = Parser(prog="lievc rd", add_help=False)
    _add_variant_flags(parser)
    try:
        given = parser.parse_args(shlex.split(words))
        settings = flags.settings_from(given, base.settings)
    except ValueError as error:
        raise InputError(f"variant {name}: {error}") from None
    return Variant(printable(name.strip()), settings, tuple(dict.fromkeys([*base.plugins, *given.plugin])))


def _peers(arguments: argparse.Namespace, base: Variant) -> list["Peer"]:
    from lievc.lab.rd.peers import find_peer

    return [find_peer(name, base.settings, arguments.ffmpeg) for name in dict.fromkeys(arguments.against)]


def _import(arguments: argparse.Namespace, clips: Sequence[Clip], settings: dict[str, str]) -> list[Point]:
    """Imported points. Their curves join `settings`, renamed where the name is taken."""
    points = []
    for path in dict.fromkeys(arguments.imports):
        own = import_curves(path, clips[0].name if len(clips) == 1 else "clip", arguments.metric)
        names = {}
        for curve in dict.fromkeys(point.curve for point in own):
            candidates = (curve, f"{curve} ({path.stem})", f"{curve} ({path})")
            names[curve] = printable(next(name for name in candidates if name not in settings))
            settings[names[curve]] = f"imported from {path}"
        points += [replace(point, curve=names[point.curve]) for point in own]
    return points


def _pairs(variants: list[str], curves: list[str], anchor: str | None) -> list[tuple[str, str]]:
    """(curve, anchor) of each row: lievc against every other codec, and each variant against lievc."""
    if anchor is None and variants:
        others = [(BASE, name) for name in curves if name not in variants]
        return others + [(name, BASE) for name in variants if name != BASE]
    anchor = anchor or curves[0]
    if anchor not in curves:
        raise InputError(
            f"there is no curve called {anchor!r} to be the anchor: choose from {', '.join(curves)}"
        )
    return [(name, anchor) for name in curves if name != anchor]
