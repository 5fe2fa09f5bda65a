"""The closed loop: gathers frames into groups, and codes each against the decoded frames before it."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial

from lievc.bitstream.container import Group, check_frame, check_pixels, write_group
from lievc.bitstream.sequence import LOSSY_TOOLS, STREAM_TOOLS, SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.predictors.interface import Predictor
from lievc.codec.scheduler import Scheduler, Task
from lievc.codec.stages import registry
from lievc.codec.structure import FramePlan
from lievc.encoder.allocators import Allocators
from lievc.encoder.frame import encode_frame
from lievc.encoder.groups import EncodedFrame, EncodedGroup
from lievc.encoder.lookahead.grouping import GroupShape
from lievc.encoder.lookahead.groups import Lookahead, SourceGroup
from lievc.encoder.lookahead.importance import Importance
from lievc.encoder.picture_size import settled_for
from lievc.encoder.predictors import choose_predictors
from lievc.encoder.rate.allocation import frame_target
from lievc.encoder.rate.frame_by_frame import FrameByFrame
from lievc.encoder.rate.rate_control import FirstPass, GroupSize, OnePass, RateControl, SecondPass
from lievc.encoder.search.effort import effort_for
from lievc.encoder.stages import choose_plugins, require_exact
from lievc.formats import Frame, VideoFormat
from lievc.settings import Settings
from lievc.tools import TOOLS


@dataclass
class GroupInProgress:
    shape: GroupShape
    plans: list[FramePlan]
    tasks: list[Task[None]] = field(default_factory=list)
    results: dict[int, tuple[bytes, EncodedFrame]] = field(default_factory=dict)
    checks: dict[int, int] = field(default_factory=dict)

    def wait(self) -> EncodedGroup:
        while self.tasks:
            self.tasks.pop(0).result()
        frames = [self.results[index][1] for index in sorted(self.results)]
        check = check_pixels(self.checks[frame.index] for frame in frames)
        units = tuple(self.results[plan.index][0] for plan in self.plans)
        group = Group(**asdict(self.shape), pixel_check=check, units=units, first=frames[0].index)
        return EncodedGroup(group, frames)


def _stream_tools(settings: Settings, predictors: list[Predictor]) -> frozenset[str]:
    tools = {name for name in STREAM_TOOLS if name in TOOLS and settings.tool(name)}
    tools = {name for name in tools if TOOLS[name].scope.allows(settings.structure)}
    names = ["", *(predictor.name for predictor in predictors)]
    # Global motion does not need `warp` itself: a plug-in may have a `search_frame` too.
    tools -= {name for name in tools - {"global_motion"} if TOOLS[name].predictor not in names}
    if not (settings.tool("generators") and any(predictor.search_frame for predictor in predictors)):
        tools.discard("global_motion")
    if settings.quantizer == "uniform":
        tools.discard("trained_levels")
    elif "trained_levels" not in tools:
        tools.add("lloyd_max")
    return frozenset(tools - LOSSY_TOOLS | {"lossless"} if settings.lossless else tools)


class ClosedLoopEncoder:
    def __init__(
        self, format: VideoFormat, settings: Settings, on_coded: Callable[[int], None] | None = None
    ) -> None:
        settings = settled_for(format, settings)
        self._settings, self._on_coded = settings, on_coded
        self._predictors = choose_predictors(settings)
        self._effort, self._allocators = effort_for(settings), Allocators(format, settings)
        plugins = choose_plugins(settings)
        self.header = SequenceHeader(
            format,
            structure=settings.structure,
            references=max(settings.tool("references"), 1),
            tools=_stream_tools(settings, self._predictors) | ({"plugins"} if plugins else set()),
            predictors=tuple(map(registry.predictor_name, self._predictors)),
            plugins=tuple(map(registry.plugin_name, plugins)),
        )
        self._stages = registry.arrange(self.header.tools, self._predictors, plugins)
        self._scheduler = Scheduler(settings.threads, format)
        self._lookahead = Lookahead(self.header, settings, self._scheduler)
        control = FrameByFrame if self.header.short_packets else OnePass
        self._rate: RateControl | None = control(format, settings.bitrate) if settings.bitrate else None
        self._coded: dict[int, Task[CodedFrame]] = {}
        self._pending: deque[GroupInProgress] = deque()

    def measure(self) -> None:
        """Be a first pass."""
        self._rate = FirstPass(self.header.format, self._settings.bitrate)

    def follow(self, first_pass: "ClosedLoopEncoder") -> None:
        """Plan the rate from the sizes that another encoder reached on the same frames."""
        assert first_pass._rate
        self._rate = SecondPass(self.header.format, self._settings.bitrate, first_pass._rate.accepted)

    def push(self, frame: Frame) -> list[EncodedGroup]:
        ahead = 0 if self.header.short_packets else self._scheduler.groups_ahead(self._lookahead.group_frames)
        return list(self._encode_groups(self._lookahead.push(frame, self._qp), ahead))

    def finish(self) -> Iterator[EncodedGroup]:
        """The groups are coded as they are taken, so that only the latest is in memory."""
        return self._encode_groups(self._lookahead.finish(self._qp), 0)

    def close(self) -> None:
        self._scheduler.close()

    @property
    def _qp(self) -> float:
        return self._rate.qp if self._rate else self._settings.qp

    def _encode_groups(self, groups: list[SourceGroup], leave_pending: int) -> Iterator[EncodedGroup]:
        """Empties the list."""
        pending, room = self._pending, self._scheduler.groups_in_flight(self._lookahead.group_frames)
        if rate := self._rate:
            for some in self._sharing_a_qp(groups):
                yield from self._encode_at_rate(some, rate)
        while groups:
            if len(pending) >= room:
                yield pending.popleft().wait()
            pending.append(self._start(groups.pop(0)))
        while len(pending) > leave_pending:
            yield pending.popleft().wait()

    def _encode_at_rate(self, groups: list[SourceGroup], rate: RateControl) -> list[EncodedGroup]:
        """Nothing else is in flight, so that the feedback is the same on any number of threads."""
        before, frames = self._coded, sum(len(group.plans) for group in groups)
        while True:
            self._coded = dict(before)
            encoded = [started.wait() for started in list(map(self._start, groups))]
            size = sum(len(write_group(each.group)) for each in encoded)
            if rate.accept(GroupSize(frames, rate.qp, size, groups[0].plans[0].key)):
                return encoded

    def _sharing_a_qp(self, waiting: list[SourceGroup]) -> Iterator[list[SourceGroup]]:
        """A short key group cannot pay for its key frame alone, so it goes with the group after it."""
        while waiting:
            group = waiting.pop(0)
            short = group.shape.key and len(group.plans) < self._lookahead.group_frames
            yield [group, waiting.pop(0)] if short and waiting and not waiting[0].shape.key else [group]

    def _start(self, group: SourceGroup) -> GroupInProgress:
        progress, weights = GroupInProgress(group.shape, group.plans), self._lookahead.weigh(group, self._qp)
        task = partial(self._encode, group, self._qp, progress)
        progress.tasks = self._scheduler.submit_group(task, group.plans, self._coded, group.held, [weights])
        return progress

    def _encode(
        self,
        group: SourceGroup,
        qp: float,
        progress: GroupInProgress,
        plan: FramePlan,
        importances: Mapping[int, Importance],
        *earlier: CodedFrame,
    ) -> CodedFrame:
        frame = FrameInProgress(self.header, self._stages, plan, {each.plan.index: each for each in earlier})
        importance = importances.get(plan.index)
        target = frame_target(self.header.working_format, self._settings, plan, qp, importance)
        weights = importance.weights if importance else None
        target = self._allocators.adjust(target, frame, group.frames[plan.index], weights)
        picture = self._lookahead.picture_to_code(group, plan.index, qp, importance)
        payload = encode_frame(frame, picture, target, self._predictors, self._effort, self._scheduler.check)
        source, decoded = group.frames[plan.index], frame.output()
        progress.checks[plan.index] = check_frame(decoded)
        if self.header.lossless:
            require_exact(frame, source, decoded)
        progress.results[plan.index] = (
            payload,
            EncodedFrame(plan.index, source, decoded, len(payload), target.qp, plan.kind),
        )
        if self._on_coded:
            self._on_coded(plan.index)
        return frame.finish()
