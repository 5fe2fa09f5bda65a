"""`lievc benchmark`."""

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from lievc.cli.messages import log
from lievc.errors import InputError
from lievc.lab.text import plain_table, printable
from lievc.settings import PRESETS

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


def run(arguments: argparse.Namespace) -> None:
    from lievc.lab.benchmark import LONG_FRAMES, Benchmark

    if not arguments.clips and not arguments.long:
        raise InputError("give some clips, or --long CLIP")
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(Path(scratch), _report)
        clips = [benchmark.as_y4m(clip) for clip in arguments.clips]
        long_clip = arguments.long and benchmark.as_y4m(arguments.long, LONG_FRAMES)
        results = [benchmark.score(clips, preset) for preset in arguments.preset or PRESETS[::-1] if clips]
        results += benchmark.time_long_clip(long_clip) if long_clip else []
    rows = [
        [
            printable(each.subject),
            each.rival,
            "" if each.bd_rate is None else f"{each.bd_rate:+.1f}%",
            f"{each.time_ratio:.2f}x",
        ]
        for each in results
    ]
    print(plain_table([["what", "against", "BD-rate", "time"], *rows]))


def _report(point: "Point") -> None:
    log.info(
        "%s, %s at %d: %d bytes, %.4f dB, %.2f s to encode, %.2f s to decode",
        *(printable(point.clip), point.curve, point.qp, point.bytes, point.psnr_yuv),
        *(point.encode_seconds, point.decode_seconds),
    )
