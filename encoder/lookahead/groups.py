"""Cuts the frames into groups, and holds each back until the group after it can be looked at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.picture import Picture
from lievc.codec.scheduler import Scheduler, Task, spread
from lievc.codec.structure import TOP_LAYER, FramePlan, Planner
from lievc.encoder.lookahead.cuts import CutDetector
from lievc.encoder.lookahead.denoising import denoise
from lievc.encoder.lookahead.grouping import Grouper, GroupShape
from lievc.encoder.lookahead.importance import Analysis, Importance, analyse, nearest_references, propagate
from lievc.encoder.lookahead.pyramids import Pyramid, RecentPyramids, luma_pyramid
from lievc.encoder.rate import allocation
from lievc.encoder.rate.steps import step_at
from lievc.encoder.screen import is_screen
from lievc.encoder.search.effort import effort_for
from lievc.formats import Frame
from lievc.settings import Settings

KEPT_AREA = 8_000_000
"""Of the pictures that denoising keeps for its next frame. Making one again is quick."""


@dataclass
class SourceGroup:
    shape: GroupShape
    plans: list[FramePlan]
    """In coding order."""
    frames: dict[int, Frame]
    """By index: its own, and those of the same scene that analysis and denoising look at."""
    held: set[int]
    """The frames that later groups may depend on."""
    analyses: list[Task[Analysis]] = field(default_factory=list)
    """Of its own frames and those of the next group, in coding order."""


class Lookahead:
    """Only the random-access structure waits for later frames."""

    def __init__(self, header: SequenceHeader, settings: Settings, scheduler: Scheduler) -> None:
        self._header, self._format = header, header.format
        self._settings, self._scheduler = settings, scheduler
        self._looks_ahead = settings.structure == "random-access"
        self._measures = self._looks_ahead and settings.tool("importance") and not settings.lossless
        self._grouper = Grouper(header, settings.keyint)
        self.group_frames = self._grouper.group_frames
        detects = settings.tool("scene_cuts") and settings.structure != "intra"
        self._cuts = CutDetector(header.format) if detects else None
        self._reach, self._effort = settings.tool("denoise"), effort_for(settings)
        picture = partial(Picture.from_frame, header.working_format, extra_bits=header.extra_bits)
        self._working_picture, area = picture, header.format.width * header.format.height
        kept = min(2 * self._reach + 1, self.group_frames, KEPT_AREA // area + 1)
        self._pictures = RecentPyramids(lambda frame: Pyramid(picture(frame)), kept)
        self._lumas = RecentPyramids(partial(luma_pyramid, header.format), TOP_LAYER + 3)
        self._planner = Planner(header)
        self._scene: dict[int, Frame] = {}
        self._first_waiting = self._next_index = 0
        self._held_back: list[SourceGroup] = []

    def push(self, frame: Frame, qp: float) -> list[SourceGroup]:
        ready = []
        periodic = self._next_index % self._settings.keyint == 0 and "open_groups" not in self._header.tools
        if self._cuts and periodic:
            self._cuts.reset()  # so that parts encoded separately come out the same
        if (self._cuts and self._cuts.is_cut(frame)) or periodic:
            ready = self.finish(qp)
        self._scene[self._next_index] = frame
        self._next_index += 1
        return ready + self._close_groups(self._grouper.push(), qp)

    def finish(self, qp: float) -> list[SourceGroup]:
        """End the scene. The next frame, if any, starts a key group."""
        ready = self._close_groups(self._grouper.finish(), qp) + self._held_back
        self._held_back, self._scene = [], {}
        return ready

    def weigh(self, group: SourceGroup, qp: float) -> Task[Mapping[int, Importance]]:
        step = self._unimportant_step(qp)
        return self._scheduler.submit(lambda *done: propagate(done, step), group.analyses)

    def picture_to_code(
        self, group: SourceGroup, index: int, qp: float, importance: Importance | None
    ) -> Picture:
        weight = float(importance.weights.mean()) if importance else 1.0
        if weight < self._effort.denoised_weight or not self._reach:
            return self._working_picture(group.frames[index])
        own = self._pictures.get(index, group.frames[index])
        if is_screen(own.picture):
            return own.picture
        count = 2 * min(round(weight / 2), self._reach)
        near = sorted((i for i in group.frames if abs(i - index) <= count), key=lambda i: abs(i - index))
        others = spread(lambda i: self._pictures.get(i, group.frames[i]), near[1 : count + 1])
        return denoise(own, others, step_at(qp, own.picture.format.bit_depth), 1 - 1 / weight)

    def _unimportant_step(self, qp: float) -> float:
        return step_at(qp + allocation.UNIMPORTANT_OFFSET, self._format.bit_depth)

    def _close_groups(self, shapes: list[GroupShape], qp: float) -> list[SourceGroup]:
        return [group for shape in shapes for group in self._close_group(shape, qp)]

    def _close_group(self, shape: GroupShape, qp: float) -> list[SourceGroup]:
        plans = self._planner.plan_group(shape.key, shape.frame_count, shape.open)
        first, self._first_waiting = self._first_waiting, self._first_waiting + shape.frame_count
        kept = max(self._reach, 1) if self._measures else 0
        frames = {i: frame for i, frame in self._scene.items() if i < self._first_waiting}
        group = SourceGroup(shape, plans, frames, self._planner.held)
        self._scene = {i: frame for i, frame in self._scene.items() if i >= self._first_waiting - kept}
        if not self._measures:
            return [group]
        step = self._unimportant_step(qp)
        tasks = (partial(self._analyse, plan, frames, step) for plan in plans if not plan.key)
        group.analyses = [self._scheduler.submit(task) for task in tasks]
        ready, self._held_back = self._held_back, [group]
        for earlier in ready:
            earlier.analyses += group.analyses
            earlier.frames = earlier.frames | {i: frames[i] for i in frames if i < first + kept}
        return ready

    def _analyse(self, plan: FramePlan, frames: dict[int, Frame], step: float) -> Analysis:
        indices = [plan.index, *nearest_references(plan)]
        current, *references = (self._lumas.get(index, frames[index]) for index in indices)
        return analyse(plan, current, references, step, self._effort.rough_analysis)
