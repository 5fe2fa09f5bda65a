"""Lie operators on blocks of pixels, in floating point (Pan, sections 2.3 and 2.4).

Every function works on all the blocks of a frame at once, as an array of (row, column, block).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError

Samples = NDArray[np.float32]

OPERATORS: dict[str, Callable[[Samples, Samples, Samples, Samples], Samples]] = {
    "R": lambda x, y, along_x, along_y: y * along_x - x * along_y,
    "S": lambda x, y, along_x, along_y: x * along_x + y * along_y,
    "Sx": lambda x, y, along_x, along_y: x * along_x,
    "Sy": lambda x, y, along_x, along_y: y * along_y,
    "P": lambda x, y, along_x, along_y: x * along_x - y * along_y,
    "D": lambda x, y, along_x, along_y: y * along_x + x * along_y,
}
"""Table 1: L(I) from the coordinates and the two derivatives of I."""


@dataclass(frozen=True)
class Geometry:
    """Two choices that the paper leaves open."""

    origin: str = "centre"
    """Where x = y = 0 lies in a block: its "centre", the "pixel" just after that, or its "corner" pixel."""
    edge: str = "repeat"
    """The derivative at a block's edge: "repeat" the edge pixel in eq. 33, or go "one-sided"."""

    def __post_init__(self) -> None:
        if self.origin not in ("centre", "pixel", "corner"):
            raise InputError(f"unknown origin {self.origin!r}: choose from centre, pixel, corner")
        if self.edge not in ("repeat", "one-sided"):
            raise InputError(f"unknown edge rule {self.edge!r}: choose from repeat, one-sided")

    def coordinates(self, size: int) -> tuple[Samples, Samples]:
        """x and y of each pixel, shaped to broadcast over blocks."""
        origin = {"centre": (size - 1) / 2, "pixel": size // 2, "corner": 0}[self.origin]
        steps = np.arange(size, dtype=np.float32) - origin
        return steps[None, :, None], steps[:, None, None]

    def derivative(self, blocks: Samples, axis: int) -> Samples:
        """Eq. 33."""
        slope = np.gradient(blocks, axis=axis)
        if self.edge == "repeat":
            slope.swapaxes(0, axis)[:: blocks.shape[axis] - 1] /= 2
        return slope


def tangent(blocks: Samples, operator: str, geometry: Geometry) -> Samples:
    """Eq. 32: L(I), the direction in which the operator moves each block. Eq. 34 is I + θ·L(I)."""
    x, y = geometry.coordinates(len(blocks))
    return OPERATORS[operator](x, y, geometry.derivative(blocks, 1), geometry.derivative(blocks, 0))


def inner_product(first: Samples, second: Samples) -> Samples:
    """One value for each block."""
    return np.einsum("ijb,ijb->b", first, second)


def best_degree(difference: Samples, direction: Samples, degrees: Samples) -> Samples:
    """Fig. 1: for each block, the first θ of `degrees` that minimises |difference − θ·direction|².

    Expanding the square prices every candidate from two inner products.
    """
    energy, overlap = inner_product(direction, direction), inner_product(difference, direction)
    change = energy[:, None] * degrees**2 - overlap[:, None] * (2 * degrees)
    return degrees[change.argmin(axis=1)]


def to_blocks(plane: NDArray, size: int) -> Samples:
    """Cut a plane whose sides are multiples of `size` into blocks, in raster order."""
    rows, columns = plane.shape
    tiles = plane.reshape(rows // size, size, columns // size, size).transpose(1, 3, 0, 2)
    return np.ascontiguousarray(tiles.reshape(size, size, -1), dtype=np.float32)


def from_blocks(blocks: Samples, shape: tuple[int, ...]) -> Samples:
    """The inverse of `to_blocks`."""
    size = len(blocks)
    return blocks.reshape(size, size, shape[0] // size, -1).transpose(2, 0, 3, 1).reshape(shape)
