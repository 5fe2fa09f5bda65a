"""Sets up one frame for coding and finishes it, the same way on both sides."""

from collections.abc import Callable, Mapping
from ctypes import addressof
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, SUPERBLOCK, Motion
from lievc.bitstream.closed_loop.frame_syntax import (
    NO_PARENT,
    FrameHeader,
    ReconstructionLevels,
    code_frame_header,
    code_frame_qp,
)
from lievc.bitstream.closed_loop.global_motion import code_global_motion
from lievc.bitstream.closed_loop.switch_syntax import code_filter_runs
from lievc.bitstream.coder import Coder, Context
from lievc.bitstream.contexts import CONTEXT_COUNT, inherit_contexts, starting_contexts
from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, MAX_REFERENCES, SequenceHeader
from lievc.codec.buffers import item_rows
from lievc.codec.frame_state import CELL, Cell, FrameState, MotionField
from lievc.codec.inter.flow import agreement_at
from lievc.codec.picture import Picture, extend_edges
from lievc.codec.scheduler import Part, start, wait
from lievc.codec.stages.interface import FilterPass, RowFilter, Stages
from lievc.codec.stream_state import stream_state
from lievc.codec.structure import FramePlan
from lievc.formats import Frame, VideoFormat
from lievc.jit import as_numpy
from lievc.tools import FLOW_THRESHOLD, GLOBAL_MOTION, TEMPORAL_MERGE


@dataclass(frozen=True)
class CodedFrame:
    """What later frames use of a finished one."""

    plan: FramePlan
    picture: Picture
    field: MotionField
    header: FrameHeader
    contexts: NDArray[np.void]
    levels: ReconstructionLevels
    filters: dict[str, Any]
    """What each loop filter hands on, by its name."""


@cache
def _no_picture() -> Picture:
    return Picture(VideoFormat(MIN_BLOCK, MIN_BLOCK, "400"))


