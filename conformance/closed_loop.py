"""The closed loop's groups (4.4), units (5.1) and output (2.4)."""

import numpy as np

from lievc.conformance.arithmetic import Array, require, rounded, within
from lievc.conformance.container import Group
from lievc.conformance.contexts import copied_contexts, fresh_contexts, inherited_contexts, merge_contexts
from lievc.conformance.field_tools import add_made_reference, choose_lenders
from lievc.conformance.frame import Frame, Rectangle
from lievc.conformance.header import Header
from lievc.conformance.loop_filters import run_loop_filters
from lievc.conformance.motion_syntax import read_global_motion
from lievc.conformance.partition import decode_node
from lievc.conformance.predictors.block import Predictor
from lievc.conformance.range_coding import Tally, UnitReader
from lievc.conformance.structures import Planner


class ClosedLoop:
    """Decodes one group after another, and keeps the frames that later ones need."""

    def __init__(self, header: Header, predictors: list[Predictor], tally: Tally) -> None:
        self.header = header
        self.predictors = predictors
        self.tally = tally
        self.planner = Planner(header)
        self.frames: dict[int, Frame] = {}

    def decode_group(self, group: Group) -> list[list[Array]]:
        plans = self.planner.plan_group(group.frames, group.key, group.open)
        group.require_units(len(plans))
        for plan, payload in zip(plans, group.units, strict=True):
            frame = Frame(self.header, self.predictors, plan, self.tally)
            frame.references = [[self.frames[i] for i in numbers] for numbers in plan.lists]
            decode_unit(frame, payload, None if plan.parent is None else self.frames[plan.parent])
            self.frames[plan.number] = frame
        shown = sorted(plan.number for plan in plans if self.planner.is_shown(plan.number))
        output = [output_planes(self.frames[i], self.header) for i in shown]
        held = {plan.number for plan in self.planner.held}
        self.frames = {i: frame for i, frame in self.frames.items() if i in held}
        return output


def decode_unit(frame: Frame, payload: bytes, parent: Frame | None) -> None:
    """5.1."""
    read = UnitReader(payload, {}, frame.tally)
    _read_frame_header(read, frame, parent)
    lenders = choose_lenders(frame)
    if "field_reference" in frame.tools:
        add_made_reference(frame)
    strips = _start_strips(read, frame, payload) if frame.strips > 1 else [read]
    _decode_superblocks(strips, frame)
    if frame.strips > 1:
        merge_contexts(frame, [strip.contexts for strip in strips])
        read.contexts = frame.contexts
    run_loop_filters(read, frame, lenders)
    frame.references = []  # or else every frame would keep all earlier ones alive


def _start_strips(read: UnitReader, frame: Frame, payload: bytes) -> list[UnitReader]:
    """5.1: each strip's decoder, with its own contexts."""
    sizes = [read.golomb(8) for _ in range(1, frame.strips)]
    require(sum(sizes) <= read.size, "a frame's strips are larger than its unit")
    read.contexts = copied_contexts(frame)
    tails = (payload[read.size - sum(sizes[s:]) :] for s in range(len(sizes)))
    return [read, *(UnitReader(tail, copied_contexts(frame), frame.tally) for tail in tails)]


def _decode_superblocks(strips: list[UnitReader], frame: Frame) -> None:
    edges = [64 * (s * frame.columns // frame.strips) for s in range(frame.strips + 1)]
    frame.qp = frame.frame_qp
    for y in range(0, frame.height, 64):
        if y > 0 and "wavefront" in frame.tools:
            frame.qp = frame.cell(0, y - 1).qp
        if "lloyd_max" in frame.tools and strips[0].flag("reconstruction levels", 4):
            for k, i in np.ndindex(2, 3):
                offset = int(frame.offsets[k, i]) + strips[0].signed("reconstruction levels", 0, 4)
                frame.offsets[k, i] = within(offset, -31, 31, "a level offset")
        for s, read in enumerate(strips):
            for x in range(edges[s], edges[s + 1], 64):
                if "wavefront" in frame.tools and not frame.screen:
                    frame.horizon = min(x + 128, edges[s + 1])  # 5.2
                frame.awaits_qp = frame.varies_qp
                decode_node(read, frame, Rectangle(x, y, 64, 64), True, 0)
    frame.horizon = frame.width


def _read_frame_header(read: UnitReader, frame: Frame, parent: Frame | None) -> None:
    if parent:
        frame.tally["parent"] += 1
        frame.chroma_offset, frame.varies_qp = parent.chroma_offset, parent.varies_qp
        frame.deepest, frame.screen, frame.strips = parent.deepest, parent.screen, parent.strips
        frame.offsets, frame.filter_sets = parent.offsets.copy(), dict(parent.filter_sets)
        frame.frame_qp = within(parent.frame_qp + read.with_sign(read.golomb(0)), 0, 63, "a frame's QP")
    else:
        frame.frame_qp = read.bits(6)
        if "trained_levels" in frame.tools:
            frame.offsets[:] = (8, -8, -4) if "trellis" in frame.tools else (4, 6, 4)
    read.contexts = frame.contexts = inherited_contexts(parent) if parent else fresh_contexts(frame)
    chroma_offset = frame.chroma_offset + read.signed("frame header", 0, 4)
    frame.chroma_offset = within(chroma_offset, -12, 12, "the chroma offset")
    frame.varies_qp = read.flag("frame header", 4 + frame.varies_qp)
    if "binary_splits" in frame.tools:
        deepest = frame.deepest + read.signed("frame header", 6, 4)
        frame.deepest = within(deepest, 0, 3, "the depth of binary splits")
    if frame.tools & {"block_copy", "palette"}:
        frame.screen = read.flag("screen frame", frame.screen)
    if "wavefront" in frame.tools:
        strips = frame.strips + read.signed("strips", 0, 4)
        frame.strips = within(strips, 1, min(frame.columns, 16), "the number of strips")
    if "global_motion" in frame.tools and not frame.plan.key:
        frame.global_motion = read_global_motion(read, frame)
    if "trained_filter" in frame.tools:
        frame.runs = read.flag("filter runs", frame.plan.key)


def output_planes(frame: Frame, header: Header) -> list[Array]:
    """2.4."""
    planes = [plane[:h, :w] for plane, (h, w) in zip(frame.planes, header.output_shapes, strict=True)]
    if frame.depth > header.bit_depth:
        return [np.minimum(rounded(plane, 2), 255) for plane in planes]
    return planes
