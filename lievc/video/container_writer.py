"""Writing mkv, mp4 and the like through PyAV, in a lossless codec so that no second loss is added."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import Any

import av
import numpy as np

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.containers import MATRICES, RANGES
from lievc.video.image_writer import eight_bit_picture
from lievc.video.output_file import open_output
from lievc.video.pixel_formats import pixel_format_name
from lievc.video.source import log

DEFAULT_RATE = Fraction(25)
LOSSLESS_X264 = ("libx264", {"qp": "0", "preset": "veryfast"})
# Suffix: muxer, codec, and its options.
CODECS: dict[str, tuple[str, str, dict[str, str]]] = {
    ".mkv": ("matroska", "ffv1", {}),
    ".avi": ("avi", "ffv1", {}),
    ".mp4": ("mp4", *LOSSLESS_X264),
    ".mov": ("mov", *LOSSLESS_X264),
    ".264": ("h264", *LOSSLESS_X264),
    ".h264": ("h264", *LOSSLESS_X264),
    ".webm": ("webm", "libvpx-vp9", {"lossless": "1", "cpu-used": "5"}),
    ".gif": ("gif", "gif", {}),
}


def to_av_frame(frame: Frame, format: VideoFormat) -> av.VideoFrame:
    converted = av.VideoFrame(format.width, format.height, pixel_format_name(format))
    for target, plane in zip(converted.planes, frame, strict=True):
        rows = np.zeros((target.height, target.line_size // format.dtype.itemsize), format.dtype)
        rows[:, : target.width] = plane
        target.update(rows.tobytes())
    return converted


@contextmanager
def write_container(name: str, format: VideoFormat) -> Iterator[Callable[[Frame], None]]:
    muxer, codec, codec_options = CODECS[Path(name).suffix.lower()]
    codec, pixel_format = _codec_for(name, format, codec)
    rate = Fraction(format.frame_rate or DEFAULT_RATE).limit_denominator(65535)
    if not rate:
        raise InputError(f"{name} cannot hold a frame rate of {format.frame_rate}: write .y4m")
    times = count()
    if format.scan not in ("progressive", "unspecified"):
        log.warning("%s is not flagged as interlaced: write .y4m to keep the flag", name)

    def write(frame: Frame) -> None:
        converted = _paletted(frame, format) if codec == "gif" else to_av_frame(frame, format)
        converted.pts, converted.time_base = next(times), 1 / rate
        container.mux(stream.encode(converted))

    with open_output(name) as file:
        container = av.open(file, "w", format=muxer)
        try:
            stream: Any = container.add_stream(codec, rate, options=dict(codec_options))
            stream.width, stream.height, stream.pix_fmt = format.width, format.height, pixel_format
            _tag(stream.codec_context, format)
            yield write
            container.mux(stream.encode(None))
            container.close()
        except av.FFmpegError as error:
            raise InputError(f"cannot write {name} with {codec}: {error.strerror}") from None
        finally:
            with suppress(av.FFmpegError, OSError):
                container.close()


def _codec_for(name: str, format: VideoFormat, codec: str) -> tuple[str, str]:
    """The encoder and the pixel format that hold this format exactly."""
    pixel_format = pixel_format_name(format)
    if codec == "gif":
        log.warning("GIF has 256 colors a frame: write .mkv for exact samples")
        return codec, "pal8"
    if pixel_format == "gbrp" and codec != "libvpx-vp9":
        return ("libx264rgb" if codec == "libx264" else codec), "bgr0"
    shift_x, shift_y = format.chroma_shifts
    if codec == "libx264" and (format.width & shift_x or format.height & shift_y):
        raise InputError(f"H.264 cannot hold {format.width}x{format.height} {pixel_format}: write .mkv")
    if pixel_format not in [layout.name for layout in av.Codec(codec, "w").video_formats or ()]:
        raise InputError(f"{name} cannot hold {pixel_format}: write .mkv")
    return codec, pixel_format


def _tag(context: Any, format: VideoFormat) -> None:
    if format.pixel_aspect:
        context.sample_aspect_ratio = format.pixel_aspect
    if format.matrix in MATRICES.values():
        context.colorspace = next(code for code, matrix in MATRICES.items() if matrix == format.matrix)
    if format.color_range in RANGES.values():
        context.color_range = next(code for code, span in RANGES.items() if span == format.color_range)


def _paletted(frame: Frame, format: VideoFormat) -> av.VideoFrame:
    from PIL import Image

    image = Image.fromarray(eight_bit_picture(frame, format)).convert("RGB").quantize(256)
    colors = np.reshape(image.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)
    palette[: len(colors), 1:] = colors
    return av.VideoFrame.from_ndarray((np.asarray(image), palette), format="pal8")  # type: ignore[arg-type]
