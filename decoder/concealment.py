"""Decoding what is left of a damaged stream."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from lievc.bitstream.container import UNCHECKED, Group
from lievc.bitstream.salvage import DoubtfulUnit, salvage
from lievc.decoder.damaged_groups import decode_damaged_groups
from lievc.decoder.stream import decode_groups, shown_count, stands_alone, verify
from lievc.errors import StreamError
from lievc.formats import Frame


class ConcealingDecoder:
    """Decodes all that it can of a damaged stream, and tells `report` about the rest.

    A frame that is lost is replaced by the one before it, so that the later ones keep their places. Lost
    frames at the very start are replaced by the first good one. `start` and `first` are as for Decoder.
    """

    def __init__(
        self, source: BinaryIO, report: Callable[[str], None], threads: int = 0, start: int = 0
    ) -> None:
        self._found = salvage(source.read())
        self.header, self.format = self._found.header, self._found.header.format
        self._report, self._threads = report, threads
        self._failure = "; ".join([*self._found.damage[:1], "no key frame is intact"])
        self._placed = list(self._place_runs())
        entries = (index + (run[0].pixel_check == UNCHECKED) for index, run in self._placed)
        self.first = max((index for index in entries if index <= start), default=0)

    def __iter__(self) -> Iterator[Frame]:
        shown, last = self.first, None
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
        for line in self._found.damage:
            self._report(line)
        if self.header.dropped_layers and self._found.has_gaps and self.header.temporal == "closed-loop":
            self._report("if a key frame is among those lost, the later frames may be out of place")
        wanted = self.first
        for index, run in self._placed:
            unchecked = run[0].pixel_check == UNCHECKED
            if index + unchecked < self.first:
                continue
            try:
                for place, frame in self._decode(run, index):
                    if place < wanted:
                        continue
                    if unchecked and place == index:
                        self._report(f"frame {place} cannot be checked, and may be wrong")
                    wanted = place + 1
                    yield place, frame
            except MemoryError:  # a StreamError too, but no damage
                raise
            except StreamError as error:
                self._failure = str(error)
                self._report(self._failure)
        for index, run in self._placed[-1:]:
            yield index + shown_count(self.header, self._found.frame_count - run[0].first), None

    def _place_runs(self) -> Iterator[tuple[int, list[Group]]]:
        """Each run with the index of its first frame. Dropping layers counts from each key frame anew."""
        index = key_frame = 0
        for run in self._runs():
            index += shown_count(self.header, run[0].first - key_frame)
            key_frame = run[0].first
            yield index, run

    def _runs(self) -> list[list[Group]]:
        """The groups from each key frame up to the next, or up to a gap.

        An open group's key frame both ends one run and starts the next, so either can be lost alone.
        """
        runs: list[list[Group]] = []
        for group in self._found.groups:
            if stands_alone(self.header, group):
                runs.append([group])
            elif runs and runs[-1][-1].first + runs[-1][-1].frame_count == group.first:
                runs[-1].append(group)
            if group.open:
                runs.append([group.key_frame_alone()])
        return runs

    def _decode(self, run: list[Group], index: int) -> Iterator[tuple[int, Frame]]:
        decode = decode_damaged_groups if self.header.temporal == "closed-loop" else decode_groups
        for group, frames in decode(self.header, run, self._threads):
            present = {index + offset: frame for offset, frame in enumerate(frames) if frame is not None}
            if group.pixel_check != UNCHECKED:
                self._check(group, list(present.values()), range(index, index + len(frames)))
            index += len(frames)
            yield from present.items()

    def _check(self, group: Group, present: list[Frame], places: range) -> None:
        span = f"frames {places.start} to {places.stop - 1}"
        if len(present) == len(places):
            try:
                verify(self.header, group, present, places.start)
            except StreamError:
                # Its units all ended as written, so at most a few frames are wrong, or only the check.
                doubtful = any(isinstance(unit, DoubtfulUnit) for unit in group.units)
                if self.header.temporal != "closed-loop" or not doubtful:
                    raise
                self._report(f"{span} fail their check, and some may be wrong")
        elif present:
            self._report(f"what is left of {span} cannot be checked, and may be wrong")
