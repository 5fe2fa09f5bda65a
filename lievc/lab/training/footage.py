"""Training footage: small 8-bit pictures."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from lievc.formats import Frame, VideoFormat
from lievc.video import open_video

Luma = NDArray[np.uint8]
"""(frame, row, column)."""

LARGEST_AREA = 384 * 288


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
    """The first frame of each clip or picture, in whole blocks. Large ones are halved, at least."""
    for path in paths:
        with open_video(path, frames=1) as video:
            format, (luma, *_) = video.format, next(iter(video))
        factor = 1 if max(format.width, format.height) <= 720 else max(2, format.height // 360)
        small = resized(luma, format.bit_depth, (format.width // factor, format.height // factor))
        yield np.ascontiguousarray(small[: len(small) // 8 * 8, : small.shape[1] // 8 * 8])
