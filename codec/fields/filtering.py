"""The tool `field_filter`: a loop filter that draws a frame towards its references.

A decoded frame shows where things have really moved, more finely than its blocks' vectors say. So each
reference is aligned to it along a dense field, and lends it detail wherever the two differ by little more
than the quantizer's noise. `lievc.lab.training.field_filter` fits the weights.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.codec.fields.carrying import carry
from lievc.codec.fields.estimation import SHARE_BITS, estimate_field
from lievc.codec.fields.pyramid import pyramid
from lievc.codec.filters.correction import Correction
from lievc.codec.filters.switched import Samples
from lievc.codec.network.channels import CHANGE_BITS
from lievc.codec.picture import Picture, Plane, extend_edges, sample_at
from lievc.codec.residual.quantizer import step_of
from lievc.codec.scheduler import spread_rows
from lievc.codec.structure import FramePlan
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Ref,
    Struct,
    dot_pairs,
    gather,
    kernel,
    load_shorts,
    minimum,
    narrow,
    pairs_of,
    saturated_sum,
    splat_shorts,
    store,
    widen,
)

if TYPE_CHECKING:
    from lievc.codec.frame import FrameInProgress

LENDERS = 2
QP_GAPS = (2, 6)
"""A reference counts as finer, or much finer, if its QP is this far below the frame's."""
CLASSES, CLASS_BITS = 16, 16
CLASSES_PER_STEP = (16, 32)
"""A sample's class counts the mean difference around it, in these parts of the step: luma, chroma."""
WINDOW = 9
UNIT_QP = 4
"""Its step is one sample of 8-bit video."""
WEIGHT_BITS = 9
_OWN_WEIGHTS = (
    (86, 77, 67, 53, 44, 36, 27, 22, 19, 17, 14, 10, 7, 5, 5, 0),
    (171, 127, 95, 76, 60, 47, 39, 30, 26, 19, 15, 13, 10, 7, 6, 0),
    (257, 202, 147, 106, 76, 56, 45, 39, 31, 22, 16, 9, 6, 5, -2, 0),
)
_WINDOW_WEIGHTS = (
    (-1, -2, -3, -3, -2, -3, -2, -2, -2, -2, -2, -1, -1, -1, -1, 0),
    (-12, -8, -6, -5, -5, -4, -4, -3, -3, -2, -2, -2, -2, -1, -2, 0),
    (-20, -18, -13, -9, -7, -5, -5, -5, -4, -2, -2, -1, -1, -1, 0, 0),
)
WEIGHTS = np.stack([_OWN_WEIGHTS, _WINDOW_WEIGHTS], axis=-1).astype(np.int16)
"""[how fine the reference is][class]: the weights of a sample's difference, and of its window's sum."""


@dataclass(frozen=True)
class Lender:
    aligned: Picture
    fineness: int


class Blend(Struct):
    picture: Ref[Plane]
    aligned: Ref[Plane]
    weights: Ptr[I32]
    class_scale: int
    shift: int
    correction: Ptr[I16]


@kernel(lanes="group")
def _add_rows(blend: Blend, group: int, top: int, bottom: int) -> None:
    """Format 14.5. The width is a multiple of `group`."""
    picture, aligned = blend.picture, blend.aligned
    for y in range(top, bottom):
        for x in range(0, picture.width, LANES):
            own, theirs = sample_at(picture, x, y), sample_at(aligned, x, y)
            around = size = splat_shorts(0)
            for row in range(-1, 2):
                for at in range(row * picture.stride - 1, row * picture.stride + 2):
                    difference = load_shorts(theirs + at) - load_shorts(own + at)
                    around, size = around + difference, size + abs(difference)
            weights = gather(
                blend.weights, minimum(widen(size) * blend.class_scale >> CLASS_BITS, CLASSES - 1)
            )
            change = dot_pairs(pairs_of(load_shorts(theirs) - load_shorts(own), around), weights)
            out = blend.correction + y * picture.width + x
            store(
                out, saturated_sum(load_shorts(out), narrow(change + (1 << blend.shift - 1) >> blend.shift))
            )


def lenders(frame: "FrameInProgress") -> Iterator[Lender]:
    """Format 14.5. The first of each list. If those are one frame, the nearest other comes second."""
    plan = frame.plan
    firsts = [indices[0] for indices in plan.references if indices]
    others = [plan.index - distance for distance in frame.reference_pictures]
    extend_edges(frame.picture.native)
    own = pyramid(frame.picture)
    for index in list(dict.fromkeys(firsts + others))[:LENDERS]:
        reference, aligned = frame.coded(index), Picture(frame.picture.format)
        field = estimate_field(pyramid(reference.picture), own, 1 << SHARE_BITS)
        carry(aligned, [reference.picture], field)
        extend_edges(aligned.native)
        yield Lender(aligned, bisect_right(QP_GAPS, frame.header.qp - reference.header.qp))


def add_correction(
    correction: Samples, frame: "FrameInProgress", aligned: Picture, plane: int, weights: Samples
) -> None:
    depth, scale = frame.picture.format.bit_depth, CLASSES_PER_STEP[plane > 0] << CLASS_BITS
    blend = Blend(
        picture=frame.picture.native.planes[plane], aligned=aligned.native.planes[plane],
        weights=weights.view(np.int32), correction=correction, shift=WEIGHT_BITS + depth - CHANGE_BITS,
        class_scale=scale * step_of(UNIT_QP, 8) // (WINDOW * step_of(frame.header.qp, depth)),
    )  # fmt: skip
    spread_rows(partial(_add_rows, blend, math.gcd(correction.shape[1], 8)), len(correction))


class FieldFilter(Correction):
    def acts_on(self, plan: FramePlan) -> bool:
        return not plan.key

    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """Format 14.5."""
        corrections = [np.zeros(plane.shape, np.int16) for plane in frame.picture.arrays]
        for lender in lenders(frame):
            for plane, correction in enumerate(corrections):
                add_correction(correction, frame, lender.aligned, plane, WEIGHTS[lender.fineness])
        return corrections
