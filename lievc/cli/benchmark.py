"""`lievc benchmark`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lievc.cli.flags import add_max_pixels_flag
from lievc.cli.messages import log
from lievc.cli.rd import add_cache_flags, showing_progress
from lievc.errors import InputError, LievcError
from lievc.lab.benchmark.rows import CONTESTS, LONG_FRAMES, OLDER_RIVAL
from lievc.lab.rd.interface import Clip
from lievc.lab.rd.sweep import Runner, name_clips
from lievc.settings import PRESETS
from lievc.video.output_file import make_folder, refuse_overwriting

if TYPE_CHECKING:
    from lievc.lab.benchmark.running import Benchmark

FLAG_FOR_CLIPS = {"natural": "some clips", "screen": "--screen CLIP", "long": "--long CLIP"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repeatable: dict[str, Any] = {"action": "append", "default": [], "type": Path}
    parser.add_argument(
        "clips", metavar="CLIP", nargs="*", type=Path, help="natural clips, for BD-rates and times"
    )
    parser.add_argument(
        "--screen", metavar="CLIP", help="screen content, for its own row; repeatable", **repeatable
    )
    parser.add_argument(
        "--long",
        metavar="CLIP",
        type=Path,
        help=f"a large clip, to time decoding and threads on {LONG_FRAMES} frames",
    )
    parser.add_argument("--preset", action="append", choices=PRESETS, help="score only this one; repeatable")
    parser.add_argument(
        "--row",
        action="append",
        default=[],
        metavar="ROW[:CLIP,CLIP]",
        help=f"only this row, perhaps on some of the clips; repeatable. The rows are {', '.join(CONTESTS)}",
    )
    parser.add_argument("--frames", type=int, metavar="N", help="use at most N frames of each clip")
    parser.add_argument(
        "--peers", metavar="CSV", help="take the peers' curves that it holds; repeatable", **repeatable
    )
    parser.add_argument("--ffmpeg", metavar="COMMAND", help="the peers' ffmpeg (default: imageio-ffmpeg's)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="also measure x264, and save the points, tables and plots here",
    )
    add_max_pixels_flag(parser)
    add_cache_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from lievc.lab.benchmark.running import Benchmark, Result
    from lievc.lab.benchmark.saved_peers import SavedPeers
    from lievc.lab.benchmark.summary import as_text, write_files

    folder, results, failures = arguments.output, list[Result](), []
    if arguments.peers and arguments.frames:
        raise InputError("--frames would cut lievc's clips short, but not those behind --peers")
    refuse_overwriting(arguments.peers, [folder and folder / "measured-peers.csv"])
    with showing_progress() as on_progress:
        cache = arguments.cache or (folder and folder / "cache")
        runner = Runner(cache, not arguments.no_cache, 1, on_progress=on_progress)
        benchmark = Benchmark(runner, SavedPeers(arguments.peers), arguments.ffmpeg)
        planned = _runnable(list(_chosen(arguments)), benchmark, insist=bool(arguments.row))
        if folder:
            make_folder(folder)
        for row, preset, clips in planned:
            log.info("%s at %s", row, preset)
            try:
                results += benchmark.measure(row, preset, clips)
                if row == "x265" and folder:
                    results += benchmark.measure(row, preset, clips, OLDER_RIVAL)
            except LievcError as error:
                failures.append(f"the row {row} at {preset}: {error}")
    if results:
        print(as_text(results, benchmark.versions), end="")
        if folder:
            write_files(results, benchmark, folder)
    if failures:
        raise LievcError("; ".join(failures))


Planned = tuple[str, str, list[Clip]]


def _chosen(arguments: argparse.Namespace) -> Iterator[Planned]:
    from lievc.lab.rd.scores import matching

    given = {
        "natural": arguments.clips,
        "screen": arguments.screen,
        "long": [arguments.long] * bool(arguments.long),
    }
    reading = {"frames": arguments.frames, "max_pixels": arguments.max_pixels}
    clips = {kind: name_clips(paths, **reading) for kind, paths in given.items()}
    if not any(clips.values()):
        raise InputError("give some clips, or --long CLIP")
    for clip in (clip for own in clips.values() for clip in own):
        clip.open().close()
    for text in dict.fromkeys(arguments.row or CONTESTS):
        row, _, patterns = text.partition(":")
        if row not in CONTESTS:
            raise InputError(f"unknown row {row!r}: choose from {', '.join(CONTESTS)}")
        contest = CONTESTS[row]
        own = {clip.name: clip for clip in clips[contest.clips]}
        presets = [
            name for name in dict.fromkeys(arguments.preset or contest.rivals) if name in contest.rivals
        ]
        if arguments.row and not (own and presets):
            need = f"--preset {' or '.join(contest.rivals)}" if own else FLAG_FOR_CLIPS[contest.clips]
            raise InputError(f"the row {row} needs {need}")
        names = matching(patterns, list(own), f"the row {row}") if patterns else list(own)
        yield from ((row, preset, [own[name] for name in names]) for preset in presets if names)


def _runnable(planned: list[Planned], benchmark: "Benchmark", insist: bool) -> list[Planned]:
    """A row that was not asked for by name is left out, with a warning, if its peer is missing."""
    from lievc.lab.rd.peers import MissingPeer

    kept, missing = [], []
    for each in planned:
        try:
            benchmark.require_peers(*each)
            kept.append(each)
        except MissingPeer as error:
            missing.append(error)
    if missing and (
        insist or not any(isinstance(CONTESTS[row].rivals[preset], str) for row, preset, _ in kept)
    ):
        raise missing[0]
    for reason in missing:
        log.warning("leaving out its rows: %s", reason)
    return kept
