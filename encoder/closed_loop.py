"""The closed loop: gathers frames into groups, and codes each against the decoded frames before it."""

from collections import deque
from concurrent.futures import Future
from functools import partial

from lievc.bitstream.container import Group, check_frame, check_pixels
from lievc.bitstream.sequence import STREAM_TOOLS, SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.predictors.interface import Predictor
from lievc.codec.predictors.registry import stream_name
from lievc.codec.scheduler import Scheduler
from lievc.codec.structure import GROUP_FRAMES, FramePlan, Planner
from lievc.encoder.allocation import frame_target
from lievc.encoder.frame import encode_frame
from lievc.encoder.groups import EncodedFrame, EncodedGroup
from lievc.encoder.predictors import choose_predictors
from lievc.encoder.search.effort import effort_for
from lievc.formats import Frame, VideoFormat
from lievc.settings import TOOLS, Settings

LOSSY_TOOLS = {"deblock", "lloyd_max", "transform_choice", "trellis"}
SHORT_GROUP_FRAMES = 8
"""For structures that do not reorder frames, a group is only the span of one check."""

Results = dict[int, tuple[bytes, EncodedFrame]]


def _stream_tools(settings: Settings, predictors: list[Predictor]) -> frozenset[str]:
    tools = {name for name in STREAM_TOOLS if name in TOOLS and settings.tool(name)}
    if not any(predictor.search_frame for predictor in predictors):
        tools.discard("global_motion")
    if settings.quantizer == "lloyd-max":
        tools.add("lloyd_max")
    return frozenset(tools - LOSSY_TOOLS | {"lossless"} if settings.lossless else tools)


class ClosedLoopEncoder:
    def __init__(self, format: VideoFormat, settings: Settings) -> None:
        self._settings = settings
        self._predictors = choose_predictors(settings)
        self._effort = effort_for(settings)
        self.header = SequenceHeader(
            format,
            structure=settings.structure,
            references=max(settings.tool("references"), 1),
            tools=_stream_tools(settings, self._predictors),
            predictors=tuple(map(stream_name, self._predictors)),
        )
        self._planner = Planner(self.header)
        self._scheduler = Scheduler(settings.threads)
        self._waiting: list[Frame] = []
        self._since_key = 0
        self._coded: dict[int, Future[CodedFrame]] = {}
        self._pending: deque[tuple[list[FramePlan], Results, list[Future[CodedFrame]]]] = deque()

    def push(self, frame: Frame) -> list[EncodedGroup]:
        self._waiting.append(frame)
        length = GROUP_FRAMES if self._settings.structure == "random-access" else SHORT_GROUP_FRAMES
        if len(self._waiting) < min(length + (self._since_key == 0), self._settings.keyint - self._since_key):
            return []
        self._start_group()
        return self._collect(self._scheduler.groups_in_flight(length) - 1)

    def finish(self) -> list[EncodedGroup]:
        if self._waiting:
            self._start_group()
        return self._collect(0)

    def close(self) -> None:
        self._scheduler.close()

    def _start_group(self) -> None:
        frames, self._waiting = self._waiting, []
        plans = self._planner.plan_group(self._since_key == 0, len(frames))
        self._since_key = (self._since_key + len(frames)) % self._settings.keyint
        first = min(plan.index for plan in plans)
        results: Results = {}
        for plan in plans:
            task = partial(self._encode, plan, frames[plan.index - first], results)
            self._coded[plan.index] = self._scheduler.submit(
                task, [self._coded[i] for i in plan.dependencies]
            )
        self._pending.append((plans, results, [self._coded[plan.index] for plan in plans]))
        self._coded = {index: self._coded[index] for index in self._planner.held}

    def _encode(self, plan: FramePlan, source: Frame, results: Results, *earlier: CodedFrame) -> CodedFrame:
        format = self.header.format
        frame = FrameInProgress(
            self.header, self._predictors, plan, {each.plan.index: each for each in earlier}
        )
        target = frame_target(format, self._settings, plan)
        picture = Picture.from_frame(format, source)
        payload = encode_frame(frame, picture, target, self._predictors, self._effort, self._scheduler.check)
        encoded = EncodedFrame(
            plan.index, source, frame.picture.to_frame(), len(payload), target.qp, plan.kind
        )
        results[plan.index] = payload, encoded
        return frame.finish()

    def _collect(self, leave: int) -> list[EncodedGroup]:
        groups = []
        while len(self._pending) > leave:
            plans, results, futures = self._pending.popleft()
            while futures:
                futures.pop(0).result()
            frames = [results[index][1] for index in sorted(results)]
            check = check_pixels(check_frame(frame.reconstruction) for frame in frames)
            units = tuple(results[plan.index][0] for plan in plans)
            groups.append(EncodedGroup(Group(plans[0].key, len(plans), check, units), frames))
        return groups
