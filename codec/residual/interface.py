"""What a transform is: an integer basis for each direction, for some lengths of side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import STRIDE, SUPERBLOCK
from lievc.errors import InputError
from lievc.jit import I32, Ptr, Struct

BASIS_BITS = 11
SIDES = (4, 8, 16, 32, 64)
MOST_SKEW = 0.02
"""How far an item of basis @ basis.T may be from the identity's."""


class TransformEntry(Struct):
    """Each is [size + frequency][position] in rows of STRIDE: a matrix starts at the row of its size."""

    horizontal: Ptr[I32]
    vertical: Ptr[I32]
    horizontal_transposed: Ptr[I32]
    vertical_transposed: Ptr[I32]


@dataclass(frozen=True, eq=False)
class Transform:
    """A separable transform of luma residuals. A unit may choose it if it has bases for both sides."""

    name: str
    horizontal: Mapping[int, Any]
    """For each side, a matrix of [frequency][position]: orthonormal rows times 2 ** BASIS_BITS, as integers.

    Rows should come in order of falling energy. At a side of 64, only the first 32 are used.
    """
    vertical: Mapping[int, Any] = field(default_factory=dict)
    """The same as `horizontal`, if left out."""
    version: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizontal", self._checked(self.horizontal))
        object.__setattr__(self, "vertical", self._checked(self.vertical or self.horizontal))

    def _checked(self, bases: Mapping[int, Any]) -> dict[int, NDArray[np.int32]]:
        if not isinstance(bases, Mapping) or not bases or not set(bases) <= set(SIDES):
            raise InputError(
                f"transform {self.name!r} needs a mapping from some of the sides {SIDES} to bases"
            )
        for side, basis in bases.items():
            matrix = np.asarray(basis)
            if matrix.shape != (side, side) or matrix.dtype.kind not in "iu":
                raise InputError(
                    f"transform {self.name!r} needs {side}x{side} integers for the side {side}, "
                    f"not {matrix.dtype} of shape {matrix.shape}"
                )
            scaled = matrix / (1 << BASIS_BITS)
            if np.abs(scaled @ scaled.T - np.eye(side)).max() > MOST_SKEW:
                raise InputError(
                    f"the rows of transform {self.name!r} for the side {side} "
                    f"must be orthonormal times {1 << BASIS_BITS}"
                )
        return {side: np.array(basis, np.int32) for side, basis in bases.items()}

    @cached_property
    def entry(self) -> TransformEntry:
        return TransformEntry(**dict(zip(TransformEntry.kinds, self.tables, strict=True)))

    @cached_property
    def tables(self) -> NDArray[np.int32]:
        """What `entry` points to."""
        tables = np.zeros((4, 2 * SUPERBLOCK, STRIDE), np.int32)
        for axis, bases in enumerate((self.horizontal, self.vertical)):
            for side, basis in bases.items():
                tables[axis, side : 2 * side, :side], tables[2 + axis, side : 2 * side, :side] = (
                    basis,
                    basis.T,
                )
        return tables.reshape(4, -1)
