"""Reading whatever FFmpeg's libraries decode, through PyAV."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.arrays import read_pictures
from lievc.video.color import Picture
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import PIXEL_FORMATS, parse_pixel_format, pixel_format_name
from lievc.video.source import BrokenOff, ReadOptions, Video

# FFmpeg's enumerations.
MATRICES = {1: "bt709", 6: "bt601", 5: "bt601", 9: "bt2020"}
RANGES = {1: "limited", 2: "full"}
SCANS = {2: "top-first", 3: "bottom-first", 4: "top-first", 5: "bottom-first"}
# Demuxers that would draw a text file as a terminal shows it.
TEXT_DEMUXERS = ("tty", "bin", "xbin", "adf", "idf")
# Codecs whose 4:2:0 chroma lies on the left luma column unless the stream says otherwise.
LEFT_SITED_CODECS = ("h264", "hevc", "mpeg2video", "mpeg4")


def read_container(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    """Every decoded frame exactly once, whatever its time stamp, and turned upright."""
    container = resources.enter_context(_open(file))
    if not container.streams.video or container.format.name in TEXT_DEMUXERS:
        raise InputError(f"{file.name} holds no video")
    stream = container.streams.best("video")
    if stream.codec_context is None:
        raise InputError(f"{file.name} holds video in a codec that PyAV cannot decode")
    stream.codec_context.options = {"err_detect": "explode"}
    decoded = _decode(container, stream, file.name)
    first = next(decoded, None)
    if first is None:
        raise InputError(f"{file.name} holds no frames")
    orientation = _Orientation(first)
    frames = _same_kind(chain([first], decoded), first, file.name)
    if bit_depth_of(first) > 10:
        options.allow_loss(file.name, f"{bit_depth_of(first)} bits a sample", "converted to 10")
    if first.format.is_rgb or first.format.has_palette:
        labelled = (
            (f"frame {index} of {file.name}", orientation.apply(picture_of(frame)))
            for index, frame in enumerate(frames)
        )
        video = read_pictures(labelled, options, file.name, None)
    else:
        video = _read_planar(frames, first, stream, orientation, options, file.name)
    aspect = stream.sample_aspect_ratio or None
    rate = stream.guessed_rate if container.format.name in ("h264", "hevc") else stream.average_rate
    video.format = replace(
        video.format,
        frame_rate=Fraction(rate or stream.guessed_rate or 0).limit_denominator(100_000) or None,
        pixel_aspect=aspect and (1 / Fraction(aspect) if orientation.transposed else Fraction(aspect)),
    )
    video.frame_count = stream.frames or None
    return video


def bit_depth_of(frame: Any) -> int:
    return max(component.bits for component in frame.format.components)


def planes_of(frame: Any, format: VideoFormat) -> Frame:
    """Copy the planes of a PyAV frame that has the format's layout."""
    return tuple(
        np.frombuffer(plane, format.dtype).reshape(plane.height, -1)[:, : plane.width].copy()
        for plane in frame.planes[: len(format.plane_shapes)]
    )


