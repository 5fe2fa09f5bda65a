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
from lievc.video import av_tags, container_aspect
from lievc.video.description import ASSUMED, COLORS, warn_of_lost, warn_of_lost_in_rgb
from lievc.video.image_writer import eight_bit_picture
from lievc.video.output_file import open_output
from lievc.video.pixel_formats import pixel_format_name
from lievc.video.source import log

DEFAULT_RATE = Fraction(25)
FASTEST_AVI = 1000
VP9_MATRICES = ("unspecified", "bt601", "bt709", "smpte240m", "bt2020", "gbr")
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
    if muxer == "avi" and rate > FASTEST_AVI:
        log.warning("%s does not record the video's frame rate %s: write .mkv to keep it", name, rate)
    times = count()
    kept = _kept_fields(muxer, codec, format)
    if codec == "gif":
        warn_of_lost_in_rgb(name, format, kept)
    else:
        warn_of_lost(name, format, kept)
    field = {"top-first": "tff", "bottom-first": "bff"}.get(format.scan) if "scan" in kept else None
    codec_options = dict(codec_options)
    if siting := av_tags.code_of(format.chroma_siting, av_tags.SITINGS, None):
        codec_options["chroma_sample_location"] = siting
    if field and codec.startswith("libx264"):
        codec_options["x264-params"] = f"{field}=1"
    needs_aspect = muxer in container_aspect.MUXERS and format.pixel_aspect is not None

    def write(frame: Frame) -> None:
        converted = _paletted(frame, format) if codec == "gif" else to_av_frame(frame, format)
        converted.pts, converted.time_base = next(times), 1 / rate
        container.mux(stream.encode(av_tags.filtered(converted, "setfield", field) if field else converted))

    with open_output(name) as file:
        target: Any = container_aspect.WithAspect(file, format, muxer) if needs_aspect else file
        muxer_options = container_aspect.MUXER_OPTIONS if needs_aspect and muxer != "avi" else {}
        container = av.open(target, "w", format=muxer, container_options=dict(muxer_options))
        try:
            stream: Any = container.add_stream(codec, rate, options=codec_options)
            stream.width, stream.height, stream.pix_fmt = format.width, format.height, pixel_format
            _tag(stream.codec_context, format, interlaced=bool(field))
            if needs_aspect:
                stream.metadata["title"] = container_aspect.PLACEHOLDER.decode()
            yield write
            container.mux(stream.encode(None))
            container.close()
            if needs_aspect and not target.done:
                warn_of_lost(name, format, set(ASSUMED) - {"pixel_aspect"})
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


def _kept_fields(muxer: str, codec: str, format: VideoFormat) -> list[str]:
    """Those of the description that this kind of file records."""
    if muxer in ("avi", "gif"):
        return ["pixel_aspect"] * (muxer == "avi")
    if codec.startswith("libx264"):
        has_siting = format.chroma == "420"
        has_fields = format.height % (4 if format.chroma == "420" else 2) == 0
    else:
        has_siting, has_fields = "bottom" not in format.chroma_siting, muxer != "webm"
    has_fields = has_fields and format.scan != "mixed"
    colors = [
        field for field in COLORS if field != "matrix" or muxer != "webm" or format.matrix in VP9_MATRICES
    ]
    return [*colors, "pixel_aspect", *["chroma_siting"] * has_siting, *["scan"] * has_fields]


def _tag(context: Any, format: VideoFormat, interlaced: bool) -> None:
    if format.pixel_aspect:
        context.sample_aspect_ratio = format.pixel_aspect
    if format.matrix == "gbr":
        context.colorspace = av_tags.RGB_MATRIX
    elif (format.matrix, format.primaries) == ("bt601", "bt470bg"):
        context.colorspace = av_tags.MATRIX_OF_625_LINES
    else:
        context.colorspace = av_tags.code_of(format.matrix, av_tags.MATRICES)
    context.color_range = av_tags.code_of(format.color_range, av_tags.RANGES, 0)
    context.color_primaries = av_tags.code_of(format.primaries, av_tags.PRIMARIES)
    context.color_trc = av_tags.code_of(format.transfer, av_tags.TRANSFERS)
    if interlaced:
        context.field_order = av_tags.code_of(format.scan, av_tags.FIELD_ORDERS)


def _paletted(frame: Frame, format: VideoFormat) -> av.VideoFrame:
    from PIL import Image

    image = Image.fromarray(eight_bit_picture(frame, format)).convert("RGB").quantize(256)
    colors = np.reshape(image.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)
    palette[: len(colors), 1:] = colors
    return av.VideoFrame.from_ndarray((np.asarray(image), palette), format="pal8")  # type: ignore[arg-type]
