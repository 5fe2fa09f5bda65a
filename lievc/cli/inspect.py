"""`lievc inspect`."""

import argparse
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError
from lievc.video.input_file import open_input
from lievc.video.output_file import open_output, refuse_overwriting
from lievc.video.source import ReadOptions

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace

# A page takes about three bytes a pixel, and browsers struggle with far more than this.
PIXELS_IN_A_PAGE = 12_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a .html page, or .npz for the same as arrays"
    )
    flags.add_range_flags(parser)
    flags.add_plugin_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from lievc.decoder.summary import summarize
    from lievc.decoder.trace import trace
    from lievc.lab.inspector.arrays import trace_arrays
    from lievc.lab.inspector.page import render_page

    refuse_overwriting([arguments.input, *arguments.plugin], [arguments.output])
    suffix = Path(arguments.output).suffix.lower()
    if suffix not in (".html", ".htm", ".npz", ""):
        raise InputError(f"cannot write {arguments.output}: end the name with .html or .npz")
    wanted = ReadOptions(start=arguments.start, frames=arguments.frames)
    with open_input(arguments.input) as file:
        stream = file.read()
    summary = summarize(io.BytesIO(stream))
    format, available = summary.format, len(summary.frames) - wanted.start
    if available < 1:
        raise InputError(f"{file.name} has {len(summary.frames)} frames, so there is no frame {wanted.start}")
    count = min(available, wanted.frames or available)
    if wanted.frames is None and suffix != ".npz":
        count = min(count, max(PIXELS_IN_A_PAGE // (format.width * format.height), 2))
        if count < available:
            log.warning("the page shows %d of %d frames: choose with --start and --frames", count, available)
    announce_compiling()
    flags.load_plugins(arguments.plugin)

    def traces() -> Iterator["FrameTrace"]:
        for frame in islice(trace(io.BytesIO(stream)), wanted.start, wanted.start + count):
            yield frame
            progress.advance()

    with open_output(arguments.output) as output, Progress("inspecting", count) as progress:
        if suffix == ".npz":
            np.savez_compressed(output, **trace_arrays(list(traces())))  # type: ignore[arg-type]
        else:
            output.write(render_page(Path(file.name).name, format, traces()).encode())
    log.info("%s: %s", arguments.output, count_of(progress.done, "frame"))
