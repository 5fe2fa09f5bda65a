"""The made reference (13.3 and 14.4) and the field filter (14.5)."""

import numpy as np

from lievc.conformance.arithmetic import Array, clamp, rounded, step, window
from lievc.conformance.fields import Field, carry, solve_field
from lievc.conformance.frame import Frame
from lievc.conformance.structures import Plan

OWN = np.array([
    (86, 77, 67, 53, 44, 36, 27, 22, 19, 17, 14, 10, 7, 5, 5, 0),
    (171, 127, 95, 76, 60, 47, 39, 30, 26, 19, 15, 13, 10, 7, 6, 0),
    (257, 202, 147, 106, 76, 56, 45, 39, 31, 22, 16, 9, 6, 5, -2, 0),
])  # fmt: skip
WINDOW = np.array([
    (-1, -2, -3, -3, -2, -3, -2, -2, -2, -2, -2, -1, -1, -1, -1, 0),
    (-12, -8, -6, -5, -5, -4, -4, -3, -3, -2, -2, -2, -2, -1, -2, 0),
    (-20, -18, -13, -9, -7, -5, -5, -5, -4, -2, -2, -1, -1, -1, 0, 0),
])  # fmt: skip


def _by_distance(frame: Frame) -> dict[int, Frame]:
    """The pictures of both lists."""
    return {frame.plan.number - other.plan.number: other for frames in frame.references for other in frames}


def _field(frame: Frame, first: Frame, second: Frame, share: int) -> Field:
    field = solve_field(first.planes[0], second.planes[0], share, frame.header)
    frame.tally["coarse field"] += field.coarse
    return field


def add_made_reference(frame: Frame) -> None:
    """14.4, and then 13.3."""
    pictures = _by_distance(frame)
    a, b = (min((way * d for d in pictures if way * d > 0), default=0) for way in (1, -1))
    if not a or not b:
        return
    first, second = pictures[a], pictures[-b]
    field = _field(frame, first, second, 256 * a // (a + b))
    made = Frame(frame.header, [], Plan(frame.plan.number), frame.tally)
    for plane, shifts in enumerate(frame.shifts):
        made.planes[plane] = carry([first.planes[plane], second.planes[plane]], field, shifts, frame.depth)
    # With a picture on either side, neither list is empty.
    frame.references = [[*frames[:3], made] for frames in frame.references]
    frame.distances = [[*distances[:3], 0] for distances in frame.distances]


def choose_lenders(frame: Frame) -> list[Frame]:
    """14.5, before a made reference changes the lists."""
    pictures = _by_distance(frame)
    firsts = [distances[0] for distances in frame.distances if distances]
    order = dict.fromkeys(firsts + sorted(pictures, key=lambda d: (abs(d), d < 0)))
    return [pictures[d] for d in order][:2]


def field_corrections(frame: Frame, lenders: list[Frame]) -> list[Array]:
    """14.5, for each plane."""
    frame.tally["field filter"] += 1
    corrections = [np.zeros_like(plane) for plane in frame.planes]
    for lender in lenders:
        field = _field(frame, lender, frame, 256)
        fineness = (frame.frame_qp - lender.frame_qp >= 2) + (frame.frame_qp - lender.frame_qp >= 6)
        for plane, samples in enumerate(frame.planes):
            d = carry([lender.planes[plane]], field, frame.shifts[plane], frame.depth) - samples
            h, w = d.shape
            around = np.stack([window(d, i - 1, j - 1, w, h) for j, i in np.ndindex(3, 3)])
            scale = (1 << (27 if plane else 26)) // (9 * step(frame.frame_qp, frame.depth))
            classes = np.minimum((abs(around).sum(axis=0) * scale) >> 16, 15)
            change = OWN[fineness][classes] * d + WINDOW[fineness][classes] * around.sum(axis=0)
            corrections[plane] = _saturate(corrections[plane] + _saturate(rounded(change, frame.depth - 5)))
    return corrections


def _saturate(a: Array) -> Array:
    return clamp(a, -32768, 32767)