def picture_of(frame: Any) -> Picture:
    """A PyAV frame as RGBA or gray, at 8 bits or else 10."""
    depth, components = bit_depth_of(frame), len(frame.format.components)
    if depth <= 8:
        return frame.to_ndarray(format="rgba")
    if frame.format.name == "gbrp10le":
        green, blue, red = planes_of(frame, VideoFormat(frame.width, frame.height, "444", 10))
        return np.dstack([red, green, blue])
    wide = frame.to_ndarray(format="gray16le" if components == 1 else "rgba64le")
    return ((wide.astype(np.uint32) * 1023 + 32767) // 65535).astype(np.uint16)


def _open(file: InputFile) -> Any:
    # PyAV gets an open file, so that it reads no `%` or `name:` in a path as a pattern or a protocol.
    seekable = file.remaining() is not None
    if seekable:
        file.go_to(file.tell())
    try:
        return av.open(
            file.file if seekable else file,
            "r",
            options={"protocol_whitelist": "file"},
            metadata_errors="replace",
        )
    except (av.FFmpegError, OSError):
        raise InputError(
            f"{file.name} is cut short, or is not a video that lievc can read (raw YUV needs --size WxH)"
        ) from None


def _decode(container: Any, stream: Any, name: str) -> Iterator[Any]:
    index, packets, end_time = 0, 0, 0.0

    def damaged(cause: str) -> BrokenOff:
        return BrokenOff.at(index, f"{name} is damaged or cut short at frame {index} ({cause})")

    try:
        for packet in container.demux():
            if packet.pts is not None:
                end_time = max(end_time, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream is not stream:
                continue
            if packet.is_corrupt:
                raise damaged("a packet is incomplete")
            packets += packet.size > 0
            for frame in packet.decode():
                if frame.is_corrupt:
                    raise damaged("the picture is incomplete")
                yield frame
                index += 1
    except av.FFmpegError as error:
        raise damaged(str(error.strerror)) from None
    # Demuxers end quietly where a file does, so hold them to what its header promised.
    promised = (container.duration or 0) / av.time_base
    slack = 1.5 * max(end_time / max(index, 1), 0.03)
    if "matroska" in container.format.name and end_time + slack < promised:
        raise damaged(f"it ends at {end_time:.2f} of {promised:.2f} s")
    index_entries = stream.index_entries if "mp4" in container.format.name else ()
    if packets < len(index_entries):
        raise damaged(f"its index lists {len(index_entries)} frames")


def _same_kind(frames: Iterator[Any], first: Any, name: str) -> Iterator[Any]:
    def kind(frame: Any) -> str:
        layout = "RGB" if frame.format.is_rgb or frame.format.has_palette else frame.format.name
        return f"{frame.width}x{frame.height} {layout}"

    for index, frame in enumerate(frames):
        if kind(frame) != kind(first):
            raise BrokenOff.at(index, f"{name} changes from {kind(first)} to {kind(frame)} at frame {index}")
        yield frame


class _Orientation:
    """The quarter turns and mirrors of a frame's display matrix."""

    def __init__(self, frame: Any) -> None:
        side_data = frame.side_data.get("DISPLAYMATRIX")
        matrix = np.eye(3) if side_data is None else np.frombuffer(side_data, np.int32).reshape(3, 3)
        self.transposed = bool(abs(matrix[0, 1]) > abs(matrix[0, 0]))
        across, down = (matrix[1, 0], matrix[0, 1]) if self.transposed else (matrix[0, 0], matrix[1, 1])
        self.row_step, self.column_step = -1 if down < 0 else 1, -1 if across < 0 else 1

    def apply(self, plane: NDArray[Any]) -> NDArray[Any]:
        turned = plane.swapaxes(0, 1) if self.transposed else plane
        return np.ascontiguousarray(turned[:: self.row_step, :: self.column_step])


def _nearest_layout(frame: Any, transposed: bool) -> tuple[str, int]:
    """The smallest chroma format and bit depth that hold the frame's samples."""
    if len(frame.format.components) < 3:
        chroma = "400"
    else:
        subsampled = frame.format.chroma_width(16) < 16, frame.format.chroma_height(16) < 16
        chroma = {(True, True): "420", (True, False): "444" if transposed else "422"}.get(subsampled, "444")
    return chroma, 8 if bit_depth_of(frame) <= 8 else 10


def _read_planar(
    frames: Iterator[Any], first: Any, stream: Any, orientation: _Orientation, options: ReadOptions, name: str
) -> Video:
    layout = _nearest_layout(first, orientation.transposed)
    if options.pix_fmt and parse_pixel_format(options.pix_fmt) != layout:
        layout = parse_pixel_format(options.pix_fmt)
        if options.lossless or (orientation.transposed and layout[0] == "422"):
            raise InputError(f"cannot convert {name} to {options.pix_fmt} as asked: leave out --pix-fmt")
    alpha_mode = {key.lower(): value for key, value in stream.metadata.items()}.get("alpha_mode")
    if any(component.is_alpha for component in first.format.components) or alpha_mode == "1":
        options.allow_loss(name, "an alpha channel", "dropped")
    full_range = first.format.name.startswith("yuvj")
    left_sited = layout[0] == "420" and stream.codec_context.name in LEFT_SITED_CODECS
    stored = VideoFormat(
        first.width,
        first.height,
        *layout,
        color_range="full" if full_range else RANGES.get(first.color_range, "unspecified"),
        chroma_siting="left" if left_sited else "unspecified",
        scan=SCANS.get(getattr(stream.codec_context, "field_order", 0), "top-first")
        if first.interlaced_frame
        else "progressive",
        matrix=MATRICES.get(first.colorspace, "unspecified"),
    )
    target = pixel_format_name(stored)
    as_decoded = PIXEL_FORMATS.get(re.sub("^yuv[ja]", "yuv", first.format.name)) == layout

    def upright(frame: Any) -> Frame:
        if not as_decoded:
            levels = "JPEG" if stored.color_range == "full" else "MPEG"
            frame = frame.reformat(format=target, src_color_range=levels, dst_color_range=levels)
        return tuple(map(orientation.apply, planes_of(frame, stored)))

    format = replace(stored, width=first.height, height=first.width) if orientation.transposed else stored
    return Video(name, format, map(upright, frames))
