"""Finds scene cuts: frames that the one before predicts little better than nothing does."""

import numpy as np

from lievc.codec.picture import Picture
from lievc.encoder.lookahead.matching import COARSE_SIDE, WHOLE, match_blocks, pyramid
from lievc.formats import Frame, VideoFormat

THUMBNAIL_SIDE = 64
CUT_RATIO = 0.7
"""Of the error after motion to the picture's own detail."""
JUMP = 2.0
"""A cut's ratio is also this many times that of the frame before, so that fast motion is not all cuts."""
LEAST_DETAIL = 1.0


class CutDetector:
    def __init__(self, format: VideoFormat) -> None:
        self._reduction = max(1, min(format.width, format.height) // THUMBNAIL_SIDE)
        self._format = VideoFormat(
            format.width // self._reduction, format.height // self._reduction, "400", format.bit_depth
        )
        self._previous: list[Picture] = []
        self._ratio = 1.0

    def reset(self) -> None:
        self._previous, self._ratio = [], 1.0

    def is_cut(self, frame: Frame) -> bool:
        """Give it every frame in turn."""
        previous, self._previous = self._previous, pyramid(self._thumbnail(frame[0]))
        if not previous:
            return False
        errors = match_blocks(self._previous, previous, COARSE_SIDE, WHOLE // 2)["cost"]
        squares = self._previous[0].arrays[0].reshape(len(errors), COARSE_SIDE, -1, COARSE_SIDE)
        detail = np.abs(squares - squares.mean(axis=(1, 3), keepdims=True)).sum(axis=(1, 3))
        detail += LEAST_DETAIL * COARSE_SIDE**2 * 2 ** (self._format.bit_depth - 8)
        before, self._ratio = self._ratio, np.minimum(errors, detail).sum() / detail.sum()
        return bool(self._ratio > max(CUT_RATIO, JUMP * before))

    def _thumbnail(self, luma: np.ndarray) -> Picture:
        width, height, reduction = self._format.width, self._format.height, self._reduction
        rows = (
            luma[: height * reduction, : width * reduction]
            .reshape(height, reduction, -1)
            .sum(axis=1, dtype=np.int32)
        )
        sums = sum(rows[:, offset::reduction] for offset in range(reduction))
        return Picture.from_frame(self._format, (np.asarray(sums // reduction**2),))
