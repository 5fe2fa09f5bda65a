"""`lievc encode`."""

import argparse
import threading
from collections.abc import Callable, Generator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from lievc.cli import flags
from lievc.cli.messages import Progress, announce_compiling, count_of, log
from lievc.formats import VideoFormat
from lievc.lab.psnr import PsnrMeter, cap_warning, count_capped, format_psnr, name_capped
from lievc.options import warn_of_idle_settings
from lievc.settings import Settings
from lievc.video import Video, create_video, open_video
from lievc.video.output_file import refuse_overwriting
from lievc.video.writer import create_stream

if TYPE_CHECKING:
    from lievc.encoder.stream import EncodedFrame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", help="a video file, raw YUV, a folder or pattern of images, or - for stdin")
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT.lie", help="the stream, or - for stdout"
    )
    parser.add_argument("--recon", metavar="FILE", help="also write the frames that a decoder will produce")
    flags.add_plugin_flag(parser)
    flags.add_settings_flags(parser)
    flags.add_input_flags(parser)
    flags.add_worker_flags(
        parser, "cut the clip every --keyint frames and encode N parts at once; 0: all cores"
    )


def run(arguments: argparse.Namespace) -> None:
    flags.load_plugins(arguments.plugin)
    settings = flags.settings_from(arguments)
    for path in arguments.plugin:
        from lievc.plugins.files import warn_if_unused

        warn_if_unused(path, settings)
    refuse_overwriting(
        [arguments.input, *settings.files, *arguments.plugin], [arguments.output, arguments.recon]
    )
    destination = create_stream(arguments.output)
    with ExitStack() as stack:
        reading = flags.read_options_from(arguments)
        video = stack.enter_context(open_video(arguments.input, lossless=settings.lossless, **reading))
        settings = settings.at_frame_rate(video.format.frame_rate)
        output = stack.enter_context(destination)
        write_recon = arguments.recon and stack.enter_context(create_video(arguments.recon, video.format))
        announce_compiling()
        progress = stack.enter_context(Progress("encoding", video.frame_count))
        meter, size = PsnrMeter(video.format.peak), 0

        coded: set[int] = set()
        counting = threading.Lock()

        def on_coded(index: int) -> None:
            with counting:
                if index not in coded:
                    coded.add(index)
                    progress.advance()

        def on_frame(frame: "EncodedFrame") -> None:
            if not arguments.quiet:
                meter.add(frame.source, frame.reconstruction)
            if write_recon:
                write_recon(frame.reconstruction)
            on_coded(frame.index)

        pieces = _encode(video, settings, arguments, on_frame, on_coded)
        stack.callback(pieces.close)
        for piece in pieces:
            size += len(piece)
            output.write(piece)
            output.flush()
    if arguments.quiet:
        return
    quality = "lossless" if not any(meter.mean_errors()) else f"PSNR {format_psnr(meter.mean())}"
    if any(meter.mean_errors()) and (capped := meter.capped()):
        log.warning("%s", cap_warning(count_capped(capped), name_capped(capped)))
    rate = describe_rate(size, progress.done, video.format)
    log.info("%s: %s, %s, in %s", arguments.output, rate, quality, progress.timing())


def describe_rate(size: int, frames: int, format: VideoFormat) -> str:
    facts = [count_of(frames, "frame"), count_of(size, "byte")]
    if frames and format.frame_rate:
        facts.append(f"{8 * size * float(format.frame_rate) / frames / 1000:,.1f} kbit/s")
    if frames:
        facts.append(f"{8 * size / (frames * format.width * format.height):.4f} bpp")
    return ", ".join(facts)


def _encode(
    video: Video,
    settings: Settings,
    arguments: argparse.Namespace,
    on_frame: "Callable[[EncodedFrame], None]",
    on_coded: Callable[[int], None],
) -> Generator[bytes, None, None]:
    if arguments.jobs is None and arguments.scheduler is None:
        from lievc.encoder.stream import Encoder

        with Encoder(video.format, settings, on_frame, on_coded) as encoder:
            warn_of_idle_settings(settings, encoder.predictors)
            yield from map(encoder.push, video)
            yield encoder.finish()
    else:
        from lievc.encoder.picture_size import settled_for
        from lievc.lab.segments import encode_in_segments
        from lievc.lab.warm_up import compile_once

        warn_of_idle_settings(settings, settled_for(video.format, settings).predictors)
        if arguments.scheduler is None:
            compile_once()
        jobs, scheduler = arguments.jobs or 0, arguments.scheduler
        yield from encode_in_segments(video, settings, jobs, scheduler, arguments.plugin, on_frame)
