"""`lievc inspect`."""

import argparse
import io
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError, whole_number
from lievc.formats import VideoFormat
from lievc.video.output_file import open_output, refuse_overwriting
from lievc.video.reader import open_limited
from lievc.video.source import ReadOptions, parse_frame_rate

if TYPE_CHECKING:
    from lievc.lab.inspector.inputs import Input

# A page takes two to three bytes a pixel, and browsers struggle with far more than this.
PIXELS_IN_A_PAGE = 12_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument(
        "other", nargs="?", metavar="OTHER", help="a second stream, or any video, to show beside it"
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a .html page, or .npz for the same as arrays"
    )
    parser.add_argument(
        "--source", metavar="CLIP", help="the clip that was encoded, to show and to measure against"
    )
    parser.add_argument(
        "--offset", type=int, default=0, metavar="N", help="the streams begin at frame N of the source"
    )
    flags.add_plugin_flag(parser)
    flags.add_input_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from lievc.decoder.summary import summarize
    from lievc.decoder.trace import trace
    from lievc.lab.inspector.arrays import trace_arrays
    from lievc.lab.inspector.page import render_page

    inputs = [path for path in (arguments.input, arguments.other, arguments.source) if path is not None]
    suffix = Path(arguments.output).suffix.lower()
    _check_request(arguments, inputs, suffix)
    wanted = ReadOptions(start=arguments.start, frames=arguments.frames)
    with open_limited(arguments.input, arguments.max_pixels) as file:
        stream = file.read()
    announce_compiling()
    flags.load_plugins(arguments.plugin)
    summary = summarize(io.BytesIO(stream))
    format, left = summary.format, max(len(summary.frames) - wanted.start, 1)
    count = min(wanted.frames or left, left)
    if arguments.fps:
        format = replace(format, frame_rate=parse_frame_rate(arguments.fps))
    most = max(PIXELS_IN_A_PAGE // (format.width * format.height * len(inputs)), 2)
    if wanted.frames is None and suffix != ".npz" and count > most:
        log.warning("the page shows %d of %d frames: choose with --start and --frames", most, count)
        count = most
    with (
        open_output(arguments.output) as output,
        Progress("inspecting", count) as progress,
        ExitStack() as stack,
    ):
        chosen = islice(trace(io.BytesIO(stream), wanted.start), count)
        if (first := next(chosen, None)) is None:
            raise InputError(f"{file.name} has no frame {wanted.start} to start at")
        traces = progress.counting(chain([first], chosen))
        if suffix == ".npz":
            np.savez_compressed(output, **trace_arrays(list(traces)))  # type: ignore[arg-type]
        else:
            others = _open_others(arguments, format, first.index, stack)
            output.write(render_page(file.name, format, traces, others).encode())
    log.info("%s: %s", arguments.output, count_of(progress.done, "frame"))


def _check_request(arguments: argparse.Namespace, inputs: list[str], suffix: str) -> None:
    refuse_overwriting([*inputs, *arguments.plugin], [arguments.output])
    if suffix not in (".html", ".htm", ".npz", ""):
        raise InputError(f"cannot write {arguments.output}: end the name with .html or .npz")
    if suffix == ".npz" and len(inputs) > 1:
        raise InputError("a .npz holds one stream: write a .html page to see more side by side")
    if inputs.count("-") > 1:
        raise InputError("only one input can come from standard input")
    if whole_number("offset", arguments.offset, 0) and arguments.source is None:
        raise InputError("--offset counts frames of the source: give that with --source")


def _open_others(
    arguments: argparse.Namespace, format: VideoFormat, first: int, stack: ExitStack
) -> "list[Input]":
    from lievc.lab.inspector.inputs import open_other, open_pictures

    reading = {
        name: value
        for name, value in flags.read_options_from(arguments).items()
        if name not in ("start", "frames")
    }
    others = []
    if arguments.other is not None:
        others.append(open_other(arguments.other, format, first, stack, **reading))
    if arguments.source is not None:
        source = open_pictures(arguments.source, format, first, arguments.offset, stack, **reading)
        others.append(replace(source, is_source=True))
    return others
