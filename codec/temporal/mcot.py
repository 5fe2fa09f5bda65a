"""The motion-compensated orthogonal transform in fixed point, as streams use it.

It follows `mcot_float.py`, but does each rotation by an angle φ as three lifting steps,

    x2 -= tan(φ/2)·x1;   x1 += sin(φ)·x2;   x2 -= tan(φ/2)·x1,

which can be undone exactly however they round. The angles depend on the motion alone.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from math import isqrt, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.motion import EARLIER, LATER, USES_BOTH
from lievc.codec.temporal.footprint import (
    NORM_BITS,
    TAPS,
    Field,
    Taps,
    blank_pictures,
    footprint,
    gather,
    spread,
)
from lievc.codec.temporal.hierarchy import Step
from lievc.codec.temporal.motion import PlaneMotion
from lievc.codec.temporal.transform import SCALE_ONE, Pictures, Planes, TemporalTransform, Trio, trio
from lievc.jit import I16, I32, Array, Ptr, Struct, array, bit_length, inline, kernel, local

ANGLE_BITS = 14
ANGLE_ONE = 1 << ANGLE_BITS
LEAST_SCALE = SCALE_ONE // 16
GREATEST_SCALE = SCALE_ONE << 10
MOST_KEPT_ROTATIONS = 1 << 23
"""Those of a larger group would take more memory than its pictures, and are planned again when needed."""

Rotations = NDArray[np.void]

ROOT_INDEX_BITS = 10
ROOT_BITS = 20
ROOTS = np.array([isqrt(index << 2 * ROOT_BITS) for index in range((1 << ROOT_INDEX_BITS) + 1)], np.int32)


class Rotation(Struct):
    """One pixel's lifting factors, each times the share of a side in x1. ANGLE_BITS of fraction."""

    half_tangent: Array[I16] = array(2)
    sine: Array[I16] = array(2)


class Balance(Struct):
    """Three scale factors and the rotation that they ask for. Under even motion it serves many pixels."""

    earlier: int
    later: int
    own: int
    shares: Array[int] = array(2)
    sine: int
    half_tangent: int
    growth: int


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


@inline
def _component(scales: Ptr[I32], stride: int, across: Taps, down: Taps) -> tuple[int, int]:
    """A reference's scale factor along a footprint of unit length, and 1 / the footprint's own length."""
    inverse_norm = across.inverse_norm * down.inverse_norm >> NORM_BITS
    scale = gather(scales, stride, across, down) * inverse_norm >> NORM_BITS
    return min(max(scale, LEAST_SCALE), GREATEST_SCALE), inverse_norm


@inline
def _angle(v1: int, own_scale: int) -> tuple[int, int, int]:
    """Format 11.3. The sine, the tangent of half the angle, and by how much v1 grows."""
    v2 = min(max(own_scale, 0), GREATEST_SCALE)
    merged = _hypotenuse(v1, v2)
    sine = ((v2 << ANGLE_BITS) + (merged >> 1)) // merged
    return sine, ((v2 << ANGLE_BITS) + merged) // (merged + v1), merged - v1


@inline
def _plan_one_side(field: Field, scales: Trio, rotation: Rotation, x: int, y: int, side: int) -> None:
    stride, reference = field.stride, scales.references[side]
    across, down = footprint(field, x, y, side)
    v1, share = _component(reference, stride, across, down)
    sine, half_tangent, growth = _angle(v1, scales.current[y * stride + x])
    rotation.half_tangent[side], rotation.sine[side] = _rounded(half_tangent * share), _rounded(sine * share)
    spread(reference, stride, across, down, _rounded(growth * share), 1)


@inline
def _balance(balance: Balance, earlier: int, later: int, own: int) -> None:
    """Shares in inverse proportion to the scale factors weigh the two sides alike."""
    length = _hypotenuse(earlier, later)
    share0, share1 = (later << ANGLE_BITS) // length, (earlier << ANGLE_BITS) // length
    balance.earlier, balance.later, balance.own = earlier, later, own
    balance.shares[EARLIER], balance.shares[LATER] = share0, share1
    balance.sine, balance.half_tangent, balance.growth = _angle(
        _rounded(share0 * earlier + share1 * later), own
    )


