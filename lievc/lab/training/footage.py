"""Training footage: small 8-bit luma pictures."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from lievc.formats import Frame, VideoFormat

Luma = NDArray[np.uint8]
"""(frame, row, column)."""

LARGEST_AREA = 384 * 288


def training_luma(frames: Iterable[Frame], format: VideoFormat, shrink: int = 0) -> Luma:
    """Luma, `shrink` times smaller on each side; with 0, the least factor that gives about CIF.

    Shrinking washes out the artefacts of footage that has been compressed before.
    """
    factor = shrink or math.ceil(math.sqrt(format.width * format.height / LARGEST_AREA))
    size = (max(format.width // factor, 1), max(format.height // factor, 1))
    pictures = (Image.fromarray((frame[0] >> (format.bit_depth - 8)).astype(np.uint8)) for frame in frames)
    return np.array([np.asarray(picture.resize(size, Image.Resampling.LANCZOS)) for picture in pictures])
