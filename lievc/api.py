"""One call for each job, over paths or numpy arrays."""

import io
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import numpy as np

from lievc.errors import whole_number
from lievc.options import combine_settings
from lievc.settings import Settings
from lievc.streaming import Decoder, Encoder
from lievc.video import Video, create_video, reader
from lievc.video.color import frame_to_picture
from lievc.video.input_file import PathLike
from lievc.video.output_file import refuse_overwriting
from lievc.video.reader import Source, StreamSource, open_limited
from lievc.video.source import FrameRate, Size
from lievc.video.writer import create_stream

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace
    from lievc.encoder.stream import EncodedFrame
    from lievc.lab.comparison import Comparison


def open_video(
    source: Source,
    *,
    start: int = 0,
    frames: int | None = None,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: FrameRate | None = None,
    lossless: bool = False,
    max_pixels: int | None = None,
) -> Video:
    """Open anything that `encode` takes, to read its frames one by one as tuples of planes.

    `lossless` keeps RGB as G, B and R planes, and refuses any conversion that loses samples.
    `max_pixels`, here and in the other functions, refuses pictures with more luma samples than that.
    """
    return reader.open_video(
        source,
        start=start,
        frames=frames,
        size=size,
        pix_fmt=pix_fmt,
        fps=fps,
        lossless=lossless,
        max_pixels=max_pixels,
    )


def encode(
    source: Source,
    output: PathLike | None = None,
    *,
    settings: Settings | None = None,
    on_frame: "Callable[[EncodedFrame], None] | None" = None,
    start: int = 0,
    frames: int | None = None,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: FrameRate | None = None,
    max_pixels: int | None = None,
    **options: Any,
) -> bytes:
    """Encode a video, return the stream, and write it to `output` if that is given.

    `source` is a path; an array (frames, rows, columns) of gray or (frames, rows, columns, 3) of RGB; or
    any iterable of such pictures or of (Y, U, V) planes. Samples are uint8, or uint16 for 10 bits.
    `options` are fields of `Settings`, such as `qp=30`, and change `settings`.
    """
    settings = combine_settings(settings, options)
    refuse_overwriting([source, *settings.files], [output])
    with (
        open_video(
            source,
            start=start,
            frames=frames,
            size=size,
            pix_fmt=pix_fmt,
            fps=fps,
            lossless=settings.lossless,
            max_pixels=max_pixels,
        ) as video,
        io.BytesIO() if output is None else create_stream(output) as file,
        Encoder(video.format, settings, on_frame=on_frame) as encoder,
    ):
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
    max_pixels: int | None = None,
) -> Any:
    """Decode a stream from bytes, a path or a binary file.

    What was RGB comes back as an array (frames, rows, columns, 3), gray as (frames, rows, columns), and YUV
    as a list of (Y, U, V). With `output`, frames go to that file instead, as they are decoded.
    Damage raises StreamError, unless `conceal` is set: then lost frames repeat the one before them.
    """
    refuse_overwriting([source], [output])
    with Decoder(
        source, start=start, frames=frames, threads=threads, conceal=conceal, max_pixels=max_pixels
    ) as decoder:
        if output is not None:
            with create_video(output, decoder.format) as write:
                for frame in decoder:
                    write(frame)
            return None
        if decoder.format.from_rgb or decoder.format.chroma == "400":
            return np.stack([frame_to_picture(frame, decoder.format) for frame in decoder])
        return list(decoder)


def extract(
    source: StreamSource,
    output: PathLike | None = None,
    *,
    frame_rate: FrameRate,
    max_pixels: int | None = None,
) -> bytes:
    """Drop temporal layers, return the smaller stream, and write it to `output` if that is given.

    `frame_rate` is the share of the frames to keep, such as "1/2" or 0.25.
    """
    from lievc.decoder.extract import drop_layers, layers_to_drop

    layers = layers_to_drop(frame_rate)
    refuse_overwriting([source], [output])
    with (
        open_limited(source, max_pixels) as file,
        io.BytesIO() if output is None else create_stream(output) as written,
    ):
        stream = b"".join(drop_layers(cast(BinaryIO, file), layers))
        written.write(stream)
    return stream


def trace(source: StreamSource, *, start: int = 0, max_pixels: int | None = None) -> "Iterator[FrameTrace]":
    """Decode a stream, and yield for each frame its blocks, residual and bits, in display order.

    It seeks to frame `start`, as `decode` does.
    """
    from lievc.decoder.trace import trace

    with open_limited(source, max_pixels) as file:
        yield from trace(cast(BinaryIO, file), whole_number("start", start, 0))


def compare(
    reference: Source,
    distorted: Source,
    *,
    ssim: bool = True,
    vmaf: bool | str = False,
    offset: int = 0,
    start: int = 0,
    frames: int | None = None,
    size: Size | None = None,
    pix_fmt: str | None = None,
    fps: FrameRate | None = None,
    max_pixels: int | None = None,
) -> "Comparison":
    """Measure `distorted` against `reference`. Each is anything that `encode` or `decode` reads.

    `ssim=False` measures PSNR alone, which is faster. `vmaf` adds VMAF: True, or the name of a model.
    `offset` is the frame of `reference` at which `distorted` begins. The other options apply to both sides.
    """
    from lievc.lab.comparison import compare_videos, open_pair
    from lievc.lab.vmaf import Vmaf

    with open_pair(
        reference,
        distorted,
        offset,
        start=start,
        frames=frames,
        size=size,
        pix_fmt=pix_fmt,
        fps=fps,
        max_pixels=max_pixels,
    ) as pair:
        return compare_videos(*pair, ssim=ssim, vmaf=Vmaf.chosen_by(vmaf))
