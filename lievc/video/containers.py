"""Reading whatever FFmpeg's libraries decode, through PyAV."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video import av_tags
from lievc.video.arrays import read_pictures
from lievc.video.av_decoding import choose_stream, decode_packets, open_container
from lievc.video.av_frames import Orientation, bit_depth_of, is_picture, picture_of, planes_of
from lievc.video.av_timing import Stamps, warning_of_drift
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import PIXEL_FORMATS, parse_pixel_format, pixel_format_name
from lievc.video.source import BrokenOff, ReadOptions, Video

HDR_SIDE_DATA = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "DYNAMIC_HDR_PLUS", "DOVI_METADATA")


def read_container(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    """Every decoded frame exactly once, whatever its time stamp, and turned upright."""
    start = None if file.remaining() is None else file.tell()
    container = resources.enter_context(open_container(file, options))
    stream = choose_stream(container, file.name, options)
    stamps, packets = Stamps(stream, options), container.demux()
    is_timed = stamps.are_real and options.fps is None
    if is_timed and start is None:
        packets = stamps.read_ahead(packets)
    elif is_timed and start is not None:
        stamps.skim(packets)
        packets.close()
        container.close()
        file.go_to(start)
        container = resources.enter_context(open_container(file, options))
        stream, packets = choose_stream(container, file.name, options), container.demux()
    decoded = decode_packets(container, packets, stream, file.name, options)
    first = next(decoded, None)
    if first is None:
        raise InputError(f"{file.name} holds no frames")
    rate = stamps.frame_rate(file.name, first.interlaced_frame)
    frames = _same_kind(chain([first], decoded), first, file.name, options)
    if rate and is_timed and start is None:
        frames = warning_of_drift(frames, rate, file.name)
    orientation = Orientation(first)
    if bit_depth_of(first) > 10:
        options.allow_loss(file.name, f"{bit_depth_of(first)} bits a sample", "converted to 10")
    if any(first.side_data.get(kind) is not None for kind in HDR_SIDE_DATA):
        options.warn_once(file.name, "has HDR metadata beyond its primaries and transfer: dropped")
    if is_picture(first):
        labelled = (
            (f"frame {index} of {file.name}", orientation.apply(picture_of(frame)))
            for index, frame in enumerate(frames)
        )
        video = read_pictures(labelled, options, file.name, None)
    else:
        video = _read_planar(frames, first, stream, orientation, options, file.name)
    video.format = replace(_described(video.format, first, stream, orientation), frame_rate=rate)
    video.frame_count = stamps.count
    return video


def _described(format: VideoFormat, first: Any, stream: Any, orientation: Orientation) -> VideoFormat:
    siting, scan = av_tags.siting_and_scan(first)
    if scan == "progressive":  # many codecs leave the fields to their container
        scan = av_tags.FIELD_ORDERS.get(getattr(stream.codec_context, "field_order", 0), scan)
    keeps_siting = format.chroma in ("420", "422") and _nearest_layout(first, False)[0] == format.chroma
    if format.chroma == "422" and siting != "unspecified":  # only across does it matter
        siting = "left" if "left" in siting else "center"
    aspect = stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio
    stored = replace(
        format,
        pixel_aspect=Fraction(aspect) if aspect and aspect > 0 else None,
        chroma_siting=siting if keeps_siting else "unspecified",
        scan=scan,
        **av_tags.colors_of(first),
    )
    upright = orientation.describe(stored)
    return replace(upright, chroma_siting=format.chroma_siting) if is_picture(first) else upright


def _same_kind(frames: Iterator[Any], first: Any, name: str, options: ReadOptions) -> Iterator[Any]:
    def kind(frame: Any) -> str:
        return f"{frame.width}x{frame.height} {'RGB' if is_picture(frame) else frame.format.name}"

    def description(frame: Any) -> tuple[object, ...]:
        colors = frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc
        return () if is_picture(frame) else (frame.interlaced_frame, *colors)

    for index, frame in enumerate(frames):
        if kind(frame) != kind(first):
            raise BrokenOff.at(index, f"{name} changes from {kind(first)} to {kind(frame)} at frame {index}")
        if description(frame) != description(first):
            options.warn_once(name, "changes its colors or its interlacing: the first frame's are kept")
        yield frame


def _nearest_layout(frame: Any, transposed: bool) -> tuple[str, int]:
    """The smallest chroma format and bit depth that hold the frame's samples."""
    if len(frame.format.components) < 3:
        chroma = "400"
    else:
        subsampled = frame.format.chroma_width(16) < 16, frame.format.chroma_height(16) < 16
        chroma = {(True, True): "420", (True, False): "444" if transposed else "422"}.get(subsampled, "444")
    return chroma, 8 if bit_depth_of(frame) <= 8 else 10


def _read_planar(
    frames: Iterator[Any], first: Any, stream: Any, orientation: Orientation, options: ReadOptions, name: str
) -> Video:
    layout = _nearest_layout(first, orientation.transposed)
    if options.yuv_pix_fmt and parse_pixel_format(options.yuv_pix_fmt) != layout:
        layout = parse_pixel_format(options.yuv_pix_fmt)
        if options.lossless or (orientation.transposed and layout[0] == "422"):
            raise InputError(f"cannot convert {name} to {options.pix_fmt} as asked: leave out --pix-fmt")
    alpha_mode = {key.lower(): value for key, value in stream.metadata.items()}.get("alpha_mode")
    if any(component.is_alpha for component in first.format.components) or alpha_mode == "1":
        options.allow_loss(name, "an alpha channel", "dropped")
    full_range = first.format.name.startswith("yuvj")
    stored = VideoFormat(
        first.width,
        first.height,
        *layout,
        color_range="full" if full_range else av_tags.RANGES.get(first.color_range, "unspecified"),
        matrix=av_tags.MATRICES.get(first.colorspace, "unspecified"),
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
