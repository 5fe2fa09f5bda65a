"""Making two clips comparable when a file does not state its range or matrix, or the two differ."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from lievc.formats import Frame, VideoFormat
from lievc.video.color import converted_format, frame_to_picture, picture_to_frame
from lievc.video.pixel_formats import parse_layout, parse_pixel_format
from lievc.video.source import Video, log

FRAMES = 3
"""That many are looked at."""
CLEARLY = 0.8
"""Of the error, for another matrix than the usual one."""
FAR_BETTER = 0.25


def settle_ranges(a: Video, b: Video, pix_fmt: str | None = None) -> None:
    """RGB is scored in the other clip's YUV, so whatever that leaves open is taken from the samples.

    If both are RGB, they are converted to `pix_fmt`, if that is given.
    """
    if (a.format.width, a.format.height) != (b.format.width, b.format.height):
        return
    rgb, yuv = (a, b) if a.format.matrix == "gbr" else (b, a)
    if rgb.format.matrix != "gbr":
        _warn_if_they_differ(a, b)
    elif yuv.format.matrix != "gbr":
        _infer(rgb, yuv)
    elif pix_fmt and not parse_layout(pix_fmt).is_rgb:
        _convert(a, pix_fmt)
        _convert(b, pix_fmt)


def _convert(video: Video, pix_fmt: str) -> None:
    own = video.format
    format = video.format = converted_format(replace(own, color_range="full"), *parse_pixel_format(pix_fmt))
    video.frames = (picture_to_frame(frame_to_picture(frame, own), format) for frame in video.frames)


def _first_frames(video: Video) -> list[Frame]:
    """They are still to come afterwards. An error among them is raised when its turn comes."""
    frames, first, failure = iter(video.frames), list[Frame](), None
    try:
        first.extend(islice(frames, FRAMES))
    except Exception as error:
        failure = error

    def rest() -> Iterator[Frame]:
        if failure:
            raise failure
        yield from frames

    if isinstance(video.frames, Iterator):
        video.frames = chain(first, rest())
    return first


def _infer(rgb: Video, yuv: Video) -> None:
    own = yuv.format
    ranges = ("limited", "full") if own.color_range == "unspecified" else (own.color_range,)
    matrices = ("bt601", "bt709", "bt2020") if own.matrix == "unspecified" else (own.matrix,)
    if len(ranges) == len(matrices) == 1:
        return
    pictures, frames = (
        [frame_to_picture(frame, rgb.format) for frame in _first_frames(rgb)],
        _first_frames(yuv),
    )

    def error(format: VideoFormat) -> float:
        total = sum(
            float(np.square(made - plane.astype(np.float32)).sum())
            for picture, frame in zip(pictures, frames, strict=False)
            for made, plane in zip(picture_to_frame(picture, format), frame, strict=True)
        )
        return total * (CLEARLY if format.matrix == matrices[0] else 1)

    yuv.format = min(
        (replace(own, color_range=span, matrix=name) for span in ranges for name in matrices), key=error
    )
    found = [f"{yuv.format.color_range} range"] * (len(ranges) > 1)
    found += [f"the matrix {yuv.format.matrix}"] * (yuv.format.matrix != matrices[0])
    if found:
        log.warning(
            "%s does not say how it was made from RGB: its samples fit %s", yuv.name, " and ".join(found)
        )


def _warn_if_they_differ(a: Video, b: Video) -> None:
    ranges = a.format.color_range, b.format.color_range
    if "unspecified" not in ranges:
        if ranges[0] != ranges[1]:
            log.warning(
                "the ranges differ: %s is %s and %s is %s; samples are compared as they are",
                a.name,
                ranges[0],
                b.name,
                ranges[1],
            )
    elif wider := _looks_wider(a, b):
        narrower = b if wider is a else a
        log.warning(
            "the ranges seem to differ: %s looks full and %s limited; samples are compared as they are",
            wider.name,
            narrower.name,
        )
    matrices = a.format.matrix, b.format.matrix
    if "unspecified" not in matrices and matrices[0] != matrices[1] and a.format.chroma != "400":
        log.warning(
            "the matrices differ: %s is %s and %s is %s; samples are compared as they are",
            a.name,
            matrices[0],
            b.name,
            matrices[1],
        )


def _looks_wider(a: Video, b: Video) -> Video | None:
    """The one whose luma, squeezed to the limited range, is far closer to the other's."""
    pairs = list(zip(_first_frames(a), _first_frames(b), strict=False))
    if not pairs:
        return None
    x, y = (
        np.array([pair[side][0][::2, ::2] for pair in pairs], np.float32) / (1 << video.format.bit_depth - 8)
        for side, video in enumerate((a, b))
    )
    as_they_are = float(np.square(x - y).mean())
    for video, wide, narrow in ((a, x, y), (b, y, x)):
        # Flat pictures can be off by just that much for any reason.
        if wide.std() > 4 and np.square(16 + wide * (219 / 255) - narrow).mean() < FAR_BETTER * as_they_are:
            return video
    return None
