"""Training footage: small 8-bit pictures."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from lievc.formats import Frame, VideoFormat
from lievc.video import open_video

Luma = NDArray[np.uint8]
"""(frame, row, column)."""

LARGEST_AREA = 384 * 288
PICTURE_SPACING, PICTURE_HEIGHTS, PHOTOGRAPH_HEIGHTS = 24, (360, 240, 288), (576, 320)


def shrink_factor(format: VideoFormat) -> int:
    """The least that gives about CIF. Shrinking washes out the artefacts of footage compressed before."""
    return math.ceil(math.sqrt(format.width * format.height / LARGEST_AREA))


def resized(plane: NDArray, bit_depth: int, size: tuple[int, int]) -> NDArray[np.uint8]:
    picture = Image.fromarray((plane >> (bit_depth - 8)).astype(np.uint8))
    return np.asarray(picture.resize(size, Image.Resampling.LANCZOS))


def training_luma(frames: Iterable[Frame], format: VideoFormat) -> Luma:
    factor = shrink_factor(format)
    size = (max(format.width // factor, 1), max(format.height // factor, 1))
    return np.array([resized(frame[0], format.bit_depth, size) for frame in frames])


def luma_pictures(paths: Iterable[str]) -> Iterator[NDArray[np.uint8]]:
    """A few frames of each clip, or a photograph twice, at several sizes and in whole blocks."""
    for path in paths:
        with open_video(path, frames=PICTURE_SPACING * (len(PICTURE_HEIGHTS) - 1) + 1) as video:
            format, lumas = video.format, [frame[0] for frame in islice(video, 0, None, PICTURE_SPACING)]
        heights: tuple[int, ...] = PICTURE_HEIGHTS
        if len(lumas) == 1:
            lumas, heights = 2 * lumas, PHOTOGRAPH_HEIGHTS
        for luma, wanted in zip(lumas, heights, strict=False):
            height = min(wanted, format.height)
            small = resized(luma, format.bit_depth, (format.width * height // format.height, height))
            yield np.ascontiguousarray(small[: len(small) // 8 * 8, : small.shape[1] // 8 * 8])
