"""Headerless planar YUV, whose format comes from options or from the file's name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from pathlib import PurePath

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import describe, frame_size, parse_pixel_format, unpack_frame
from lievc.video.source import BrokenOff, ReadOptions, Video, log, parse_frame_rate

RAW_SUFFIXES = (".yuv", ".raw")

NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "sif": (352, 240),
    "cif": (352, 288),
    "4cif": (704, 576),
    "qvga": (320, 240),
    "vga": (640, 480),
    "360p": (640, 360),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}
START, END = r"(?<![a-z0-9])", r"(?![a-z0-9])"
NUMBER = r"\d+(?:\.\d+)?"
CHROMA = r"4(?:00|20|22|44)"


def read_raw(file: InputFile, options: ReadOptions) -> Video:
    format = _raw_format(file.name, options)
    size, length = frame_size(format), file.remaining()
    if length is not None and length % size and (options.stop is None or options.stop > length // size):
        raise _leftover(file.name, format, *divmod(length, size))
    return Video(file.name, format, _frames(file, format), None if length is None else length // size)


def _raw_format(name: str, options: ReadOptions) -> VideoFormat:
    stem = PurePath(name).stem.lower()
    named_size, rest = _size_in_name(stem)
    size = options.size or named_size
    if size is None and options.like is None:
        raise InputError(
            f"{name} is raw video of unknown size: pass --size WxH, or name it like clip_352x288.yuv"
        )
    base = options.like or VideoFormat(1, 1)
    layout = parse_pixel_format(options.pix_fmt) if options.pix_fmt else _layout_in_name(name, rest, base)
    width, height = size or (base.width, base.height)
    format = VideoFormat(width, height, *layout, frame_rate=_rate_in_name(rest))
    if options.fps is not None:
        format = replace(format, frame_rate=parse_frame_rate(options.fps))
    if not (options.size and options.pix_fmt):
        origin = "" if options.size else ", from its name" if named_size else ", like the other clip"
        log.info("reading %s as %s%s", name, describe(format), origin)
    return format


def _size_in_name(stem: str) -> tuple[tuple[int, int] | None, str]:
    """The size, and the name with `@` in its place, so that its digits mean nothing else."""
    if match := re.search(r"(\d+)[x×](\d+)p?", stem):
        size = int(match[1]), int(match[2])
    elif match := re.search(rf"{START}({'|'.join(NAMED_SIZES)})(?![a-z])", stem):
        size = NAMED_SIZES[match[1]]
    else:
        return None, stem
    return size, f"{stem[: match.start()]}@{stem[match.end() :]}"


def _layout_in_name(name: str, stem: str, default: VideoFormat) -> tuple[str, int]:
    if packed := re.search(rf"{START}(nv12|nv21|yv12|yuyv|uyvy|yuy2|p010|v210|rgb24|bgr24)", stem):
        raise InputError(f"{name} is named as {packed[1]}, but raw input must be planar Y, U, V")
    chroma = re.search(rf"{START}(?:yuv|p|i|cf)?({CHROMA})(?:p|{END})", stem)
    gray = re.search(rf"{START}(?:gray|mono)(10)?(?:le)?{END}", stem)
    depth = re.search(rf"{START}(\d+)[-_]?b(?:its?|pp)?{END}|{CHROMA}p(\d+)", stem)
    bits = int(depth[1] or depth[2]) if depth else 10 if gray and gray[1] else default.bit_depth
    return chroma[1] if chroma else "400" if gray else default.chroma, bits


def _rate_in_name(stem: str) -> Fraction | None:
    stated = re.search(rf"({NUMBER})[-_]?(?:fps|hz)", stem)
    after_size = re.search(rf"@[-_@]?(?!{CHROMA})({NUMBER})(?![-_]?bit|\.\d){END}", stem)
    match = stated or after_size
    return parse_frame_rate(match[1]) if match and float(match[1]) > 0 else None


def _leftover(name: str, format: VideoFormat, whole: int, leftover: int) -> BrokenOff:
    return BrokenOff.at(
        whole,
        f"{name}: {leftover} bytes are left over after {whole} frames of {describe(format)}, so frame "
        f"{whole} is cut short, or --size or --pix-fmt is wrong",
    )


def _frames(file: InputFile, format: VideoFormat) -> Iterator[Frame]:
    size = frame_size(format)
    for index in count():
        data = file.read(size)
        if not data:
            return
        if len(data) < size:
            raise _leftover(file.name, format, index, len(data))
        yield unpack_frame(data, format, file.name, index)