class FrameInProgress:
    def __init__(
        self,
        sequence: SequenceHeader,
        stages: Stages,
        plan: FramePlan,
        earlier: Mapping[int, CodedFrame],
    ) -> None:
        self.sequence, self.plan, self.stages, self.predictors = sequence, plan, stages, stages.predictors
        self.picture = Picture(sequence.working_format)
        self.header = FrameHeader()
        self.contexts = np.empty(CONTEXT_COUNT, Context.numpy_type())
        self.parent = None if plan.parent is None else earlier[plan.parent]
        self._stream_state = stream_state(sequence, stages)
        self.state = FrameState.from_buffer_copy(self._stream_state)
        self.state.picture = self.picture.native
        syntax = self.state.syntax
        self.columns, self.rows = -(-syntax.width // SUPERBLOCK), -(-syntax.height // SUPERBLOCK)
        """Of superblocks."""
        self.references = [list(indices) for indices in plan.references]
        """The index of each picture in the two lists. A made picture has this frame's."""
        self.made: dict[str, Picture] = {}
        self.prediction: Picture | None = None
        self.residual: Picture | None = None
        self.filter_inputs: dict[str, Frame] | None = None
        """For traces: where to put the picture that each loop filter is given."""
        self.filters = list(stages.filters)
        """Those that run. An encoder may take out occasional ones before `code_header`."""
        self._filtered_rows = 0
        self._following: Part = None
        self._handed_on = dict(self.parent.filters) if self.parent else {}
        self._allocate_maps()
        self._link_references(earlier)

    def keep_prediction(self) -> Picture:
        self.prediction = self.prediction or Picture(self.picture.format)
        self.state.prediction, self.state.keeps_prediction = self.prediction.native, True
        return self.prediction

    def keep_residual(self) -> Picture:
        self.residual = self.residual or Picture(self.picture.format)
        self.state.residual, self.state.keeps_residual = self.residual.native, True
        return self.residual

    def _allocate_maps(self) -> None:
        width, height = self.state.syntax.width, self.state.syntax.height
        self.state.cells = self.cells = item_rows(height // CELL, width // CELL, Cell.numpy_type())
        motions = item_rows(height // MIN_BLOCK, width // MIN_BLOCK, Motion.numpy_type())
        self._field = MotionField(motions=motions, stride=width // MIN_BLOCK)

    def _link_references(self, earlier: Mapping[int, CodedFrame]) -> None:
        state, plan = self.state, self.plan
        references, counts = state.references, state.syntax.reference_counts
        for side, indices in enumerate(plan.references):
            counts[side] = references.counts[side] = len(indices)
            first = side * MAX_REFERENCES
            references.pictures[first : first + len(indices)] = [
                addressof(earlier[i].picture.native) for i in indices
            ]
            distances = [plan.index - index for index in indices]
            references.distances[side][: len(indices)] = self._field.distances[side][: len(indices)] = (
                distances
            )
        state.field = self._field
        nearest = [earlier[indices[0]] for indices in plan.references if indices]
        nearest = [frame for frame in nearest if not frame.plan.key]
        if nearest and state.syntax.tools[TEMPORAL_MERGE]:
            collocated = max(reversed(nearest), key=lambda frame: frame.plan.layer)
            state.collocated = collocated.field
            state.collocated_side = collocated.plan.index < plan.index
        self._earlier = earlier  # keeps the references and the collocated motion alive

    def coded(self, index: int) -> CodedFrame:
        """One of the frames that this one depends on."""
        return self._earlier[index]

    def reference(self, side: int) -> Picture:
        """The first picture of a list."""
        return self._earlier[self.plan.references[side][0]].picture

    @property
    def reference_pictures(self) -> dict[int, Picture]:
        """Each decoded picture of the two lists by its distance: nearest first, and the past first."""
        index = self.plan.index
        distances = {index - each for indices in self.plan.references for each in indices}
        return {d: self._earlier[index - d].picture for d in sorted(distances, key=lambda d: (abs(d), -d))}

    def _list_made_references(self) -> None:
        """Format 13.3. Made pictures close each list that is in use, at a distance of zero."""
        for maker in self.stages.reference_makers:
            if picture := maker.make(self):
                extend_edges(picture.native)
                self.made[maker.name] = picture
        references = self.state.references
        for side, indices in enumerate(self.references):
            if not indices:
                continue
            del indices[MAX_REFERENCES - len(self.made) :]
            for picture in self.made.values():
                references.pictures[side * MAX_REFERENCES + len(indices)] = addressof(picture.native)
                references.distances[side][len(indices)] = 0
                indices.append(self.plan.index)
            self.state.syntax.reference_counts[side] = references.counts[side] = len(indices)
        self._field.distances = as_numpy(references.distances)

    def code_header(self, coder: Coder) -> None:
        """Format 5.1.

        Choose the starting contexts and code `self.header`. The coder must adapt `self.contexts`.
        """
        self.header.qp = code_frame_qp(
            coder, self.header.qp, self.parent.header.qp if self.parent else NO_PARENT
        )
        if self.parent is None:
            previous = FrameHeader()
            fresh = starting_contexts(self.sequence, self.plan.key, self.header.qp)
            self.contexts.view(np.uint8)[:] = fresh.view(np.uint8)
        else:
            previous = self.parent.header
            inherit_contexts(self.contexts, self.parent.contexts, CONTEXT_COUNT)
            self.state.quantizer.levels = self.parent.levels
        code_frame_header(coder, self.state.syntax, self.header, previous)
        self.state.syntax.binary_depth, self.state.syntax.screen = (
            self.header.binary_depth,
            self.header.screen,
        )
        if self.state.syntax.tools[GLOBAL_MOTION] and not self.plan.key:
            self._code_global_motion(coder)
        self._announce_filters(coder)
        if self.state.syntax.tools[FLOW_THRESHOLD]:
            self.state.references.agreement = agreement_at(self.header.qp)
        self.state.previous_qp = self.header.qp
        self.state.quantizer.chroma_qp_offset = self.header.chroma_qp_offset
        if self.stages.reference_makers and not self.plan.key:
            self._list_made_references()

    def _announce_filters(self, coder: Coder) -> None:
        self.filters = [
            each
            for each in self.stages.filters
            if each.acts_on(self.plan)
            and (not each.occasional or code_filter_runs(coder, each in self.filters, self.plan.key))
        ]
        if any(each.reads_prediction for each in self.filters):
            self.keep_prediction()
        if any(each.reads_residual for each in self.filters):
            self.keep_residual()

    def _code_global_motion(self, coder: Coder) -> None:
        whole = self.state.global_motion
        code_global_motion(coder, self.state.syntax, whole)
        limits = as_numpy(self.state.predictors[whole.motion.predictor].limits)
        if (np.abs(as_numpy(whole.motion.parameters)) > limits).any():
            whole.present, coder.invalid = False, True

    @property
    def reads_only_nearby(self) -> bool:
        """Of this frame. Block copies read any part of it that is decoded, and so may a plug-in."""
        built_in = all(each.name in BUILT_IN_PREDICTORS for each in self.predictors)
        return built_in and not (self.header.screen or self.stages.intra_predictors)

    @property
    def has_wavefront(self) -> bool:
        """Whether superblocks can be coded out of raster order. Levels that are sent change with each row."""
        tools = self.sequence.tools
        return "wavefront" in tools and "lloyd_max" not in tools and self.reads_only_nearby

    def sweep(self, code: Callable[[range, int], None], band_rows: int, pieces: int, lag: int) -> None:
        """Run code(rows, piece) for each piece of each band of superblocks, on all the threads that are free.

        A piece waits for the one to its left, and for the one `lag` to its right in the band above. The first
        loop filter follows behind, if it can.
        """
        first = self.filters[0] if self.filters and self.reads_only_nearby else None
        above: list[Part] = [None] * pieces
        for top in range(0, self.rows, band_rows):
            rows, left = range(top, min(top + band_rows, self.rows)), None
            for piece in range(pieces):
                above[piece] = left = start(
                    partial(code, rows, piece), left, above[min(piece + lag, pieces - 1)]
                )
            # The next band is predicted from this one's last row, unfiltered.
            if isinstance(first, RowFilter) and (y := rows[-1] * SUPERBLOCK):
                work = partial(first.filter_rows, self, self._filtered_rows, y)
                self._following, self._filtered_rows = start(work, self._following, left), y
        wait(above[-1:])

    def run_loop_filters(self, coder: Coder, choose: Callable[[FilterPass], None] | None = None) -> None:
        """Format 5.1.

        After the last superblock. An encoder gives `choose`, to decide on each filter in its turn.
        """
        for stage in self.stages.filters:
            if self.filter_inputs is not None:
                self.filter_inputs[stage.name] = self.output()
            if stage not in self.filters:
                continue
            if isinstance(stage, RowFilter):
                wait([self._following])
                stage.filter_rows(self, self._filtered_rows, self.state.syntax.height)
                self._filtered_rows = 0
                continue
            work = stage.open(self, self._handed_on.get(stage.name))
            if choose:
                choose(work)
            self._handed_on[stage.name] = work.code_and_apply(coder)

    def output(self) -> Frame:
        """Format 2.4."""
        return self.picture.to_frame(self.sequence.extra_bits)

    def finish(self) -> CodedFrame:
        picture, field = self.picture, self._field
        if self.plan.rank == 0 and self.sequence.temporal == "closed-loop":
            picture, field = _no_picture(), MotionField()  # it can be a parent, but never a reference
        else:
            extend_edges(picture.native)
        levels = ReconstructionLevels.from_buffer_copy(self.state.quantizer.levels)
        return CodedFrame(self.plan, picture, field, self.header, self.contexts, levels, self._handed_on)
