"""Flow and alignment between two references (12.4.1 to 12.4.3)."""

import numpy as np

from lievc.conformance.arithmetic import (
    Array,
    clip,
    fill_squares,
    i16,
    i32,
    log2,
    rescale,
    rounded,
    square_sums,
    step,
)
from lievc.conformance.frame import Frame, Motion, Rectangle
from lievc.conformance.predictors.block import translation
from lievc.conformance.predictors.warping import slope_x, slope_y


def is_between(frame: Frame, m: Motion) -> bool:
    """12.4."""
    return m.bi and frame.distance(m, 0) * frame.distance(m, 1) < 0


def agree(frame: Frame, f0: Array, f1: Array) -> bool:
    """12.4.3."""
    threshold = (step(frame.frame_qp, frame.depth) << (13 - frame.depth)) >> 11
    return "flow_threshold" in frame.tools and bool(abs(f0 - f1).sum() < f0.size * threshold)


def _moments(f0: Array, f1: Array) -> Array:
    """Indexed [moment, row, column], for the squares of 4×4."""
    total, e = i16(f0 + f1), i16(f0 - f1) >> 2
    gx, gy = slope_x(total) >> 4, slope_y(total) >> 4
    return np.stack([square_sums(product) for product in (gx * gx, gx * gy, gy * gy, gx * e, gy * e)])


def _solve(moments: Array, n: int) -> Array:
    xx, xy, yy, xe, ye = moments
    xx, yy = xx + 2048, yy + 2048
    det = np.maximum(xx * yy - xy * xy, 1)
    t: Array = np.array([xy * ye - yy * xe, xy * xe - xx * ye])
    return np.sign(t) * np.minimum((np.left_shift(abs(t), n) + det) // (2 * det), 32)


class Between:
    """The processes of a block whose motion is between. Luma must be aligned before chroma."""

    def __init__(self, frame: Frame, area: Rectangle, m: Motion) -> None:
        self.frame, self.area, self.m = frame, area, m
        d0, d1 = frame.distance(m, 0), frame.distance(m, 1)
        self.skew = rescale(16, d0 + d1, d0 - d1)
        self.moved: list[tuple[Rectangle, Motion]] = []
        """The luma tiles that moved, counted from the block's corner, and their shifted motions."""

    def flow(self, f0: Array, f1: Array, depth: int) -> Array:
        """12.4.1."""
        self.frame.tally["flow"] += 1
        moments = np.pad(_moments(f0, f1), ((0, 0), (1, 1), (1, 1)), "edge")
        moments = i32(moments[:, :-2] + 2 * moments[:, 1:-1] + moments[:, 2:]) >> 2
        moments = (moments[..., :-2] + 2 * moments[..., 1:-1] + moments[..., 2:]) >> 2
        tx, ty = (fill_squares(t, 4) for t in _solve(moments, 5))
        total, error = i16(f0 + f1), i16(f0 - f1)
        change = (6 * (slope_x(error) * tx + slope_y(error) * ty)) >> 3
        change += (self.skew * (slope_x(total) * tx + slope_y(total) * ty)) >> 4
        return clip(rounded(64 * total + change, 20 - depth), depth)

    def align(self, plane: int, f0: Array, f1: Array) -> None:
        """12.4.2, in place."""
        if plane == 0:
            self._find_moved_tiles(f0, f1)
        for tile, shifted in self.moved:
            inside = tile.subsampled(*self.frame.shifts[plane]).slices
            f0[inside], f1[inside] = self._refetch(plane, tile, shifted)

    def _find_moved_tiles(self, f0: Array, f1: Array) -> None:
        moments = _moments(f0, f1)
        _, _, w, h = self.area
        for tile in Rectangle(0, 0, w, h).tiles(min(w, 16), min(h, 16)):
            if agree(self.frame, f0[tile.slices], f1[tile.slices]):
                self.frame.tally["agreement of a tile"] += 1
                continue
            squares = tile.subsampled(2, 2)
            mean = moments[:, *squares.slices].sum(axis=(1, 2)) >> log2(squares.w * squares.h)
            x, y = _solve(mean, 4).tolist()
            if max(abs(x), abs(y)) >= 3:
                shifted = self.m.copy()
                for side, share in enumerate((self.skew + 16, self.skew - 16)):
                    shifted.move(side, rescale(x, share, 16), rescale(y, share, 16))
                n0, n1 = self._refetch(0, tile, shifted)
                if 16 * abs(n0 - n1).sum() < 14 * abs(f0 - f1)[tile.slices].sum():
                    self.frame.tally["alignment"] += 1
                    self.moved.append((tile, shifted))

    def _refetch(self, plane: int, tile: Rectangle, shifted: Motion) -> list[Array]:
        area = Rectangle(self.area.x + tile.x, self.area.y + tile.y, tile.w, tile.h)
        return [translation(self.frame, plane, area, shifted, side) for side in (0, 1)]
