"""QP offsets that a user gives as an array, or as a `.npy` file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError
from lievc.npy import map_array

SHAPES = "(rows, columns) or (frames, rows, columns)"


class QpArray:
    """A private copy of an array, which `Settings` can compare and hash as it does a path."""

    def __init__(self, offsets: Any) -> None:
        try:
            self.offsets = _checked(np.array(offsets, order="C"), "qp_map")
        except InputError:
            raise
        except ValueError:
            raise InputError(f"qp_map must be a path, or an array of {SHAPES}") from None
        self.offsets.flags.writeable = False
        from hashlib import sha256  # slow to import, and most runs have no map

        self._key = self.offsets.shape, self.offsets.dtype.str, sha256(self.offsets.data).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, QpArray) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<array {self._key[0]} {self._key[2][:16]}>"


def _checked(offsets: NDArray[Any], name: str) -> NDArray[Any]:
    if offsets.dtype.kind not in "iuf":
        advice = "; for a mask, multiply it by the offset" * (offsets.dtype.kind == "b")
        raise InputError(f"{name} must hold numbers, not {offsets.dtype}{advice}")
    if offsets.ndim not in (2, 3) or not offsets.size:
        raise InputError(f"{name} must have the shape {SHAPES}, not {offsets.shape}")
    return offsets


def open_qp_map(given: "str | QpArray") -> NDArray[Any]:
    """A file may hold a picture for every frame."""
    if isinstance(given, QpArray):
        return given.offsets
    name = f"the QP map {given}"
    return _checked(map_array(given, name), name)


def frames_of(offsets: NDArray[Any], first: int, count: int) -> NDArray[Any]:
    """The part of a map that serves these frames."""
    if offsets.ndim == 3 and len(offsets) < first + count:
        raise InputError(f"the QP map has {len(offsets)} frames, and the video has more")
    return offsets[first : first + count] if offsets.ndim == 3 else offsets
