"""Flierl and Girod's motion-compensated orthogonal transform in floating point. Numbers are the paper's.

Each pixel x2 of the current picture is rotated against x1, the pixel that its motion points to. With
sub-pixel or two-sided motion, x1 is the component of the references along a unit vector of interpolation
weights. The step is then still a rotation in one plane, so the whole stays orthogonal.

Scale factors v are kept instead of the counters n = v² - 1, which such steps would make fractional.
"""

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.motion import EARLIER, LATER, UNCONNECTED, USES_BOTH
from lievc.codec.temporal.footprint import Field, Taps, footprint
from lievc.codec.temporal.hierarchy import Step
from lievc.codec.temporal.mcot import LEAST_SCALE, Mcot, Rotations
from lievc.codec.temporal.transform import SCALE_ONE, Pictures, Planes
from lievc.jit import Array, Ptr, Struct, array, inline, kernel

LEAST_FACTOR = LEAST_SCALE / SCALE_ONE


class FloatTrio(Struct):
    current: Ptr[float]
    references: Array[Ptr[float]] = array(2)


class Increment(Struct):
    """One incremental transform."""

    decorrelation: float
    """a in (5)."""
    shares: Array[float] = array(2)
    """Of each side in x1: a unit vector."""


@inline
def _length(taps: Taps) -> float:
    energy = 0
    for tap in range(taps.first, taps.stop):
        energy += taps.weights[tap] ** 2
    return sqrt(energy)


@kernel
def _component(field: Field, pictures: FloatTrio, x: int, y: int, side: int, change: float) -> float:
    """A reference's component along the pixel's footprint, before `change` is added to it."""
    across, down = footprint(field, x, y, side)
    corner = pictures.references[side] + (down.start * field.stride + across.start)
    length, component = _length(across) * _length(down), 0.0
    for row in range(down.first, down.stop):
        for column in range(across.first, across.stop):
            weight = down.weights[row] * across.weights[column] / length
            component += weight * corner[row * field.stride + column]
            corner[row * field.stride + column] += weight * change
    return component


@kernel
def _increment(field: Field, pictures: FloatTrio, increment: Increment, x: int, y: int, sign: int) -> None:
    """Multiply (x1, x2) by the matrix H of (5), or by its transpose."""
    x1, x2 = 0.0, pictures.current[y * field.stride + x]
    for side in range(2):
        if increment.shares[side]:
            x1 += increment.shares[side] * _component(field, pictures, x, y, side, 0.0)
    a = sign * increment.decorrelation
    low, high = (x1 + a * x2) / sqrt(1 + a * a), (x2 - a * x1) / sqrt(1 + a * a)
    pictures.current[y * field.stride + x] = high
    for side in range(2):
        if increment.shares[side]:
            _component(field, pictures, x, y, side, increment.shares[side] * (low - x1))


@kernel
def _plan(field: Field, scales: FloatTrio, increments: Ptr[Increment]) -> None:
    """The scale factors are what the transform makes of pictures of ones, whose high band must be zero."""
    for y in range(field.height):
        for x in range(field.width):
            uses, increment = (
                field.links[y * field.width + x].uses & USES_BOTH,
                increments[y * field.width + x],
            )
            if uses == UNCONNECTED:
                continue
            if uses == USES_BOTH:
                # Shares in inverse proportion to the scale factors weigh the two sides alike.
                earlier = max(_component(field, scales, x, y, EARLIER, 0.0), LEAST_FACTOR)
                later = max(_component(field, scales, x, y, LATER, 0.0), LEAST_FACTOR)
                length = sqrt(earlier**2 + later**2)
                increment.shares[EARLIER], increment.shares[LATER] = later / length, earlier / length
                v1 = 2 * earlier * later / length
            else:
                increment.shares[uses >> 1] = 1.0
                v1 = max(_component(field, scales, x, y, uses >> 1, 0.0), LEAST_FACTOR)
            increment.decorrelation = max(scales.current[y * field.stride + x], 0.0) / v1  # (11)
            _increment(field, scales, increment, x, y, 1)  # (10), which gives (12)


@kernel
def _rotate(field: Field, pictures: FloatTrio, increments: Ptr[Increment], sign: int) -> None:
    """Equation (2) for a sign of 1, and its transpose for -1."""
    count = field.width * field.height
    for turn in range(count):
        pixel = turn if sign > 0 else count - 1 - turn
        _increment(field, pictures, increments[pixel], pixel % field.width, pixel // field.width, sign)


def _trio(pictures: Pictures | Planes, step: Step) -> FloatTrio:
    return FloatTrio(current=pictures[step.frame], references=[pictures[frame] for frame in step.references])


class FloatMcot(Mcot):
    """For research: orthogonal to the last digits, but not bit-exact. Scale factors are plain numbers."""

    sample_type = np.float64
    unit_scale = 1.0

    def scale_counters(self) -> NDArray[Any]:
        """The low band's n of (14): how many other pixels have been merged into each."""
        return self.low_band_scales() ** 2 - 1

    def _plan(self, scales: Planes, step: Step) -> Rotations:
        increments = np.zeros(self.motion.shape, Increment.numpy_type())
        _plan(self.field(step), _trio(scales, step), increments)
        return increments

    def _rotate(self, pictures: Pictures, step: Step, rotations: Rotations, sign: int) -> None:
        _rotate(self.field(step), _trio(pictures, step), rotations, sign)
