"""`lievc extract`."""

import argparse
from typing import BinaryIO, cast

from lievc.cli import flags
from lievc.cli.messages import announce_compiling, count_of, log
from lievc.video.output_file import refuse_overwriting
from lievc.video.reader import open_limited
from lievc.video.writer import create_stream


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT.lie", help="the smaller stream, or - for stdout"
    )
    parser.add_argument(
        "--frame-rate",
        required=True,
        metavar="1/N",
        help="the share of the frames to keep: 1/2, 1/4, 1/8, ...",
    )
    flags.add_max_pixels_flag(parser)
    flags.add_plugin_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    from lievc.decoder.extract import drop_layers, layers_to_drop

    layers = layers_to_drop(arguments.frame_rate)
    refuse_overwriting([arguments.input, *arguments.plugin], [arguments.output])
    announce_compiling()
    flags.load_plugins(arguments.plugin)
    with (
        open_limited(arguments.input, arguments.max_pixels) as source,
        create_stream(arguments.output) as output,
    ):
        size = sum(output.write(piece) for piece in drop_layers(cast(BinaryIO, source), layers))
    log.info("%s: one frame in %d, %s", arguments.output, 1 << layers, count_of(size, "byte"))
