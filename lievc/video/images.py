"""Reading still images as frames, through imageio."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import imageio.v3 as imageio

from lievc.errors import InputError, LievcError
from lievc.video.arrays import read_pictures
from lievc.video.color import Picture
from lievc.video.containers import bit_depth_of, picture_of
from lievc.video.source import ReadOptions, Video

# Pillow would cut deep color in these to 8 bits without a word.
MAY_BE_DEEP = (".png", ".tif", ".tiff", ".ppm", ".pgm", ".pnm")


def read_images(paths: list[Path], options: ReadOptions, name: str) -> Video:
    """One frame for each image, or for each page of an animated or multi-page one."""
    return read_pictures(_pictures(paths, options), options, name, len(paths) if len(paths) > 1 else None)


def _pictures(paths: list[Path], options: ReadOptions) -> Iterator[tuple[str, Picture]]:
    warned = False
    for path in paths:
        try:
            deep = _deep_frame(path)
            if deep is None:
                yield from ((str(path), picture) for picture in _pages(path))
                continue
            if not warned and bit_depth_of(deep) > 10:
                options.allow_loss(str(path), f"{bit_depth_of(deep)} bits a sample", "converted to 10")
                warned = True
            yield str(path), picture_of(deep)
        except LievcError:
            raise
        except (OSError, ValueError, SyntaxError, av.FFmpegError) as error:
            cause = "it is damaged, cut short or not an image"
            raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or cause}") from None


def _deep_frame(path: Path) -> av.VideoFrame | None:
    """The image as FFmpeg decodes it, if it has more than 8 bits a sample."""
    if path.suffix.lower() not in MAY_BE_DEEP:
        return None
    with path.open("rb") as file:
        try:
            container = av.open(file, "r")
        except av.FFmpegError:
            return None
        with container:
            streams = container.streams.video
            if not streams or streams[0].format is None or bit_depth_of(streams[0]) <= 8:
                return None
            return next(container.decode(video=0), None)


def _pages(path: Path) -> Iterator[Picture]:
    image: Any
    with path.open("rb") as file, imageio.imopen(file, "r", plugin="pillow") as image:
        own_mode = image.metadata()["mode"]
        if own_mode.startswith(("F", "I")):
            bits = 16 if "16" in own_mode else 32
            raise InputError(
                f"{path} has {bits} bits a sample in a form that lievc cannot read: save it as PNG"
            )
        mode = {"1": "L", "L": "L", "LA": "LA"}.get(own_mode, "RGBA")
        for index, picture in enumerate(image.iter(mode=mode)):
            yield _upright(picture, image.metadata(index, exclude_applied=False).get("Orientation", 1))
            if path.suffix.lower() in (".jpg", ".jpeg"):  # further pictures in a JPEG are previews
                return


def _upright(picture: Picture, orientation: int) -> Picture:
    """Undo an Exif orientation."""
    turned = picture.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else picture
    return turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