@inline
def _plan_both_sides(field: Field, scales: Trio, rotation: Rotation, x: int, y: int, last: Balance) -> None:
    stride, earlier, later = field.stride, scales.references[EARLIER], scales.references[LATER]
    across0, down0 = footprint(field, x, y, EARLIER)
    across1, down1 = footprint(field, x, y, LATER)
    scale0, inverse_norm0 = _component(earlier, stride, across0, down0)
    scale1, inverse_norm1 = _component(later, stride, across1, down1)
    own = scales.current[y * stride + x]
    if (scale0 ^ last.earlier) | (scale1 ^ last.later) | (own ^ last.own):
        _balance(last, scale0, scale1, own)
    sine, half_tangent, growth = last.sine, last.half_tangent, last.growth
    share0 = last.shares[EARLIER] * inverse_norm0 >> NORM_BITS
    share1 = last.shares[LATER] * inverse_norm1 >> NORM_BITS
    rotation.half_tangent[EARLIER], rotation.sine[EARLIER] = (
        _rounded(half_tangent * share0),
        _rounded(sine * share0),
    )
    rotation.half_tangent[LATER], rotation.sine[LATER] = (
        _rounded(half_tangent * share1),
        _rounded(sine * share1),
    )
    spread(earlier, stride, across0, down0, _rounded(growth * share0), 1)
    spread(later, stride, across1, down1, _rounded(growth * share1), 1)


@kernel(lanes=TAPS)
def _plan(field: Field, scales: Trio, rotations: Ptr[Rotation]) -> None:
    """Format 11.7. Choose each rotation from the scale factors (11), and update those (12)."""
    width, links, last = field.width, field.links, local(Balance)
    for y in range(field.height):
        for x in range(width):
            uses = links[y * width + x].uses & USES_BOTH
            if uses == USES_BOTH:
                _plan_both_sides(field, scales, rotations[y * width + x], x, y, last)
            elif uses:
                _plan_one_side(field, scales, rotations[y * width + x], x, y, uses >> 1)


@inline
def _rotate_one_side(
    field: Field, pictures: Trio, rotation: Rotation, x: int, y: int, side: int, sign: int
) -> None:
    stride, reference, tangent = field.stride, pictures.references[side], rotation.half_tangent[side]
    across, down = footprint(field, x, y, side)
    x2 = pictures.current + (y * stride + x)
    x2[0] -= sign * _rounded(tangent * gather(reference, stride, across, down))
    spread(reference, stride, across, down, _rounded(rotation.sine[side] * x2[0]), sign)
    x2[0] -= sign * _rounded(tangent * gather(reference, stride, across, down))


@inline
def _rotate_both_sides(field: Field, pictures: Trio, rotation: Rotation, x: int, y: int, sign: int) -> None:
    stride, earlier, later = field.stride, pictures.references[EARLIER], pictures.references[LATER]
    tangent0, tangent1 = rotation.half_tangent[EARLIER], rotation.half_tangent[LATER]
    across0, down0 = footprint(field, x, y, EARLIER)
    across1, down1 = footprint(field, x, y, LATER)
    x2 = pictures.current + (y * stride + x)
    x2[0] -= sign * _rounded(
        tangent0 * gather(earlier, stride, across0, down0) + tangent1 * gather(later, stride, across1, down1)
    )
    halfway = x2[0]
    spread(earlier, stride, across0, down0, _rounded(rotation.sine[EARLIER] * halfway), sign)
    spread(later, stride, across1, down1, _rounded(rotation.sine[LATER] * halfway), sign)
    x2[0] -= sign * _rounded(
        tangent0 * gather(earlier, stride, across0, down0) + tangent1 * gather(later, stride, across1, down1)
    )


@inline
def _rotate_pixel(field: Field, pictures: Trio, rotations: Ptr[Rotation], x: int, y: int, sign: int) -> None:
    uses, rotation = field.links[y * field.width + x].uses & USES_BOTH, rotations[y * field.width + x]
    if uses == USES_BOTH:
        _rotate_both_sides(field, pictures, rotation, x, y, sign)
    elif uses:
        _rotate_one_side(field, pictures, rotation, x, y, uses >> 1, sign)


@kernel(lanes=TAPS)
def _rotate(field: Field, pictures: Trio, rotations: Ptr[Rotation]) -> None:
    """Equation (2)."""
    for y in range(field.height):
        for x in range(field.width):
            _rotate_pixel(field, pictures, rotations, x, y, 1)


