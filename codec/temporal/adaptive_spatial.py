"""Section III: the adaptive spatial transform, a Haar wavelet that heeds the low band's scale factors.

The paper's matrix S is its matrix H, so each split is a temporal step without motion, between the
odd-numbered samples and their even-numbered neighbours. It is as exact as the transform that it is given.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.motion import USES_EARLIER, Link
from lievc.codec.temporal.mcot import Mcot
from lievc.codec.temporal.motion import PlaneMotion

Plane = NDArray[Any]


class _Split:
    """Equation (16) along the rows of a plane."""

    def __init__(self, scales: Plane, transform: type[Mcot]) -> None:
        height, width = scales.shape
        self._pairs = width // 2
        links = np.zeros((height, width - self._pairs), Link.numpy_type())
        links["uses"][:, : self._pairs] = USES_EARLIER
        motion = PlaneMotion((height, width - self._pairs), 2, False, lambda step: links)
        self._transform = transform(motion, scales=self._stack(scales[:, 0::2], scales[:, 1::2]))
        self.low_scales = self._transform.low_band_scales()

    def analyse(self, plane: Plane) -> tuple[Plane, Plane]:
        halves = self._transform.pictures(self._stack(plane[:, 0::2], plane[:, 1::2]))
        self._transform.analyse(halves)
        return halves[0], halves[1, :, : self._pairs]

    def synthesise(self, low: Plane, high: Plane) -> Plane:
        halves = self._transform.pictures(self._stack(low, high))
        self._transform.synthesise(halves)
        return np.stack(list(halves), axis=2).reshape(len(low), -1)[:, : low.shape[1] + self._pairs]

    @staticmethod
    def _stack(first: Plane, second: Plane) -> Plane:
        return np.stack([first, np.pad(second, ((0, 0), (0, first.shape[1] - second.shape[1])))])


class AdaptiveSpatialTransform:
    """Format 11.3. Subbands are in the order of `layout.Layout`."""

    def __init__(self, scales: Plane, depths: int, transform: type[Mcot] = Mcot) -> None:
        self._splits = []
        for _ in range(depths):
            across = _Split(scales, transform)
            low_down = _Split(across.low_scales.T, transform)
            # The counters of the high half are set to zero, which makes its split a plain Haar step.
            # One column more than it has keeps the split valid when it has none.
            high_scales = np.full((scales.shape[1] // 2 + 1, len(scales)), transform.unit_scale)
            self._splits.append((across, low_down, _Split(high_scales, transform)))
            scales = low_down.low_scales.T

    def analyse(self, plane: Plane) -> list[Plane]:
        subbands: list[Plane] = []
        for across, low_down, high_down in self._splits:
            low, high = across.analyse(plane)
            plane, vertical = (half.T for half in low_down.analyse(low.T))
            horizontal, diagonal = (half[:-1].T for half in high_down.analyse(_with_spare_row(high.T)))
            subbands = [horizontal, vertical, diagonal, *subbands]
        return [plane, *subbands]

    def synthesise(self, subbands: list[Plane]) -> Plane:
        plane = subbands[0]
        for number, (across, low_down, high_down) in enumerate(reversed(self._splits)):
            horizontal, vertical, diagonal = subbands[3 * number + 1 : 3 * number + 4]
            high = high_down.synthesise(_with_spare_row(horizontal.T), _with_spare_row(diagonal.T))
            plane = across.synthesise(low_down.synthesise(plane.T, vertical.T).T, high[:-1].T)
        return plane


def _with_spare_row(plane: Plane) -> Plane:
    return np.pad(plane, ((0, 1), (0, 0)))
