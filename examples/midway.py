"""A reference maker: interpolate the frame from the nearest pictures before and after it.

lievc encode clip.y4m -o clip.lie --plugin midway.py --reference-makers midway
"""

import itertools

import numpy as np

from lievc.plugins import FrameView, numpy_reference_maker, register

RANGE, WINDOW = 3, 11


def shifted(plane: np.ndarray, dx: int, dy: int) -> np.ndarray:
    rows, columns = plane.shape
    return np.pad(plane, RANGE, "edge")[RANGE + dy :, RANGE + dx :][:rows, :columns]


def window_sums(plane: np.ndarray) -> np.ndarray:
    sums = np.pad(plane, (WINDOW // 2 + 1, WINDOW // 2), "edge").cumsum(0).cumsum(1)
    return (
        sums[WINDOW:, WINDOW:] - sums[:-WINDOW, WINDOW:] - sums[WINDOW:, :-WINDOW] + sums[:-WINDOW, :-WINDOW]
    )


def make(frame: FrameView) -> list[np.ndarray] | None:
    """Each luma sample follows the straight path along which its surroundings agree best."""
    if len(frame.distances) < 2 or frame.distances[0] != -frame.distances[1]:
        return None
    (before, *chroma_before), (after, *chroma_after) = frame.references[:2]
    luma, least = (before + after + 1) // 2, window_sums(abs(before - after)) * 3 // 4
    for dx, dy in itertools.product(range(-RANGE, RANGE + 1), repeat=2):
        start, end = shifted(before, -dx, -dy), shifted(after, dx, dy)
        gap = window_sums(abs(start - end))
        luma, least = np.where(gap < least, (start + end + 1) // 2, luma), np.minimum(gap, least)
    return [luma, *((a + b + 1) // 2 for a, b in zip(chroma_before, chroma_after, strict=True))]


register(numpy_reference_maker("midway", make))