@kernel(lanes=TAPS)
def _rotate_back(field: Field, pictures: Trio, rotations: Ptr[Rotation]) -> None:
    """Format 11.7. The opposite rotations in the opposite order."""
    for y in range(field.height - 1, -1, -1):
        for x in range(field.width - 1, -1, -1):
            _rotate_pixel(field, pictures, rotations, x, y, -1)


def _by_turns(layer: list[Step], first: int) -> list[Step]:
    """Every other step, from `first`, goes before both of its neighbours."""
    places = sorted(range(len(layer)), key=lambda place: place - 1.5 * (place % 2 == first))
    return [layer[place] for place in places]


class Mcot(TemporalTransform):
    """`scales` gives the pictures' scale factors beforehand, with SCALE_BITS of fraction."""

    unit_scale: Any = SCALE_ONE

    def __init__(self, motion: PlaneMotion, dropped_layers: int = 0, scales: Any = None) -> None:
        super().__init__(motion, dropped_layers)
        given = self.unit_scale if scales is None else scales
        self._scales = {-1: dict(enumerate(np.broadcast_to(given, (motion.frame_count, *motion.shape))))}
        """After each layer, for the pictures that are still low bands."""
        self._rotations: dict[int, Rotations] = {}
        keeps = not motion.centred or motion.frame_count * prod(motion.shape) <= MOST_KEPT_ROTATIONS
        for number, layer in enumerate(motion.layers):
            self._scales[number] = {}
            for step, rotations in self._planned(layer, self._scales[number]):
                if keeps:
                    self._rotations[step.frame] = rotations
            for frame in self._scales[number - 1].keys() - {step.frame for step in layer}:
                self._carry_over(self._scales[number], number, frame)

    def split(self, pictures: Pictures, layer: list[Step]) -> None:
        self._turn(pictures, self._in_order(layer), 1)

    def merge(self, pictures: Pictures, layer: list[Step]) -> None:
        # Steps that share no picture commute, so this is as good as the reverse order, and holds less.
        self._turn(pictures, _by_turns(layer, 1) if self.motion.centred else layer[::-1], -1)

    def forget(self, layer: int) -> None:
        del self._scales[layer]
        for step in self.motion.layers[layer]:
            self._rotations.pop(step.frame, None)

    def low_band_scales(self) -> NDArray[Any]:
        return self._scales[len(self.motion.layers) - 1][self.motion.low_band].astype(self.sample_type, "C")

    def scales_after(self, layer: int, frame: int) -> NDArray[Any]:
        return self._scales[layer][frame]

    def _in_order(self, layer: list[Step]) -> list[Step]:
        """Format 11.7. By turns, a step finds its two references alike: both fresh, or both rotated once."""
        return _by_turns(layer, 0) if self.motion.centred else layer

    def _carry_over(self, scales: Planes, layer: int, frame: int) -> None:
        if frame not in scales:
            scales[frame] = blank_pictures(1, self.motion.shape, self.sample_type)[0]
            scales[frame][:] = self._scales[layer - 1][frame]

    def _planned(self, layer: list[Step], grown: Planes | None = None) -> Iterator[tuple[Step, Rotations]]:
        """Each step with its rotations. `grown` collects the references' new scale factors."""
        scales = {} if grown is None else grown
        uses_left = Counter(frame for step in layer for frame in step.references)
        for step in self._in_order(layer):
            for frame in (step.frame, *step.references):
                self._carry_over(scales, step.layer, frame)
            yield step, self._plan(scales, step)
            del scales[step.frame]
            for frame in step.references:
                uses_left[frame] -= 1
                if grown is None and not uses_left[frame]:
                    del scales[frame]

    def _turn(self, pictures: Pictures, steps: list[Step], sign: int) -> None:
        planned, waiting = self._planned(sorted(steps, key=lambda step: step.frame)), dict(self._rotations)
        for step in steps:
            while step.frame not in waiting:
                waiting.update((each.frame, rotations) for each, rotations in islice(planned, 1))
            self._rotate(pictures, step, waiting.pop(step.frame), sign)

    def _plan(self, scales: Planes, step: Step) -> Rotations:
        rotations = np.zeros(self.motion.shape, Rotation.numpy_type())
        _plan(self.field(step), trio(scales, step), rotations)
        return rotations

    def _rotate(self, pictures: Pictures, step: Step, rotations: Rotations, sign: int) -> None:
        turn = _rotate if sign > 0 else _rotate_back
        turn(self.field(step), trio(pictures, step), rotations)
