"""`lievc inspect`."""

import argparse
import io
from itertools import chain, islice
from pathlib import Path

import numpy as np

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import InputError
from lievc.video.output_file import open_output, refuse_overwriting
from lievc.video.reader import open_limited
from lievc.video.source import ReadOptions

# A page takes about three bytes a pixel, and browsers struggle with far more than this.
PIXELS_IN_A_PAGE = 12_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a .html page, or .npz for the same as arrays"
    )
    flags.add_range_flags(parser)
    flags.add_max_pixels_flag(parser)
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
    with open_limited(arguments.input, arguments.max_pixels) as file:
        stream = file.read()
    announce_compiling()
    flags.load_plugins(arguments.plugin)
    summary = summarize(io.BytesIO(stream))
    format, count = summary.format, wanted.frames or max(len(summary.frames) - wanted.start, 1)
    most = max(PIXELS_IN_A_PAGE // (format.width * format.height), 2)
    if wanted.frames is None and suffix != ".npz" and count > most:
        log.warning("the page shows %d of %d frames: choose with --start and --frames", most, count)
        count = most
    with open_output(arguments.output) as output, Progress("inspecting", count) as progress:
        chosen = islice(trace(io.BytesIO(stream)), wanted.start, wanted.start + count)
        if (first := next(chosen, None)) is None:
            raise InputError(f"{file.name} has no frame {wanted.start} to start at")
        traces = progress.counting(chain([first], chosen))
        if suffix == ".npz":
            np.savez_compressed(output, **trace_arrays(list(traces)))  # type: ignore[arg-type]
        else:
            output.write(render_page(Path(file.name).name, format, traces).encode())
    log.info("%s: %s", arguments.output, count_of(progress.done, "frame"))
