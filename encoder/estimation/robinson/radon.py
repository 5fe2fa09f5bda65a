"""Normalised projections of a picture (Robinson and Milanfar, eq. 13 and appendix A)."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from lievc.encoder.estimation.frame_pair import Plane


class Projector:
    """Projects pictures of one shape at one angle θ, along digital lines that take whole pixels."""

    def __init__(self, shape: tuple[int, int], degrees: float) -> None:
        self.cos, self.sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        # The lines take one pixel from each row or, if they run more across than down, from each column.
        self._transposed = abs(self.sin) > abs(self.cos) + 1e-9
        main, other = (self.sin, self.cos) if self._transposed else (self.cos, self.sin)
        rows, columns = shape[::-1] if self._transposed else shape
        self._slope = round(other / main, 9)
        exact_shifts = self._slope * (np.arange(rows) - (rows - 1) / 2)
        self._shifts = np.rint(exact_shifts - exact_shifts.min()).astype(int)
        self._count = columns + int(self._shifts.max())

        self.spacing = main
        """The step in p from one line to the next. It may be negative."""
        first = exact_shifts.min() - (columns - 1) / 2
        self.positions = (main * (first + np.arange(self._count))).astype(np.float32)
        """p = x·cos θ + y·sin θ of each line, from the picture's centre."""
        self.lengths = self._sums(np.ones(shape, np.float32))
        """S of eq. 39: the pixels on each line."""

    def __call__(self, pictures: Plane) -> Plane:
        """Eq. 42: the mean along each line. Leading axes are a batch."""
        return self._sums(pictures) / self.lengths

    def _sums(self, pictures: Plane) -> Plane:
        pictures = pictures.swapaxes(-1, -2) if self._transposed else pictures
        *batch, rows, columns = pictures.shape
        ones = np.ones(rows, np.float32)
        if self._slope == 0:
            return ones @ pictures
        # Slide each row sideways by its shift, so that the lines become columns.
        sheared = np.zeros((*batch, rows, self._count), np.float32)
        if abs(self._slope) == 1:
            *outer, row_stride, pixel_stride = sheared.strides
            strides = (*outer, row_stride + pixel_stride, pixel_stride)
            as_strided(sheared, pictures.shape, strides)[...] = pictures[..., :: int(self._slope), :]
        else:
            for row, shift in enumerate(self._shifts):
                sheared[..., row, shift : shift + columns] = pictures[..., row, :]
        return ones @ sheared


projector = lru_cache(maxsize=256)(Projector)
