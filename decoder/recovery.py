"""Decoding that does not run from the first frame to the last: seeking, and concealing damage."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from lievc.bitstream.coder import new_reader
from lievc.bitstream.container import ContainerReader, Group
from lievc.bitstream.salvage import Run, salvage
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.scheduler import Scheduler
from lievc.decoder.closed_loop import decode_frames, read_superblocks
from lievc.decoder.stream import decode_groups, verify
from lievc.errors import StreamError
from lievc.formats import Frame


class SeekingDecoder:
    """Like Decoder, but begins at the last key frame that is not after `start`, whose index is `first`."""

    def __init__(self, source: BinaryIO, start: int, threads: int = 0) -> None:
        container = ContainerReader(source)
        self.header, self.format, self.first = container.header, container.header.format, 0
        self._threads, self._unread, self._read = threads, iter(container), list[Group]()
        since_key = 0
        for group in self._unread:
            if group.key:
                self.first += _shown(self.header, since_key)
                self._read, since_key = [], 0
            self._read.append(group)
            since_key += group.frame_count
            if self.first + _shown(self.header, since_key) > start:
                break

    def __iter__(self) -> Iterator[Frame]:
        index = self.first
        for group, frames in decode_groups(self.header, chain(self._read, self._unread), self._threads):
            verify(group, frames, index)
            index += len(frames)
            yield from frames


class ConcealingDecoder:
    """Decodes all that it can of a damaged stream, and tells `report` about the rest.

    A frame that is lost is replaced by the one before it, so that the later ones keep their places. Lost
    frames at the very start are replaced by the first good one.
    """

    def __init__(self, source: BinaryIO, report: Callable[[str], None], threads: int = 0) -> None:
        self.header, self._runs = salvage(source.read())
        self.format, self._report, self._threads = self.header.format, report, threads
        self._failure = "no key frame is intact"

    def __iter__(self) -> Iterator[Frame]:
        shown, last = 0, None
        for index, frame in self._recover():
            stand_in = frame if last is None else last
            if stand_in is not None and index > shown:
                lost = f"frame {shown} is" if index == shown + 1 else f"frames {shown} to {index - 1} are"
                self._report(f"{lost} lost, and replaced by frame {index if last is None else shown - 1}")
                yield from (tuple(plane.copy() for plane in stand_in) for _ in range(shown, index))
            if frame is not None:
                shown, last = index + 1, tuple(plane.copy() for plane in frame)
                yield frame
        if last is None:
            raise StreamError(f"no frame can be saved: {self._failure}")

    def _recover(self) -> Iterator[tuple[int, Frame | None]]:
        """The frames that can be decoded, each with its index. Then the number of frames, with None."""
        first = 0
        for run in self._runs:
            for groups in _cut_at_key_frames([*run.groups, *filter(None, [run.cut_group])]):
                try:
                    yield from self._decode(groups, first, run) if groups[0].key else ()
                except StreamError as error:
                    self._failure = str(error)
                    self._report(self._failure)
                whole = (group.frame_count for group in groups if group is not run.cut_group)
                first += _shown(self.header, sum(whole))
            if run.damaged:
                place = f"at byte {run.damaged.start}, after {first} frames"
                self._report(f"the stream is damaged or cut short {place}")
            first += _shown(self.header, run.lost_frames)
        yield first, None

    def _decode(self, groups: list[Group], first: int, run: Run) -> Iterator[tuple[int, Frame]]:
        index, cut = first, groups[-1] is run.cut_group
        decoded: Iterator[tuple[Group, Sequence[Frame | None]]]
        if cut and self.header.temporal == "closed-loop" and not self.header.dropped_layers:
            decoded = _decode_with_missing_units(self.header, groups, self._threads)
        else:
            decoded = decode_groups(self.header, groups[:-1] if cut else groups, self._threads)
        for group, frames in decoded:
            present = {index + offset: frame for offset, frame in enumerate(frames) if frame is not None}
            if len(present) == len(frames):
                verify(group, list(present.values()), index)
            elif present:
                self._report(f"the frames from {index} on cannot be checked, since their group is cut short")
            index += len(frames)
            yield from present.items()


def _shown(header: SequenceHeader, encoded: int) -> int:
    """How many the stream shows of that many frames from a key frame on."""
    return -(-encoded >> header.dropped_layers)


def _cut_at_key_frames(groups: list[Group]) -> list[list[Group]]:
    parts: list[list[Group]] = []
    for group in groups:
        if group.key or not parts:
            parts.append([])
        parts[-1].append(group)
    return parts


class _MissingUnit(bytes):
    """A real unit can be empty too."""


def _decode_with_missing_units(
    header: SequenceHeader, groups: list[Group], threads: int
) -> Iterator[tuple[Group, list[Frame | None]]]:
    """Units are in coding order, so none that is there depends on one that is not."""
    padded = (
        replace(group, units=group.units + (_MissingUnit(),) * (group.frame_count - len(group.units)))
        for group in groups
    )

    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, Frame | None]:
        if isinstance(unit, _MissingUnit):
            return frame.finish(), None
        for _ in read_superblocks(frame, new_reader(unit, frame.contexts)):
            scheduler.check()
        return frame.finish(), frame.output()

    with closing(Scheduler(threads)) as scheduler:
        yield from decode_frames(header, padded, scheduler, decode)
