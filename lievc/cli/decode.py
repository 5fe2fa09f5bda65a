"""`lievc decode`."""

import argparse

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.errors import DamagedStream
from lievc.video import create_video
from lievc.video.output_file import refuse_overwriting
from lievc.video.pixel_formats import describe
from lievc.video.reader import open_stream


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN.lie", help="the stream, or - for stdin")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help=".y4m, .yuv, .mkv, .mp4, .mov, .webm, .gif, .npy, an image, a pattern such as %%04d.png, "
        "a folder/, or - for Y4M on stdout",
    )
    flags.add_range_flags(parser)
    parser.add_argument("--threads", type=int, default=0, metavar="N", help="0 for one per core (default)")
    parser.add_argument(
        "--conceal", action="store_true", help="save what is left of a damaged stream; lost frames repeat"
    )
    flags.add_max_pixels_flag(parser)
    flags.add_plugin_flag(parser)


def run(arguments: argparse.Namespace) -> None:
    refuse_overwriting([arguments.input, *arguments.plugin], [arguments.output])
    announce_compiling()
    flags.load_plugins(arguments.plugin)
    options = {
        name: getattr(arguments, name) for name in ("start", "frames", "threads", "conceal", "max_pixels")
    }
    try:
        with (
            open_stream(arguments.input, **options) as video,
            create_video(arguments.output, video.format) as write,
            Progress("decoding", video.frame_count or arguments.frames) as progress,
        ):
            for frame in video:
                write(frame)
                progress.advance()
    except DamagedStream as error:
        raise DamagedStream(f"{error}; --conceal saves what is left") from None
    frames = count_of(progress.done, "frame")
    log.info("%s: %s of %s, in %s", arguments.output, frames, describe(video.format), progress.timing())
