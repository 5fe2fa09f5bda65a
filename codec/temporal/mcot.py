"""The motion-compensated orthogonal transform in fixed point, as streams use it.

It follows `mcot_float.py`, but does each rotation by an angle φ as three lifting steps,

    x2 -= tan(φ/2)·x1;   x1 += sin(φ)·x2;   x2 -= tan(φ/2)·x1,

which can be undone exactly however they round. The angles depend on the motion alone.
"""

from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.motion import EARLIER, LATER
from lievc.codec.temporal.footprint import NORM_BITS, TAPS, Field, footprint, gather, spread
from lievc.codec.temporal.hierarchy import Step
from lievc.codec.temporal.motion import PlaneMotion
from lievc.codec.temporal.transform import SCALE_ONE, Pictures, TemporalTransform, Trio, trio
from lievc.jit import I16, Array, Ptr, Struct, array, bit_length, inline, kernel, local_array

ANGLE_BITS = 14
ANGLE_ONE = 1 << ANGLE_BITS
LEAST_SCALE = SCALE_ONE // 16
GREATEST_SCALE = SCALE_ONE << 10

ROOT_INDEX_BITS = 10
ROOT_BITS = 20
ROOTS = np.array([isqrt(index << 2 * ROOT_BITS) for index in range((1 << ROOT_INDEX_BITS) + 1)], np.int32)


class Rotation(Struct):
    """One pixel's lifting factors, each times the share of a side in x1. ANGLE_BITS of fraction."""

    half_tangent: Array[I16] = array(2)
    sine: Array[I16] = array(2)


@inline
def _hypotenuse(a: int, b: int) -> int:
    """Format 11.3. sqrt(a² + b²) to about six digits, by interpolating in ROOTS. Needs a >= LEAST_SCALE."""
    square = a * a + b * b
    shift = (bit_length(square) - ROOT_INDEX_BITS + 1) & ~1
    index = square >> shift
    root = ROOTS[index] + ((ROOTS[index + 1] - ROOTS[index]) * (square - (index << shift)) >> shift)
    return ((root << (shift >> 1)) + (1 << (ROOT_BITS - 1))) >> ROOT_BITS


@inline
def _rounded(product: int) -> int:
    return (product + ANGLE_ONE // 2) >> ANGLE_BITS


@kernel(lanes=TAPS)
def _plan(field: Field, scales: Trio, rotations: Ptr[Rotation]) -> None:
    """Format 11.7. Choose each rotation from the scale factors (11), and update those (12)."""
    side_scales, inverse_norms, shares = local_array(int, 2), local_array(int, 2), local_array(int, 2)
    for y in range(field.height):
        for x in range(field.width):
            uses = field.links[y * field.width + x].uses & 3
            if not uses:
                continue
            for side in range(2):
                side_scales[side] = shares[side] = 0
                if uses >> side & 1:
                    across, down = footprint(field, x, y, side)
                    inverse_norms[side] = across.inverse_norm * down.inverse_norm >> NORM_BITS
                    scale = gather(scales.references[side], field.stride, across, down)
                    scale = scale * inverse_norms[side] >> NORM_BITS
                    side_scales[side] = min(max(scale, LEAST_SCALE), GREATEST_SCALE)
                    shares[side] = ANGLE_ONE
            if uses == 3:
                length = _hypotenuse(side_scales[EARLIER], side_scales[LATER])
                shares[EARLIER] = (side_scales[LATER] << ANGLE_BITS) // length
                shares[LATER] = (side_scales[EARLIER] << ANGLE_BITS) // length

            v1 = _rounded(shares[EARLIER] * side_scales[EARLIER] + shares[LATER] * side_scales[LATER])
            v2 = min(max(scales.current[y * field.stride + x], 0), GREATEST_SCALE)
            merged = _hypotenuse(v1, v2)
            sine = ((v2 << ANGLE_BITS) + (merged >> 1)) // merged
            half_tangent = ((v2 << ANGLE_BITS) + merged) // (merged + v1)

            rotation = rotations[y * field.width + x]
            for side in range(2):
                if uses >> side & 1:
                    share = shares[side] * inverse_norms[side] >> NORM_BITS
                    rotation.half_tangent[side] = _rounded(half_tangent * share)
                    rotation.sine[side] = _rounded(sine * share)
                    across, down = footprint(field, x, y, side)
                    growth = _rounded((merged - v1) * share)
                    spread(scales.references[side], field.stride, across, down, growth, 1)


@inline
def _lifted_reference(field: Field, pictures: Trio, rotation: Rotation, x: int, y: int) -> int:
    """tan(φ/2)·x1"""
    product = 0
    for side in range(2):
        if rotation.half_tangent[side]:
            across, down = footprint(field, x, y, side)
            product += rotation.half_tangent[side] * gather(
                pictures.references[side], field.stride, across, down
            )
    return _rounded(product)


@kernel(lanes=TAPS)
def _rotate(field: Field, pictures: Trio, rotations: Ptr[Rotation], sign: int) -> None:
    """Format 11.7.

    Equation (2) for a sign of 1. For -1 its inverse: the opposite rotations in the opposite order.
    """
    for row in range(field.height):
        y = row if sign > 0 else field.height - 1 - row
        for column in range(field.width):
            x = column if sign > 0 else field.width - 1 - column
            rotation = rotations[y * field.width + x]
            x2 = pictures.current + (y * field.stride + x)
            x2[0] -= sign * _lifted_reference(field, pictures, rotation, x, y)
            for side in range(2):
                if rotation.sine[side]:
                    across, down = footprint(field, x, y, side)
                    amount = _rounded(rotation.sine[side] * x2[0])
                    spread(pictures.references[side], field.stride, across, down, amount, sign)
            x2[0] -= sign * _lifted_reference(field, pictures, rotation, x, y)


class Mcot(TemporalTransform):
    """`scales` gives the pictures' scale factors beforehand, with SCALE_BITS of fraction."""

    unit_scale: Any = SCALE_ONE

    def __init__(self, motion: PlaneMotion, dropped_layers: int = 0, scales: Any = None) -> None:
        super().__init__(motion, dropped_layers)
        scales = self.pictures(self.unit_scale if scales is None else scales)
        self._rotations: dict[int, NDArray[np.void]] = {}
        self._shown_scales = None
        for number, layer in enumerate(motion.layers):
            for step in layer:
                self._rotations[step.frame] = self._plan(scales, step)
            if number < dropped_layers:
                self._shown_scales = scales[:: 1 << dropped_layers].copy()
        self._low_band_scales = scales[0].copy()

    def split(self, pictures: Pictures, layer: list[Step]) -> None:
        for step in layer:
            self._rotate(pictures, step, 1)

    def merge(self, pictures: Pictures, layer: list[Step]) -> None:
        for step in reversed(layer):
            self._rotate(pictures, step, -1)

    def low_band_scales(self) -> NDArray[Any]:
        return self._low_band_scales

    def shown_scales(self, frame: int) -> NDArray[Any] | None:
        return None if self._shown_scales is None else self._shown_scales[frame >> self.dropped_layers]

    def _plan(self, scales: Pictures, step: Step) -> NDArray[np.void]:
        rotations = np.zeros(self.motion.shape, Rotation.numpy_type())
        _plan(self.field(step), trio(scales, step), rotations)
        return rotations

    def _rotate(self, pictures: Pictures, step: Step, sign: int) -> None:
        _rotate(self.field(step), trio(pictures, step), self._rotations[step.frame], sign)
