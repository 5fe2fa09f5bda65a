"""Finds scene cuts: frames that the one before predicts little better than nothing does."""

import numpy as np

from lievc.codec.picture import Picture, Plane, Planes, extend_edges, sample_at
from lievc.encoder.lookahead.matching import COARSE_SIDE, WHOLE, Care, Match, match_blocks
from lievc.encoder.lookahead.pyramids import Pyramid
from lievc.formats import Frame, VideoFormat
from lievc.jit import I32, Ptr, kernel, load, small_total, splat

CARE = Care(finest_step=WHOLE // 2)
SQUARE_AREA = COARSE_SIDE**2
THUMBNAIL_SIDE = 64
CUT_RATIO = 0.7
"""Of the error after motion to the picture's own detail."""
JUMP = 2.0
"""A cut's ratio is also this many times that of the frame before, so that fast motion is not all cuts."""
LEAST_DETAIL = 1.0


@kernel
def _shrink(thumbnail: Planes, rows: Ptr[I32], width: int, height: int, reduction: int) -> None:
    """Each of the `rows` is already the sum of `reduction` rows of the frame."""
    plane, scale = thumbnail.planes[0], 1 / reduction**2
    for y in range(plane.height):
        for x in range(plane.width):
            columns, summed = rows + (min(y, height - 1) * width + min(x, width - 1)) * reduction, 0.5
            for i in range(reduction):
                summed += columns[i]
            sample_at(plane, x, y)[0] = int(summed * scale)
    extend_edges(thumbnail)


@kernel(lanes=COARSE_SIDE)
def _missed_share(plane: Plane, matches: Ptr[Match], least_detail: float) -> float:
    """A square's detail is its distance from its own mean, and no match counts as worse than that."""
    missed = details = 0.0
    for top in range(0, plane.height, COARSE_SIDE):
        for left in range(0, plane.width, COARSE_SIDE):
            sums = distances = splat(0)
            for y in range(top, top + COARSE_SIDE):
                sums += load(sample_at(plane, left, y))
            for y in range(top, top + COARSE_SIDE):
                distances += abs(load(sample_at(plane, left, y)) * SQUARE_AREA - small_total(sums))
            detail = small_total(distances) / SQUARE_AREA + least_detail * SQUARE_AREA
            missed, details = missed + min(matches[0].cost, detail), details + detail
            matches += 1
    return missed / details


class CutDetector:
    def __init__(self, format: VideoFormat) -> None:
        self._reduction = max(1, min(format.width, format.height) // THUMBNAIL_SIDE)
        self._format = VideoFormat(
            format.width // self._reduction, format.height // self._reduction, "400", format.bit_depth
        )
        self._thumbnails = [Pyramid(Picture(self._format)) for _ in range(2)]
        self.reset()

    def reset(self) -> None:
        self._has_previous, self._ratio = False, 1.0

    def is_cut(self, frame: Frame) -> bool:
        """Give it every frame in turn."""
        self._thumbnails.reverse()
        current, previous = self._thumbnails
        self._draw(current, frame[0])
        if not self._has_previous:
            self._has_previous = True
            return False
        matches = match_blocks(current, previous, COARSE_SIDE, CARE)
        least_detail = LEAST_DETAIL * 2 ** (self._format.bit_depth - 8)
        before, self._ratio = self._ratio, _missed_share(current.native.planes[0], matches, least_detail)
        return self._ratio > max(CUT_RATIO, JUMP * before)

    def _draw(self, thumbnail: Pyramid, luma: np.ndarray) -> None:
        width, height, reduction = self._format.width, self._format.height, self._reduction
        bands = luma[: height * reduction, : width * reduction].reshape(height, reduction, -1)
        rows = np.ascontiguousarray(bands.sum(axis=1, dtype=np.int32))
        _shrink(thumbnail.picture.native, rows, width, height, reduction)
        thumbnail.update()
