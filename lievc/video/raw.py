"""Headerless video, whose format comes from options or from the file's name."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.arrays import read_pictures
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import Layout, checked_frame, describe, parse_layout, planar_layout
from lievc.video.raw_guessing import TO_CHOOSE, TO_DOUBT, TO_DOUBT_THE_DEFAULT, USUAL_LAYOUTS, Evidence
from lievc.video.raw_names import RAW_SUFFIXES as RAW_SUFFIXES
from lievc.video.raw_names import RawName
from lievc.video.source import BrokenOff, ReadOptions, Video, parse_frame_rate

Planes = dict[str, NDArray[Any]]


def read_raw(file: InputFile, options: ReadOptions) -> Video:
    named, like = RawName.of(file.name), options.like
    size = options.size or named.size or ((like.width, like.height) if like else None)
    if size is None:
        raise InputError(
            f"{file.name} is raw video of unknown size: pass --size WxH, or name it like clip_352x288.yuv"
        )
    options.check_size(file.name, *size)
    layout = _choose_layout(file, size, named, options)
    rate = named.frame_rate if options.fps is None else parse_frame_rate(options.fps)
    format = VideoFormat(*size, layout.chroma, layout.bit_depth, rate, **named.colors)  # type: ignore[arg-type]
    if layout.name.startswith("yuvj"):
        format = replace(format, color_range="full")
    described = describe(format, layout.name)
    if not (options.size and options.pix_fmt):
        origin = "" if options.size else ", from its name" if named.size else ", like the other clip"
        options.note_once(file.name, f"as {described}{origin}")
    frame_size, length = layout.frame_size(format), file.remaining()
    whole, leftover = divmod(length or 0, frame_size)
    if leftover and (options.stop is None or options.stop > whole):
        raise _leftover(file.name, described, whole, leftover)
    frames, frame_count = _frames(file, format, layout), None if length is None else whole
    if not layout.is_rgb:
        return Video(file.name, format, _as_yuv(frames, format, file.name), frame_count)
    pictures = (
        (f"frame {index} of {file.name}", np.dstack([planes[name] for name in "rgba" if name in planes]))
        for index, planes in enumerate(frames)
    )
    video = read_pictures(pictures, options, file.name, frame_count)
    video.format = replace(
        video.format, frame_rate=rate, primaries=format.primaries, transfer=format.transfer
    )
    return video


def _choose_layout(file: InputFile, size: tuple[int, int], named: RawName, options: ReadOptions) -> Layout:
    if options.pix_fmt:
        given = parse_layout(options.pix_fmt)
        if not given.is_plain or named.suffix not in (".rgb", ".bgr", ".gbr"):
            return given
        # As for any other RGB, it names what to convert to, unless the bytes say that it is the layout.
        usual, candidates = given, [*map(parse_layout, named.layouts(file.name)), given]
    else:
        like = options.like or VideoFormat(1, 1)
        special = list(map(parse_layout, named.layouts(file.name)))
        depth = special[0].bit_depth if special else named.bit_depth or like.bit_depth
        usual = planar_layout(named.chroma or like.chroma, depth, file.name)
        if len(special) == 1:
            return special[0]
        # "rgb" in a name may only be the camera that filmed it.
        candidates = [*special, usual]
    evidence = Evidence(file, *size)
    layout = next(filter(evidence.fits, candidates), candidates[0])
    layout = evidence.better_than(layout, candidates, TO_CHOOSE) or layout
    if options.pix_fmt:
        return layout
    if layout == usual and layout.bit_depth == 8 and named.bit_depth is None and evidence.is_ten_bits:
        deep = planar_layout(layout.chroma, 10, file.name)
        if evidence.fits(deep):
            options.warn_once(
                file.name, f"looks like 10 bits, so it is read as {deep.name}: --pix-fmt overrides that"
            )
            layout = deep
    gain = TO_DOUBT_THE_DEFAULT if layout.name == "yuv420p" else TO_DOUBT
    if better := evidence.better_than(layout, USUAL_LAYOUTS, gain):
        options.warn_once(
            file.name,
            f"is read as {layout.name}, but looks more like {better.name}: say which with --pix-fmt",
        )
    return layout


def _leftover(name: str, described: str, whole: int, leftover: int) -> BrokenOff:
    return BrokenOff.at(
        whole,
        f"{name}: {leftover} bytes are left over after {whole} frames of {described}, so frame "
        f"{whole} is cut short, or --size or --pix-fmt is wrong",
    )


def _frames(file: InputFile, format: VideoFormat, layout: Layout) -> Iterator[Planes]:
    size = layout.frame_size(format)
    for index in count():
        data = file.read(size)
        if not data:
            return
        if len(data) < size:
            raise _leftover(file.name, describe(format, layout.name), index, len(data))
        planes = layout.split(data, format)
        yield {
            name: (plane >> layout.shift).astype(format.dtype, copy=False) for name, plane in planes.items()
        }


def _as_yuv(frames: Iterator[Planes], format: VideoFormat, name: str) -> Iterator[Frame]:
    for index, planes in enumerate(frames):
        yield checked_frame(
            tuple(planes[letter] for letter in "yuv" if letter in planes), format, name, index
        )
