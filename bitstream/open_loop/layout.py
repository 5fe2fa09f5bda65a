"""Where the spatial subbands of a plane lie in one array, the atlas.

A border of zeros surrounds each subband, so that a context can look at any neighbour without a check.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.jit import Struct

BORDER = 2
SMALLEST_SIDE = 6
"""The low-pass subband is split until neither side is longer than this."""
BLOCK = 8
"""One flag says whether a square of this side holds anything but zeros."""

LOW_PASS, HIGH_ACROSS, HIGH_DOWN, DIAGONAL = range(4)
ABSENT = -1


class Subband(Struct):
    start: int
    """The position of its first coefficient in the flattened atlas."""
    width: int
    height: int
    orientation: int
    depth: int
    """0 for the finest."""
    parent: int
    """The number of the subband of the same orientation that is one step coarser, or ABSENT."""


class Layout:
    """Subbands in coding order: the low-pass one, then three for each depth from coarse to fine."""

    def __init__(self, shape: tuple[int, int]) -> None:
        """Format 10.6."""
        sizes = [shape]
        while max(sizes[-1]) > SMALLEST_SIDE:
            sizes.append(((sizes[-1][0] + 1) // 2, (sizes[-1][1] + 1) // 2))
        self.depths = len(sizes) - 1
        # Each row is (top, left, height, width, orientation, depth).
        places = [(BORDER, BORDER, *sizes[-1], LOW_PASS, self.depths)]
        bottom, right = sizes[-1][0] + 2 * BORDER, sizes[-1][1] + 2 * BORDER
        for depth in reversed(range(self.depths)):
            low_rows, low_columns = sizes[depth + 1]
            high_rows, high_columns = sizes[depth][0] - low_rows, sizes[depth][1] - low_columns
            places += [
                (BORDER, right, low_rows, high_columns, HIGH_ACROSS, depth),
                (bottom, BORDER, high_rows, low_columns, HIGH_DOWN, depth),
                (bottom, right, high_rows, high_columns, DIAGONAL, depth),
            ]
            bottom, right = bottom + high_rows + BORDER, right + high_columns + BORDER
        self.atlas_shape = (bottom + BORDER, right + BORDER)
        self._windows = [
            np.s_[top : top + rows, left : left + columns] for top, left, rows, columns, *_ in places
        ]
        self.subbands = np.array(
            [
                (
                    top * self.atlas_shape[1] + left,
                    columns,
                    rows,
                    orientation,
                    depth,
                    number - 3 if number > 3 else ABSENT,
                )
                for number, (top, left, rows, columns, orientation, depth) in enumerate(places)
            ],
            Subband.numpy_type(),
        )

    def blank(self) -> NDArray[np.int32]:
        return np.zeros(self.atlas_shape, np.int32)

    def pack(self, subbands: list[NDArray[Any]]) -> NDArray[np.int32]:
        atlas = self.blank()
        for window, subband in zip(self._windows, subbands, strict=True):
            atlas[window] = subband
        return atlas

    def unpack(self, atlas: NDArray[Any]) -> list[NDArray[Any]]:
        return [atlas[window] for window in self._windows]


@lru_cache(maxsize=8)
def layout_for(shape: tuple[int, int]) -> Layout:
    return Layout(shape)
