"""Decodes the groups of a closed-loop stream."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from lievc.bitstream.coder import Coder, new_reader
from lievc.bitstream.container import CheckedFrame, Group, InvalidUnit
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.scheduler import Scheduler, Task
from lievc.codec.stages import registry
from lievc.codec.structure import FramePlan, Planner
from lievc.codec.superblock import Superblock
from lievc.decoder.frame import FrameReader
from lievc.decoder.mismatch import mismatch
from lievc.errors import StreamError
from lievc.formats import Frame

T = TypeVar("T")


def read_superblocks(frame: FrameInProgress, coder: Coder) -> Iterator[Superblock]:
    """Decode a frame, yielding after each superblock. The same Superblock is filled in each time."""
    return FrameReader(frame, coder).superblocks()


def plan_units(planner: Planner, group: Group) -> list[tuple[FramePlan, bytes]]:
    plans = planner.plan_group(group.key, group.frame_count, group.open)
    if len(plans) != len(group.units):
        raise group.damage(f"it holds {len(group.units)} of its {len(plans)} frames")
    return list(zip(plans, group.units, strict=True))


def decode_frames(
    header: SequenceHeader,
    groups: Iterable[Group],
    scheduler: Scheduler,
    decode: Callable[[FrameInProgress, bytes], tuple[CodedFrame, T]],
    reads_ahead: bool = False,
) -> Iterator[tuple[Group, list[T]]]:
    """Run `decode` on each frame. Yields each group with the results for the frames that it shows.

    Without `reads_ahead`, the frame of a short packet comes out before the next packet is asked for.
    """
    stages = registry.for_stream(header)
    planner = Planner(header)
    coded: dict[int, Task[CodedFrame]] = {}
    pending: deque[tuple[Group, dict[int, T], list[Task[None]]]] = deque()

    def task(
        units: dict[FramePlan, bytes], results: dict[int, T], plan: FramePlan, *earlier: CodedFrame
    ) -> CodedFrame:
        frame = FrameInProgress(header, stages, plan, {frame.plan.index: frame for frame in earlier})
        finished, result = decode(frame, units[plan])
        if plan.shown:
            results[plan.index] = result
        return finished

    def oldest() -> tuple[Group, list[T]]:
        group, results, tasks = pending.popleft()
        try:
            while tasks:
                tasks.pop(0).result()
        except InvalidUnit as error:
            raise mismatch(header, group, str(error)) from None
        return group, [results.pop(index) for index in sorted(results)]

    remaining = iter(groups)
    while True:
        try:
            group = next(remaining, None)
            units = dict(plan_units(planner, group)) if group else {}
        except StreamError:
            # The frames before the damage are still good.
            while pending:
                yield oldest()
            raise
        if group is None:
            break
        # The threads go on with the new group while the caller takes one that had to make room for it.
        finished = [oldest()] if len(pending) >= scheduler.groups_in_flight(group.frame_count) else []
        results: dict[int, T] = {}
        done = scheduler.submit_group(partial(task, units, results), list(units), coded, planner.held)
        pending.append((group, results, done))
        yield from finished
        ahead = 0 if header.short_packets and not reads_ahead else scheduler.groups_ahead(group.frame_count)
        while len(pending) > ahead:
            yield oldest()
    while pending:
        yield oldest()


def decode_groups(
    header: SequenceHeader, groups: Iterable[Group], threads: int, reads_ahead: bool = False
) -> Iterator[tuple[Group, list[Frame]]]:
    scheduler = Scheduler(threads, header.format)

    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, Task[Frame]]:
        FrameReader(frame, new_reader(unit, frame.contexts)).read(scheduler.check)
        # A task of its own, so that the next frame need not wait for it.
        shown: Task[Frame] = scheduler.submit(lambda: CheckedFrame(frame.output()), urgent=True)
        return frame.finish(), shown

    try:
        for group, shown in decode_frames(header, groups, scheduler, decode, reads_ahead):
            yield group, [shown.pop(0).result() for _ in range(len(shown))]
    finally:
        scheduler.close()
