"""One call for each job, over paths or numpy arrays."""

import io
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import numpy as np

from lievc.errors import InputError
from lievc.jit import set_compile_listener
from lievc.settings import Settings
from lievc.video import create_video, open_video
from lievc.video.color import frame_to_picture
from lievc.video.input_file import PathLike, open_input
from lievc.video.output_file import open_output, refuse_overwriting
from lievc.video.reader import BYTES, Source, StreamSource, open_stream
from lievc.video.source import log

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace
    from lievc.encoder.stream import EncodedFrame
    from lievc.lab.comparison import Comparison

READ_OPTIONS = ("size", "pix_fmt", "fps", "start", "frames")

# As a warning, because Python shows those without any set-up of logging.
set_compile_listener(lambda count: log.warning("lievc: compiling %d kernels, which are then cached", count))


def encode(
    source: Source,
    output: PathLike | None = None,
    *,
    settings: Settings | None = None,
    on_frame: "Callable[[EncodedFrame], None] | None" = None,
    **options: Any,
) -> bytes:
    """Encode a video, return the stream, and write it to `output` if that is given.

    `source` is a path; an array (frames, rows, columns) of gray or (frames, rows, columns, 3) of RGB; or
    any iterable of such pictures or of (Y, U, V) planes. Samples are uint8, or uint16 for 10 bits.
    `options` are fields of `Settings`, such as `qp=30`, or `size`, `pix_fmt`, `fps`, `start`, `frames`.
    """
    reading = {name: options.pop(name) for name in READ_OPTIONS if name in options}
    known = [setting.name for setting in fields(Settings)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"unknown option {unknown[0]!r}: choose from {', '.join([*known, *READ_OPTIONS])}")
    settings = replace(settings or Settings(), **options)
    refuse_overwriting([source, settings.model or None], [output])
    with (
        open_video(source, lossless=settings.lossless, **reading) as video,
        io.BytesIO() if output is None else open_output(output) as file,
    ):
        from lievc.encoder.stream import Encoder

        with Encoder(video.format, settings, on_frame) as encoder:
            stream = b"".join([*map(encoder.push, video), encoder.finish()])
        file.write(stream)
    return stream


def decode(
    source: StreamSource,
    output: PathLike | None = None,
    *,
    start: int = 0,
    frames: int | None = None,
    threads: int = 0,
    conceal: bool = False,
) -> Any:
    """Decode a stream from bytes, a path or a binary file.

    What was RGB comes back as an array (frames, rows, columns, 3), gray as (frames, rows, columns), and YUV
    as a list of (Y, U, V). With `output`, frames go to that file instead, as they are decoded.
    Damage raises StreamError, unless `conceal` is set: then lost frames repeat the one before them.
    """
    refuse_overwriting([source], [output])
    with open_stream(source, start=start, frames=frames, threads=threads, conceal=conceal) as video:
        if output is not None:
            with create_video(output, video.format) as write:
                for frame in video:
                    write(frame)
            return None
        if video.format.from_rgb or video.format.chroma == "400":
            return np.stack([frame_to_picture(frame, video.format) for frame in video])
        return list(video)


def extract(
    source: StreamSource, output: PathLike | None = None, *, frame_rate: str | float | Fraction
) -> bytes:
    """Drop temporal layers, return the smaller stream, and write it to `output` if that is given.

    `frame_rate` is the share of the frames to keep, such as "1/2" or 0.25.
    """
    from lievc.decoder.extract import drop_layers, layers_to_drop

    layers = layers_to_drop(frame_rate)
    refuse_overwriting([source], [output])
    with open_input(io.BytesIO(source) if isinstance(source, BYTES) else source) as file:
        stream = b"".join(drop_layers(cast(BinaryIO, file), layers))
    if output is not None:
        with open_output(output) as written:
            written.write(stream)
    return stream


def trace(source: StreamSource) -> "Iterator[FrameTrace]":
    """Decode a stream, and yield for each frame its blocks, residual and bits, in display order."""
    from lievc.decoder.trace import trace

    with open_input(io.BytesIO(source) if isinstance(source, BYTES) else source) as file:
        yield from trace(cast(BinaryIO, file))


def compare(reference: Source, distorted: Source, *, ssim: bool = True, **options: Any) -> "Comparison":
    """Measure `distorted` against `reference`. Each is anything that `encode` or `decode` reads.

    `options` are `size`, `pix_fmt`, `start` and `frames`. `ssim=False` measures PSNR alone, which is faster.
    """
    from lievc.lab.comparison import compare_videos, open_pair

    with open_pair(reference, distorted, **options) as pair:
        return compare_videos(*pair, ssim=ssim)
