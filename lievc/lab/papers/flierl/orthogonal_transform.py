"""Flierl and Girod's transform over plain arrays, to study it without the codec."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.bitstream.open_loop.motion import USES_EARLIER, Link
from lievc.codec.temporal.footprint import PHASES
from lievc.codec.temporal.hierarchy import Step, layers
from lievc.codec.temporal.mcot_float import FloatMcot
from lievc.codec.temporal.motion import PlaneMotion
from lievc.errors import InputError

LONGEST_VECTOR = 2000


class OrthogonalTransform:
    """The motion-compensated orthogonal transform of a group of (frames, rows, columns), in floating point.

    `motion(frame, reference)` says how far (x, y) from each pixel of one picture its match lies in an
    earlier one: one vector, or an array of (rows, columns, 2). Vectors are rounded to sixteenths.
    """

    def __init__(self, shape: tuple[int, int, int], motion: Callable[[int, int], ArrayLike]) -> None:
        if len(shape) != 3 or min(shape) < 1:
            raise InputError(f"a group has a shape of (frames, rows, columns), not {shape}")
        self._shape, (frame_count, rows, columns) = tuple(shape), map(int, shape)
        links = {
            step: self._links(step, motion(step.frame, step.references[0]))
            for layer in layers(frame_count, bidirectional=False)
            for step in layer
        }
        self._transform = FloatMcot(PlaneMotion((rows, columns), frame_count, False, links.__getitem__))

    def analyse(self, frames: ArrayLike) -> NDArray[np.float64]:
        """The low band, then a high band for each later frame."""
        return self._applied(self._transform.analyse, frames)

    def synthesise(self, bands: ArrayLike) -> NDArray[np.float64]:
        """The inverse of `analyse`."""
        return self._applied(self._transform.synthesise, bands)

    def scale_counters(self) -> NDArray[np.float64]:
        """How many other pixels have been merged into each of the low band's."""
        return self._transform.scale_counters()

    def _applied(self, step: Callable[[NDArray[Any]], None], planes: ArrayLike) -> NDArray[np.float64]:
        if np.shape(planes) != self._shape:
            raise InputError(f"the transform is for a shape of {self._shape}, not {np.shape(planes)}")
        step(pictures := self._transform.pictures(planes))
        return np.ascontiguousarray(pictures)

    def _links(self, step: Step, motion: ArrayLike) -> NDArray[np.void]:
        vectors = np.asarray(motion, float)
        if vectors.shape not in ((2,), (*self._shape[1:], 2)) or not (abs(vectors) <= LONGEST_VECTOR).all():
            raise InputError(
                f"the motion of frame {step.frame} must be (x, y) or an array of {(*self._shape[1:], 2)}, "
                f"within {LONGEST_VECTOR} pixels"
            )
        links = np.zeros(self._shape[1:], Link.numpy_type())
        links["uses"] = USES_EARLIER
        links["x"][..., 0], links["y"][..., 0] = np.moveaxis(np.rint(PHASES * vectors), -1, 0)
        return links
