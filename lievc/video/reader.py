"""`open_video`: picks the reader for a source. Heavy libraries load only when their turn comes."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO, cast

import numpy as np

from lievc.bitstream.container import SIGNATURE
from lievc.errors import InputError
from lievc.formats import Frame
from lievc.video import y4m
from lievc.video.arrays import read_arrays
from lievc.video.image_paths import find_images
from lievc.video.input_file import BYTES, InputFile, PathLike, open_input
from lievc.video.pixel_formats import describe, parse_pixel_format
from lievc.video.raw import RAW_SUFFIXES, read_raw
from lievc.video.source import ReadOptions, Video, advising, log, parse_frame_rate

StreamSource = PathLike | BinaryIO | bytes
Source = StreamSource | Video | Iterable[Any]


def open_video(source: Source, **options: Any) -> Video:
    """Open a file, folder or pattern, `-`, a binary file, the bytes of one, or arrays.

    `options` are the fields of `ReadOptions`: `size`, `pix_fmt`, `fps`, `start`, `frames`, `lossless`.
    """
    chosen = ReadOptions(**options)
    with ExitStack() as resources, advising(chosen):
        return _select(_read(source, chosen, resources), chosen, resources)


def open_stream(source: StreamSource, **options: Any) -> Video:
    """Like `open_video`, for what must be a `.lie` stream whatever its name."""
    chosen = ReadOptions(**options)
    with ExitStack() as resources:
        file = resources.enter_context(open_input(source))
        return _select(_read_stream(file, chosen, resources), chosen, resources)


def _read(source: Source, options: ReadOptions, resources: ExitStack) -> Video:
    if isinstance(source, Video):
        return resources.enter_context(source)
    if isinstance(source, str | os.PathLike):
        if source == "":
            raise InputError("the name of the input is empty")
        if images := find_images(Path(source)):
            from lievc.video.images import read_images

            return read_images(images, options, os.fspath(source))
    elif not hasattr(source, "read") and not isinstance(source, BYTES):
        if not isinstance(source, Iterable):
            raise InputError(f"cannot read video from {type(source).__name__}: give a path or arrays")
        return read_arrays(source, options)
    return _read_file(resources.enter_context(open_input(cast(BinaryIO, source))), options, resources)


def _read_file(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    suffix = Path(file.name).suffix.lower()
    if file.peek(len(y4m.MAGIC)) == y4m.MAGIC:
        return y4m.read_y4m(file, options)
    if suffix == ".y4m":
        raise InputError(f"{file.name} is not Y4M: it does not start with {y4m.MAGIC.decode()}")
    if suffix == ".lie" or (suffix not in RAW_SUFFIXES and file.peek(len(SIGNATURE)) == SIGNATURE):
        return _read_stream(file, options, resources)
    if suffix == ".npy":
        try:
            return read_arrays(np.load(file.name, mmap_mode="r"), options, file.name)
        except InputError:
            raise
        except (ValueError, EOFError, SyntaxError, TokenError):  # numpy parses the header as Python
            raise InputError(f"{file.name} is cut short, or is not a numpy array of samples") from None
    from_container = suffix in (".mp4", ".mkv", ".mov", ".webm", ".avi", ".gif", ".264", ".h264", ".265")
    if suffix in RAW_SUFFIXES or (options.size and not from_container):
        return read_raw(file, options)
    from lievc.video.containers import read_container

    return read_container(file, options, resources)


def _read_stream(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    from lievc.decoder.concealment import ConcealingDecoder
    from lievc.decoder.stream import Decoder

    source = cast(BinaryIO, file)
    decoder: ConcealingDecoder | Decoder
    if options.conceal:
        decoder = ConcealingDecoder(
            source, lambda loss: log.warning("%s", loss), options.threads, options.start
        )
    else:
        decoder = Decoder(source, options.threads, options.start)
    frames = iter(decoder)
    if hasattr(frames, "close"):
        resources.callback(frames.close)
    return Video(file.name, decoder.format, frames, skipped=decoder.first)


def _select(video: Video, options: ReadOptions, resources: ExitStack) -> Video:
    """Apply the options that mean the same for every reader, and take over the open files."""
    format = video.format
    if options.size and options.size != (format.width, format.height):
        raise InputError(f"{video.name} is {describe(format)}: --size describes raw input, it does not scale")
    if options.pix_fmt and parse_pixel_format(options.pix_fmt) != (format.chroma, format.bit_depth):
        raise InputError(f"{video.name} is {describe(format)}: --pix-fmt does not convert this kind of input")
    if options.fps is not None:
        format = replace(format, frame_rate=parse_frame_rate(options.fps))
    count = video.frame_count
    if count is not None:
        count = max(min(count, options.stop or count) - options.start, 0)
    return Video(video.name, format, _frames_in_range(video, options), count, resources.pop_all())


def _frames_in_range(video: Video, options: ReadOptions) -> Iterator[Frame]:
    seen = video.skipped
    with advising(options):
        for frame in video:
            seen += 1
            if seen > options.start:
                yield frame
            if seen == options.stop:
                return
    if not seen:
        raise InputError(f"{video.name} holds no frames")
    if seen <= options.start:
        raise InputError(f"{video.name} has {seen} frames, so there is no frame {options.start} to start at")
