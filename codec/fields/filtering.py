"""The tool `field_filter`: a loop filter that draws a frame towards its references.

A decoded frame shows where things have really moved, more finely than its blocks' vectors say. So each
reference is aligned to it along a dense field, and lends it detail wherever the two differ by little more
than the quantizer's noise. `lievc.lab.training.field_filter` fits the weights.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lievc.codec.fields.carrying import carry
from lievc.codec.fields.estimation import SHARE_BITS, estimate_field
from lievc.codec.fields.pyramid import kept_pyramid, pyramid
from lievc.codec.filters.correction import Correction
from lievc.codec.filters.switched import Area, Samples, shrunk, tiles
from lievc.codec.network.channels import CHANGE_BITS
from lievc.codec.picture import Picture, Plane, extend_edges, extend_plane, sample_at
from lievc.codec.residual.quantizer import step_of
from lievc.codec.scheduler import spread
from lievc.codec.structure import FramePlan
from lievc.jit import (
    I16,
    I32,
    LANES,
    Ptr,
    Ref,
    Shorts,
    Struct,
    dot_pairs,
    inline,
    kernel,
    load,
    load_shorts,
    minimum,
    narrow,
    pairs_of,
    pick,
    saturated_sum,
    select,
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
    correction: Ref[Plane]
    adds: bool
    """To the correction that is there already."""
    weights: Ptr[I32]
    class_scale: int
    shift: int


@inline
def _line_sums(own: Ptr[I16], theirs: Ptr[I16]) -> tuple[Shorts, Shorts, Shorts]:
    """The difference; and over three samples across, the sum of the differences and that of their sizes."""
    before, after = (
        load_shorts(theirs - 1) - load_shorts(own - 1),
        load_shorts(theirs + 1) - load_shorts(own + 1),
    )
    here = load_shorts(theirs) - load_shorts(own)
    return here, before + here + after, abs(before) + abs(here) + abs(after)


@kernel(lanes=8)
def _weigh_area(blend: Blend, top: int, bottom: int, left: int, right: int) -> None:
    """Format 14.5. It works down strips, so that each line of the window is summed once."""
    stride, shift, scale, adds = blend.picture.stride, blend.shift, blend.class_scale, blend.adds
    low, high = load(blend.weights), load(blend.weights + LANES)
    for x in range(left, right, LANES):
        own, theirs = sample_at(blend.picture, x, top), sample_at(blend.aligned, x, top)
        out = sample_at(blend.correction, x, top)
        above, level = _line_sums(own - stride, theirs - stride), _line_sums(own, theirs)
        for at in range(0, (bottom - top) * stride, stride):
            below = _line_sums(own + at + stride, theirs + at + stride)
            classes = minimum(widen(above[2] + level[2] + below[2]) * scale >> CLASS_BITS, CLASSES - 1)
            weights = select(classes < LANES, pick(low, classes), pick(high, classes))
            terms = pairs_of(level[0], above[1] + level[1] + below[1])
            change = narrow(dot_pairs(terms, weights) + (1 << shift - 1) >> shift)
            store(out + at, saturated_sum(load_shorts(out + at), change) if adds else change)
            above, level = level, below


def lenders(frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> Iterator[Lender]:
    """Format 14.5. The first of each list. If those are one frame, the nearest other comes second."""
    plan = frame.plan
    firsts = [indices[0] for indices in plan.references if indices]
    others = [plan.index - distance for distance in frame.reference_pictures]
    extend_edges(frame.picture.native)
    own, coarse = pyramid(frame.picture), "coarse_fields" in frame.sequence.tools
    for index in list(dict.fromkeys(firsts + others))[:LENDERS]:
        reference, aligned = frame.coded(index), Picture(frame.picture.format)
        field = estimate_field(kept_pyramid(reference.picture), own, 1 << SHARE_BITS, coarse, wanted)
        carry(aligned, [reference.picture], field)
        for plane in range(aligned.native.count):
            extend_plane(aligned.native.planes[plane], LANES)
        yield Lender(aligned, bisect_right(QP_GAPS, frame.header.qp - reference.header.qp))


def weigh_differences(
    correction: Picture, frame: "FrameInProgress", aligned: Picture, weights: Samples, adds: bool,
    areas: Sequence[Area],
) -> None:  # fmt: skip
    depth, blends = frame.picture.format.bit_depth, []
    for plane in range(len(correction.arrays)):
        scale = CLASSES_PER_STEP[plane > 0] << CLASS_BITS
        blend = Blend(
            picture=frame.picture.native.planes[plane], aligned=aligned.native.planes[plane],
            correction=correction.native.planes[plane], adds=adds, weights=weights.view(np.int32),
            class_scale=scale * step_of(UNIT_QP, 8) // (WINDOW * step_of(frame.header.qp, depth)),
            shift=WEIGHT_BITS + depth - CHANGE_BITS,
        )  # fmt: skip
        blends.append(blend)

    def weigh(area: Area) -> None:
        for blend, plane in zip(blends, correction.native.planes, strict=False):
            rows, columns = shrunk(area, 1 << plane.shift_y, 1 << plane.shift_x)
            _weigh_area(blend, rows.start, rows.stop, columns.start, columns.stop)

    spread(weigh, areas)


class FieldFilter(Correction):
    time_bits = 3.0
    """On training footage in 720p, this keeps three quarters of the gain in a ninth of the area."""

    def acts_on(self, plan: FramePlan) -> bool:
        return not plan.key

    def corrections(self, frame: "FrameInProgress", wanted: NDArray[np.bool_]) -> list[Samples]:
        """Format 14.5."""
        correction, areas = Picture(frame.picture.format), list(tiles(wanted, frame.picture))
        for number, lender in enumerate(lenders(frame, wanted)):
            weigh_differences(correction, frame, lender.aligned, WEIGHTS[lender.fineness], number > 0, areas)
        return correction.arrays
