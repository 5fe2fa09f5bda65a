"""Video from numpy arrays: RGB or gray pictures, or tuples of planes."""

import sys
from collections.abc import Iterable, Iterator, Sized
from itertools import chain
from typing import Any

import numpy as np

from lievc.errors import InputError, shortened
from lievc.formats import CHROMA_FORMATS, Frame, VideoFormat, check_size
from lievc.video.color import Picture, picture_format, picture_to_frame
from lievc.video.source import ReadOptions, Video


def read_arrays(items: Iterable[Any], options: ReadOptions, name: str = "the array") -> Video:
    """Read (frames, rows, columns[, 3]), one picture, or any iterable of pictures or of plane tuples."""
    if is_pillow_image(items):
        from PIL import ImageSequence

        items = ImageSequence.Iterator(items)  # type: ignore[arg-type]
    if isinstance(items, np.ndarray):
        if not 2 <= items.ndim <= 4:
            raise InputError(f"{name} has shape {items.shape}, expected (frames, rows, columns[, 3])")
        if items.ndim == 2 or (items.ndim == 3 and items.shape[2] == 3):
            items = items[np.newaxis]
    frame_count = len(items) if isinstance(items, Sized) else None
    remaining = iter(items)
    try:
        first = next(remaining)
    except StopIteration:
        raise InputError(f"{name} holds no frames") from None
    everything = chain([first], remaining)
    if isinstance(first, tuple | list):
        format = _format_of_planes(tuple(map(np.asarray, first)), name)
        options.check_size(name, format.width, format.height)
        return Video(name, format, _checked_planes(everything, format), frame_count)

    def labelled() -> Iterator[tuple[str, Picture]]:
        for index, item in enumerate(everything):
            label = f"frame {index} of {name}"
            if is_pillow_image(item):
                options.check_size(label, *item.size)
            yield label, picture_of_image(item) if is_pillow_image(item) else np.asarray(item)

    return read_pictures(labelled(), options, name, frame_count)


def is_pillow_image(item: object) -> bool:
    pillow = sys.modules.get("PIL.Image")
    return pillow is not None and isinstance(item, pillow.Image)


def picture_of_image(image: Any) -> Picture:
    """The colours of a Pillow image. Its own array may hold a palette's indices, inks or YCbCr."""
    if image.mode.startswith(("I", "F")):
        samples = np.asarray(image)
        return samples.astype(samples.dtype.newbyteorder("="))
    if image.mode in ("1", "L", "LA", "La"):
        return np.asarray(image.convert("LA" if image.has_transparency_data else "L"))
    return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def read_pictures(
    pictures: Iterator[tuple[str, Picture]], options: ReadOptions, name: str, frame_count: int | None
) -> Video:
    """Read gray, RGB or RGBA pictures, each with a label that names it in errors."""
    warned = False

    def checked(label: str, picture: Picture) -> Picture:
        nonlocal warned
        if picture.size and picture.ndim in (2, 3):
            options.check_size(label, picture.shape[1], picture.shape[0])
        _check_samples(label, picture)
        if picture.ndim == 3 and picture.shape[2] in (2, 4):
            opaque = 255 if picture.dtype == np.uint8 else 1023
            if not warned and picture[..., -1].min() < opaque:
                options.allow_loss(label, "an alpha channel", "dropped")
                warned = True
            picture = picture[..., :-1]
        return picture[..., 0] if picture.ndim == 3 and picture.shape[2] == 1 else picture

    first_label, first = next(pictures, ("", np.empty(0)))
    if not first_label:
        raise InputError(f"{name} holds no frames")
    first = checked(first_label, first)
    format = picture_format(first, options)

    def frames() -> Iterator[Frame]:
        yield picture_to_frame(first, format)
        for label, picture in pictures:
            picture = checked(label, picture)
            if (
                picture.shape[:2] != first.shape[:2]
                or picture.dtype != first.dtype
                or picture.ndim > first.ndim
            ):
                raise InputError(f"{label} is {_describe(picture)}, but {first_label} is {_describe(first)}")
            yield picture_to_frame(picture, format)

    return Video(name, format, frames(), frame_count)


def as_frame(item: Any, format: VideoFormat, index: int, lossless: bool = False) -> Frame:
    """Check a tuple of planes, or convert an array of gray or RGB to one."""
    size = format.height, format.width
    if is_pillow_image(item):
        item = picture_of_image(item)
        item = item[..., :3] if item.shape[2:] == (4,) and item[..., 3].min() == 255 else item
    if isinstance(item, np.ndarray) and item.shape != (len(format.plane_shapes), *size):
        if item.shape not in (size, (*size, 3)) or item.dtype != format.dtype:
            raise InputError(
                f"frame {index} is {item.dtype} of shape {item.shape}, "
                f"expected a tuple of planes, or {format.dtype} of shape {size} or {(*size, 3)}"
            )
        _check_samples(f"frame {index}", item)
        if lossless and format.matrix != "gbr" and (item.ndim == 3 or format.chroma != "400"):
            raise InputError('converting pictures to YUV is not lossless: use chroma="444" and matrix="gbr"')
        return picture_to_frame(item, format)
    if not isinstance(item, tuple | list | np.ndarray):
        raise InputError(
            f"frame {index} is of type {type(item).__name__}, expected a tuple of planes or an array"
        )
    format.check_frame(frame := tuple(map(np.asarray, item)), index)
    return frame


def _describe(picture: Picture) -> str:
    kind = "RGB" if picture.ndim == 3 else "gray"
    return f"{picture.shape[1]}x{picture.shape[0]} {8 if picture.dtype == np.uint8 else 10}-bit {kind}"


def _check_samples(label: str, picture: Picture) -> None:
    if picture.dtype not in (np.uint8, np.uint16):
        raise InputError(
            f"{label} holds {shortened(str(picture.dtype))} samples: use uint8, or uint16 for 10 bits"
        )
    if not picture.size or not (picture.ndim == 2 or (picture.ndim == 3 and picture.shape[2] <= 4)):
        raise InputError(f"{label} has shape {picture.shape}, expected (rows, columns) or (rows, columns, 3)")
    if picture.dtype == np.uint16 and picture.max() > 1023:
        raise InputError(f"{label} holds the sample {picture.max()}, outside 0 to 1023 for 10 bits")


def _format_of_planes(frame: Frame, name: str) -> VideoFormat:
    shapes = tuple(plane.shape for plane in frame)
    if frame and frame[0].ndim == 2:
        check_size(*frame[0].shape[::-1])
        _check_samples(f"frame 0 of {name}", frame[0])
        for chroma in CHROMA_FORMATS:
            format = VideoFormat(shapes[0][1], shapes[0][0], chroma, 8 if frame[0].dtype == np.uint8 else 10)
            if format.plane_shapes == shapes:
                return format
    more = " and more" * (len(shapes) > 4)
    raise InputError(f"planes of shape {shapes[:4]}{more} are not 4:0:0, 4:2:0, 4:2:2 or 4:4:4")


def _checked_planes(frames: Iterable[Any], format: VideoFormat) -> Iterator[Frame]:
    for index, frame in enumerate(frames):
        yield tuple(np.array(plane, format.dtype) for plane in as_frame(frame, format, index))
