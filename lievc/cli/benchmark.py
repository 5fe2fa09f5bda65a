"""`lievc benchmark`."""

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from lievc.cli.messages import log
from lievc.errors import InputError
from lievc.lab.text import plain_table, printable
from lievc.settings import PRESETS
from lievc.video.output_file import make_folder, write_text

if TYPE_CHECKING:
    from lievc.lab.rd.points import Point


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "clips", metavar="CLIP", nargs="*", type=Path, help="clips for BD-rate and encoding time"
    )
    parser.add_argument(
        "--long",
        metavar="CLIP",
        type=Path,
        help="a large clip, to time fast, decoding and threads on 100 frames",
    )
    parser.add_argument("--preset", action="append", choices=PRESETS, help="score only this one; repeatable")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="also measure x264, and save the points, tables and plots here",
    )


def run(arguments: argparse.Namespace) -> None:
    from lievc.lab.benchmark import LONG_FRAMES, OLDER_RIVAL, Benchmark, write_report
    from lievc.lab.rd.sweep import name_clips

    if not arguments.clips and not arguments.long:
        raise InputError("give some clips, or --long CLIP")
    points: list[Point] = []

    def on_point(point: "Point") -> None:
        _report(point)
        points.append(point)

    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(Path(scratch), on_point)
        clips = list(map(benchmark.as_y4m, name_clips(arguments.clips)))
        long_clips = name_clips([arguments.long] if arguments.long else [], frames=LONG_FRAMES)
        long_clips = list(map(benchmark.as_y4m, long_clips))
        folder = arguments.output and make_folder(arguments.output)
        presets = dict.fromkeys(arguments.preset or PRESETS[::-1])
        results = [benchmark.score(clips, preset) for preset in presets if clips]
        if folder and clips:
            for clip in clips:
                benchmark.rival(clip, OLDER_RIVAL)
            write_report(points, folder)
        for clip in long_clips:
            results += benchmark.time_long_clip(clip)
    rows = [
        [
            printable(each.subject),
            each.rival,
            "" if each.bd_rate is None else f"{each.bd_rate:+.1f}%",
            f"{each.time_ratio:.2f}x",
        ]
        for each in results
    ]
    table = plain_table([["what", "against", "BD-rate", "time"], *rows])
    print(table)
    if folder:
        write_text(folder / "benchmark.txt", table + "\n")


def _report(point: "Point") -> None:
    log.info(
        "%s, %s at %d: %d bytes, %.4f dB, %.2f s to encode, %.2f s to decode",
        *(printable(point.clip), point.curve, point.qp, point.bytes, point.psnr_yuv),
        *(point.encode_seconds, point.decode_seconds),
    )
