"""Cuts the frames into groups, and holds each back until the group after it can be looked at."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from lievc.bitstream.container import fitting_period
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.picture import Picture
from lievc.codec.scheduler import Scheduler
from lievc.codec.structure import GROUP_FRAMES, FramePlan, Planner
from lievc.encoder.lookahead.cuts import CutDetector
from lievc.encoder.lookahead.denoising import MAX_NEIGHBOURS, denoise
from lievc.encoder.lookahead.importance import Analysis, Weights, analyse, nearest_references, propagate
from lievc.encoder.lookahead.matching import luma_picture, pyramid
from lievc.encoder.rate import allocation
from lievc.encoder.rate.steps import step_at
from lievc.formats import Frame
from lievc.settings import Settings

SHORT_GROUP_FRAMES = 8
"""For structures that do not reorder frames, a group is only the span of one check."""
DENOISED_WEIGHT = 2.5
"""Frames of a lower mean weight are coded as they are."""


@dataclass
class SourceGroup:
    plans: list[FramePlan]
    """In coding order."""
    frames: dict[int, Frame]
    """By index: its own, and those of the same scene that analysis and denoising look at."""
    held: set[int]
    """The frames that later groups may depend on."""
    analyses: list[Future[Analysis]] = field(default_factory=list)
    """Of its own frames and those of the next group, in coding order."""


class Lookahead:
    """Only the random-access structure waits for later frames."""

    def __init__(self, header: SequenceHeader, settings: Settings, scheduler: Scheduler) -> None:
        self._header, self._format = header, header.format
        self._settings, self._scheduler = settings, scheduler
        self._looks_ahead = settings.structure == "random-access"
        self._measures = self._looks_ahead and settings.tool("importance") and not settings.lossless
        self.group_frames = fitting_period(
            header.format, GROUP_FRAMES if self._looks_ahead else SHORT_GROUP_FRAMES
        )
        detects = settings.tool("scene_cuts") and settings.structure != "intra"
        self._cuts = CutDetector(header.format) if detects else None
        self._planner = Planner(header)
        self._scene: dict[int, Frame] = {}
        self._first_waiting = self._next_index = 0
        self._key = True
        self._held_back: list[SourceGroup] = []

    def push(self, frame: Frame, qp: float) -> list[SourceGroup]:
        ready = []
        periodic = self._next_index % self._settings.keyint == 0
        if self._cuts and periodic:
            self._cuts.reset()  # so that parts encoded separately come out the same
        if (self._cuts and self._cuts.is_cut(frame)) or periodic:
            ready = self.finish(qp)
        self._scene[self._next_index] = frame
        self._next_index += 1
        opening_key = self._key and self._settings.structure != "intra"
        if self._next_index - self._first_waiting == self.group_frames + opening_key:
            ready += self._close_group(qp)
        return ready

    def finish(self, qp: float) -> list[SourceGroup]:
        """End the scene. The next frame, if any, is a key frame."""
        ready = self._close_group(qp) if self._next_index > self._first_waiting else []
        ready, self._held_back, self._scene, self._key = ready + self._held_back, [], {}, True
        return ready

    def weigh(self, group: SourceGroup, qp: float) -> Future[Mapping[int, Weights]]:
        step = self._unimportant_step(qp)
        return self._scheduler.submit(
            lambda *done: propagate(done, step, allocation.STRENGTH), group.analyses
        )

    def picture_to_code(self, group: SourceGroup, index: int, qp: float, weights: Weights | None) -> Picture:
        format, extra_bits = self._header.working_format, self._header.extra_bits
        picture = Picture.from_frame(format, group.frames[index], extra_bits)
        weight = 1.0 if weights is None else float(weights.mean())
        if weight < DENOISED_WEIGHT or not self._settings.tool("denoise"):
            return picture
        count = min(2 * round(weight / 2), MAX_NEIGHBOURS, 2 * self._settings.tool("denoise"))
        near = sorted((i for i in group.frames if 0 < abs(i - index) <= count), key=lambda i: abs(i - index))[
            :count
        ]
        others = [Picture.from_frame(format, group.frames[i], extra_bits) for i in near]
        return denoise(picture, others, step_at(qp, format.bit_depth), 1 - 1 / weight)

    def _unimportant_step(self, qp: float) -> float:
        return step_at(qp + allocation.UNIMPORTANT_OFFSET, self._format.bit_depth)

    def _close_group(self, qp: float) -> list[SourceGroup]:
        plans = self._planner.plan_group(self._key, self._next_index - self._first_waiting)
        group = SourceGroup(plans, dict(self._scene), self._planner.held)
        self._first_waiting, self._key = self._next_index, False
        kept = MAX_NEIGHBOURS if self._measures else 0
        self._scene = {i: frame for i, frame in self._scene.items() if i >= self._next_index - kept}
        if not self._measures:
            return [group]
        step = self._unimportant_step(qp)
        tasks = (partial(self._analyse, plan, group.frames, step) for plan in plans if not plan.key)
        group.analyses = [self._scheduler.submit(task) for task in tasks]
        ready, self._held_back = self._held_back, [group]
        for earlier in ready:
            earlier.analyses += group.analyses
            earlier.frames = earlier.frames | {i: group.frames[i] for i in sorted(group.frames)[: 2 * kept]}
        return ready

    def _analyse(self, plan: FramePlan, frames: dict[int, Frame], step: float) -> Analysis:
        indices = [plan.index, *nearest_references(plan)]
        current, *references = (pyramid(luma_picture(self._format, frames[index])) for index in indices)
        return analyse(plan, current, references, step)
