"""`open_video`: picks the reader for a source. Heavy libraries load only when their turn comes."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

from lievc.bitstream.container import SIGNATURE, ContainerReader
from lievc.errors import InputError, StreamTooLarge
from lievc.formats import Frame
from lievc.npy import map_array
from lievc.video import y4m
from lievc.video.arrays import is_pillow_image, read_arrays
from lievc.video.image_paths import OTHER_STILLS, find_images, is_image
from lievc.video.input_file import BYTES, InputFile, PathLike, open_input
from lievc.video.pixel_formats import describe, parse_pixel_format
from lievc.video.raw_names import RAW_SUFFIXES
from lievc.video.sequences import read_sequence
from lievc.video.source import ReadOptions, Video, advising, log, parse_frame_rate

StreamSource = PathLike | BinaryIO | bytes
Source = StreamSource | Video | Iterable[Any]

PAGED_IMAGE = re.compile(rb"II[*+]\0|MM\0[*+]|RIFF....WEBP", re.DOTALL)
"""TIFF and WebP under any name, of which FFmpeg would read one page or none."""
SGI_IMAGE = re.compile(rb"\x01\xda[\0\x01][\x01\x02]\0[\x01-\x03]")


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
        if paths := find_images(Path(source)):
            return _read_paths(paths, options, os.fspath(source), resources)
    elif not hasattr(source, "read") and not isinstance(source, BYTES):
        if not isinstance(source, Iterable) and not is_pillow_image(source):
            raise InputError(f"cannot read video from {type(source).__name__}: give a path or arrays")
        return read_arrays(cast(Iterable[Any], source), options)
    return _read_file(resources.enter_context(open_input(cast(BinaryIO, source))), options, resources)


def _read_paths(paths: list[Path], options: ReadOptions, name: str, resources: ExitStack) -> Video:
    if all(map(is_image, paths)):
        from lievc.video.images import read_images

        files: list[Any] = [(str(path), partial(open, path, "rb")) for path in paths]
        return read_images(files, options, name, resources)
    whole = replace(options, start=0, frames=None)

    def read(path: Path, stack: ExitStack) -> Video:
        return _read_file(stack.enter_context(open_input(path)), whole, stack)

    return read_sequence(paths, read, name, resources)


def _read_file(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    suffix = Path(file.name).suffix.lower()
    if file.peek(len(y4m.MAGIC)) == y4m.MAGIC:
        return y4m.read_y4m(file, options)
    if suffix == ".y4m":
        raise InputError(f"{file.name} is not Y4M: it does not start with {y4m.MAGIC.decode()}")
    if suffix == ".lie" or (suffix not in RAW_SUFFIXES and file.peek(len(SIGNATURE)) == SIGNATURE):
        return _read_stream(file, options, resources)
    if suffix == ".npy":
        return read_arrays(map_array(file.name, file.name), options, file.name)
    from_container = suffix in (".mp4", ".mkv", ".mov", ".webm", ".avi", ".gif", ".264", ".h264", ".265")
    is_sgi_image = suffix in (".rgb", ".rgba") and SGI_IMAGE.match(file.peek(6))
    is_raw = suffix in RAW_SUFFIXES or (options.size and not from_container and suffix not in OTHER_STILLS)
    if is_raw and not is_sgi_image:
        from lievc.video.raw import read_raw

        return read_raw(file, options)
    if PAGED_IMAGE.match(file.peek(12)):
        from lievc.video.images import read_images

        return read_images([(file.name, partial(io.BytesIO, file.read()))], options, file.name, resources)
    from lievc.video.containers import read_container

    return read_container(file, options, resources)


@contextmanager
def open_limited(source: StreamSource, max_pixels: int | None) -> Iterator[InputFile]:
    """`open_input` for the bytes of a `.lie` stream, with `limit_pixels`."""
    with open_input(source) as file:
        yield limit_pixels(file, max_pixels)


def limit_pixels(file: InputFile, max_pixels: int | None) -> InputFile:
    """Refuse a `.lie` stream whose pictures are larger. Otherwise it is still to be read from its start."""
    if max_pixels is not None:
        options, seen = ReadOptions(max_pixels=max_pixels), bytearray()

        def read(count: int) -> bytes:
            seen.extend(data := file.read(count))
            return data

        format = ContainerReader(cast(BinaryIO, SimpleNamespace(read=read))).header.format
        options.check_size(file.name, format.width, format.height, StreamTooLarge)
        file.put_back(bytes(seen))
    return file


def _read_stream(file: InputFile, options: ReadOptions, resources: ExitStack) -> Video:
    source = cast(BinaryIO, limit_pixels(file, options.max_pixels))
    decoder: Any
    if options.conceal:
        from lievc.decoder.concealment import ConcealingDecoder

        decoder = ConcealingDecoder(
            source, lambda loss: log.warning("%s", loss), options.threads, options.start
        )
    else:
        from lievc.decoder.stream import Decoder

        decoder = Decoder(source, options.threads, options.start)
    frames = iter(decoder)
    if hasattr(frames, "close"):
        resources.callback(frames.close)
    return Video(file.name, decoder.format, frames, skipped=decoder.first)


def _select(video: Video, options: ReadOptions, resources: ExitStack) -> Video:
    """Apply the options that mean the same for every reader, and take over the open files."""
    format = video.format
    options.check_size(video.name, format.width, format.height)
    if options.size and options.size != (format.width, format.height):
        raise InputError(f"{video.name} is {describe(format)}: --size describes raw input, it does not scale")
    if options.yuv_pix_fmt and not (options.keep_rgb and format.matrix == "gbr"):
        fits = parse_pixel_format(options.yuv_pix_fmt) == (format.chroma, format.bit_depth)
    else:  # in a comparison, the layout may be meant for the other side
        fits = not options.pix_fmt or format.from_rgb or options.keep_rgb
    if not fits:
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
