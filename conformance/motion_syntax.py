"""The syntax of a block's motion and mask, and of the global motion (8.2, 8.3 and 8.9)."""

from dataclasses import dataclass, field

from lievc.conformance.arithmetic import Vector, within
from lievc.conformance.frame import Cell, Frame, Motion
from lievc.conformance.range_coding import UnitReader


@dataclass
class Mask:
    """What 8.9 reads."""

    second: int = 0
    """The candidate that is the second motion."""
    even: int = 0
    """The ramp of an even mask, or 0 for a slanted one."""
    direction: int = 0
    reach: int = 0


@dataclass
class MotionSyntax:
    """What 8.2 reads."""

    merge: int = 0
    index: int = 0
    offset_size: int = 0
    """0 without `has_offset`."""
    offset_direction: Vector = (0, 0)
    sends: int = 0
    ref: list[int] = field(default_factory=lambda: [-1, -1])
    choice: list[int] = field(default_factory=lambda: [0, 0])
    dv: list[Vector] = field(default_factory=lambda: [(0, 0), (0, 0)])
    slot: int = 0
    dp: list[int] = field(default_factory=lambda: [0] * 16)
    mask: Mask | None = None


def read_motion(
    read: UnitReader, frame: Frame, size: int, skip: int, above: Cell, left: Cell
) -> MotionSyntax:
    """8.2."""
    syntax = MotionSyntax(merge=read.flag("merge", 3 * skip + above.merge + left.merge))
    if syntax.merge:
        syntax.index = read.unary(7, "merge index", 5 * skip, 5)
        if "merge_offsets" in frame.tools and syntax.index < 2 and read.flag("merge offset", skip):
            syntax.offset_size = 2 << read.unary(4, "merge offset", 2, 4)
            syntax.offset_direction = ((1, 0), (-1, 0), (0, 1), (0, -1))[read.bits(2)]
        elif len(frame.predictors) > 1 or frame.predictors[0].limits:
            syntax.sends = read.flag("sends parameters", 3 * size + above.deformed + left.deformed)
    else:
        _read_vectors(read, frame, size, syntax)
    if syntax.sends or not syntax.merge:
        _read_parameters(read, frame, syntax)
    if "masks" in frame.tools:
        syntax.mask = _read_mask(read, size, skip, syntax)
    return syntax


def _read_mask(read: UnitReader, size: int, skip: int, syntax: MotionSyntax) -> Mask | None:
    """8.9."""
    plain = int(syntax.merge and not syntax.offset_size and not syntax.sends)
    if not read.flag("mask", 3 * size + (1 + skip if plain else 0)):
        return None
    mask, even = Mask(), read.flag("mask", 9 + size)
    if even:
        mask.even = 8 if read.flag("mask", 12 + plain) else 16
    else:
        mask.direction, mask.reach = read.uniform(16), read.unary(3, "mask", 14, 3)
    r = read.unary(7 - plain, "second motion", 4 * even, 4)
    mask.second = r + (plain and r >= syntax.index)
    return mask


def _read_vectors(read: UnitReader, frame: Frame, size: int, syntax: MotionSyntax) -> None:
    both = only = 0
    if frame.count[1] > 0:
        both = read.flag("direction", size)
        if not both:
            only = read.flag("direction", 3)
    for side in (0, 1) if both else (only,):
        syntax.ref[side] = read.unary(frame.count[side] - 1, "reference", 3 * both, 3)
        syntax.choice[side] = read.flag("vector predictor", 0)
        x = _difference(read.signed("vector difference", 0, 6), "vector")
        syntax.dv[side] = x, _difference(read.signed("vector difference", 6 * (x != 0), 6), "vector")


def _read_parameters(read: UnitReader, frame: Frame, syntax: MotionSyntax) -> None:
    r = read.unary(len(frame.predictors) - 1, "predictor", 3 * syntax.merge, 3)
    slot = syntax.slot = frame.default_slot if r == 0 else r - (r <= frame.default_slot)
    predictor = frame.predictors[slot]
    if predictor.limits and read.flag("parameters change", 2 * slot + syntax.merge):
        present = 1
        for i in range(len(predictor.limits)):
            if i in predictor.group_starts:
                present = read.flag("parameter groups", 16 * slot + i)
            if present:
                syntax.dp[i] = _difference(read.signed("parameters", 48 * slot + 3 * i, 3), "parameter")


def _difference(value: int, kind: str) -> int:
    return within(value, -32767, 32767, f"a {kind} difference")


def read_global_motion(read: UnitReader, frame: Frame) -> Motion | None:
    """8.3."""
    if not read.flag("global motion", 0):
        return None
    both = frame.count[1] > 0 and read.flag("global motion", 1)
    g = Motion(ref=(0, 0 if both else -1), anchor=frame.area.centre)
    for side in g.sides:
        x, y = (within(read.signed("global motion", 2, 8), -8191, 8191, "a global vector") for _ in "xy")
        g.v[side] = x, y
    g.slot = read.uniform(len(frame.predictors))
    predictor, shift, present = frame.predictors[g.slot], read.bits(3), 1
    for i, most in enumerate(predictor.limits):
        if i in predictor.group_starts:
            present = read.bits(1)
        if present:
            g.p[i] = within(read.signed("global motion", 10, 8) << shift, -most, most, "a global parameter")
    return g
