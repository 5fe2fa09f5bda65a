"""Decodes closed-loop groups in which units may be missing or damaged, frame by frame."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace

from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import Group, InvalidUnit
from lievc.bitstream.salvage import DoubtfulUnit
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.scheduler import Scheduler
from lievc.codec.structure import Planner
from lievc.decoder.closed_loop import decode_frames
from lievc.decoder.frame import FrameReader
from lievc.decoder.stream import explaining_memory
from lievc.formats import Frame


class _MissingUnit(bytes):
    """A real unit can be empty too."""


def decode_damaged_groups(
    header: SequenceHeader, groups: Iterable[Group], threads: int
) -> Iterator[tuple[Group, list[Frame | None]]]:
    """Like `decode_groups`, with None for each frame that is damaged or depends on one that is."""
    lost: set[int] = set()

    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, Frame | None]:
        if not isinstance(unit, _MissingUnit) and lost.isdisjoint(frame.plan.dependencies):
            with suppress(InvalidUnit):
                reader = FrameReader(frame, new_reader(unit, frame.contexts))
                reader.read(scheduler.check)
                if not isinstance(unit, DoubtfulUnit) or reader.ends_as_written():
                    return frame.finish(), frame.output()
        lost.add(frame.plan.index)
        return frame.finish(), None

    with explaining_memory(header), closing(Scheduler(threads, header.format)) as scheduler:
        yield from decode_frames(header, _with_all_units(header, groups), scheduler, decode)


def _with_all_units(header: SequenceHeader, groups: Iterable[Group]) -> Iterator[Group]:
    planner = Planner(header)
    for group in groups:
        count = len(planner.plan_group(group.key, group.frame_count, group.open))
        yield replace(group, units=(group.units + (_MissingUnit(),) * count)[:count])
