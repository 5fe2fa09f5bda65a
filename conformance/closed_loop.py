"""The closed loop's groups (4.4), units (5.1) and output (2.4)."""

import numpy as np

from lievc.conformance.arithmetic import Array, rounded, within
from lievc.conformance.container import Group
from lievc.conformance.contexts import fresh_contexts, inherited_contexts
from lievc.conformance.field_tools import add_made_reference, choose_lenders
from lievc.conformance.frame import Frame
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
    frame.qp = frame.frame_qp
    for superblock in frame.area.tiles(64, 64):
        if superblock.x == 0 and superblock.y > 0 and "wavefront" in frame.tools:
            frame.qp = frame.cell(0, superblock.y - 1).qp
        if superblock.x == 0 and "lloyd_max" in frame.tools and read.flag("reconstruction levels", 4):
            for k, i in np.ndindex(2, 3):
                offset = int(frame.offsets[k, i]) + read.signed("reconstruction levels", 0, 4)
                frame.offsets[k, i] = within(offset, -31, 31, "a level offset")
        frame.awaits_qp = frame.varies_qp
        decode_node(read, frame, superblock, True, 0)
    run_loop_filters(read, frame, lenders)
    frame.references = []  # or else every frame would keep all earlier ones alive


def _read_frame_header(read: UnitReader, frame: Frame, parent: Frame | None) -> None:
    if parent:
        frame.tally["parent"] += 1
        frame.chroma_offset, frame.varies_qp = parent.chroma_offset, parent.varies_qp
        frame.deepest, frame.screen = parent.deepest, parent.screen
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
