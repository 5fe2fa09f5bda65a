"""`create_video`: picks the writer for a path."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat, require_format
from lievc.video import y4m
from lievc.video.arrays import as_frame
from lievc.video.color import Picture, frame_to_picture, picture_to_frame
from lievc.video.description import warn_of_lost, warn_of_lost_in_rgb
from lievc.video.image_paths import is_image
from lievc.video.input_file import PathLike
from lievc.video.output_file import open_output
from lievc.video.raw_names import RAW_SUFFIXES
from lievc.video.source import log

WriteFrame = Callable[[Frame], None]
PLANAR_SUFFIXES = (".yuv", ".raw")
CONTAINER_SUFFIXES = (".mkv", ".mp4", ".mov", ".webm", ".avi", ".gif", ".264", ".h264")


@contextmanager
def create_video(path: PathLike, format: VideoFormat) -> Iterator[Callable[[Frame | Picture], None]]:
    """A context that gives a function to call with each frame: a tuple of planes, or gray or RGB.

    The suffix picks the kind of file. Without one, as for `-` and devices, it is Y4M. An error leaves
    nothing behind.
    """
    require_format(format)
    name, written = os.fspath(path), 0

    def checked_write(frame: Frame | Picture) -> None:
        nonlocal written
        write(as_frame(frame, format, written))
        written += 1

    with _writer_for(name, format) as write:
        yield checked_write
        if not written:
            raise InputError(f"there are no frames to write to {name}")


def create_stream(path: PathLike) -> AbstractContextManager[BinaryIO]:
    """Like `open_output`, for a `.lie` stream. A name that promises something else is a slip."""
    suffixes = (".y4m", ".npy", ".265", ".hevc", *RAW_SUFFIXES, *CONTAINER_SUFFIXES)
    if Path(path).suffix.lower() in suffixes or is_image(Path(path)):
        raise InputError(f"the output {path} is named like a video, but would be a .lie stream")
    return open_output(path)


def _writer_for(name: str, format: VideoFormat) -> AbstractContextManager[WriteFrame]:
    suffix = Path(name).suffix.lower()
    if name.endswith(("/", os.sep)) or os.path.isdir(name) or is_image(Path(name)):
        from lievc.video.image_writer import write_images

        return write_images(Path(name), format)
    if suffix in CONTAINER_SUFFIXES:
        from lievc.video.container_writer import write_container

        return write_container(name, format)
    if suffix == ".npy":
        return _write_array(name, format)
    if suffix in (".y4m", "", *PLANAR_SUFFIXES) or (os.path.exists(name) and not os.path.isfile(name)):
        return _write_planes(name, format, as_y4m=suffix not in PLANAR_SUFFIXES)
    known = ", ".join((".y4m", ".yuv", ".npy", *CONTAINER_SUFFIXES, ".png"))
    raise InputError(f"cannot write video as {suffix}: end the name with one of {known}, or with /")


@contextmanager
def _write_planes(name: str, format: VideoFormat, as_y4m: bool) -> Iterator[WriteFrame]:
    stored = replace(format, matrix="bt601") if format.matrix == "gbr" else format
    if stored != format:
        log.warning("%s cannot hold RGB, so it gets YUV: write images, .mkv or .npy for exact samples", name)
    # Nobody expects raw video to say whether its chroma lies on the left or in the middle.
    in_raw = ["chroma_siting"] * (format.chroma_siting == "center")
    warn_of_lost(name, stored, y4m.kept_fields(stored) if as_y4m else in_raw)

    def write(frame: Frame) -> None:
        if stored != format:
            frame = picture_to_frame(frame_to_picture(frame, format), stored)
        file.write(y4m.FRAME_LINE if as_y4m else b"")
        for plane in frame:
            file.write(np.ascontiguousarray(plane, stored.dtype.newbyteorder("<")).data)
        file.flush()

    with open_output(name) as file:
        if as_y4m:
            file.write(y4m.format_header(stored))
        yield write


@contextmanager
def _write_array(name: str, format: VideoFormat) -> Iterator[WriteFrame]:
    if format.chroma != "400" and not format.from_rgb:
        log.warning("%s gets RGB converted from YUV: write .y4m for exact samples", name)
    warn_of_lost_in_rgb(name, format)
    pictures: list[np.ndarray] = []
    with open_output(name) as file:
        yield lambda frame: pictures.append(frame_to_picture(frame, format))
        np.save(file, np.stack(pictures))
