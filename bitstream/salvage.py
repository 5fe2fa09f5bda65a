"""Finding what is left of a damaged `.lie` file. See container.py for the layout.

Packets have no start code. After damage, the next one is wherever a group's lengths add up and its check
holds. Each group carries the number of its first frame, which puts it back in its place. Short packets
carry none, so after damage they are passed over up to the next key frame, which they would need anyway.
"""

import io
import zlib
from dataclasses import dataclass, field, replace

from lievc.bitstream.container import (
    CHECK_BYTES,
    FULL_PACKET,
    MAX_VARINT_BYTES,
    ContainerReader,
    Group,
    check_end,
    most_group_frames,
    parse_head,
    parse_short_packet,
    write_end,
)
from lievc.bitstream.sequence import SequenceHeader

SMALLEST_PACKET = 3 + 2 * CHECK_BYTES
CUT = "the stream is damaged or cut short"
MOST_FALSE_CHECKS = 64
"""Times the file's size. A crafted file could otherwise have all its bytes checked again from each byte."""


class DoubtfulUnit(bytes):
    """A unit from a packet that fails its check. The damage may lie elsewhere."""


@dataclass
class Salvage:
    header: SequenceHeader
    groups: list[Group] = field(default_factory=list)
    """In order, with gaps where some are lost. A damaged one has only the units that are complete."""
    frame_count: int = 0
    """As far as it is known, with the lost frames."""
    damage: list[str] = field(default_factory=list)
    """One line for each place."""

    @property
    def has_gaps(self) -> bool:
        """Whether a group is lost before the last one that was found."""
        counted = sum(group.frame_count for group in self.groups[:-1])
        return any(group.first != counted for group in self.groups[-1:])


def salvage(data: bytes) -> Salvage:
    """Raises StreamError if the header is damaged, since nothing can be decoded without it."""
    reader = ContainerReader(io.BytesIO(data))
    search, found = _Search(data, reader.header), Salvage(reader.header)
    intact, doubtful, position, frames = [], [], reader.position, 0

    def note(place: int, what: str = CUT) -> None:
        found.damage.append(f"{what} at byte {place}, after {frames} frames")

    damaged = 0  # bytes since the last intact packet
    while position < len(data) and not search.is_end(position, frames):
        position += found.header.short_packets and data[position] == FULL_PACKET and not damaged
        if group := search.intact_group(position):
            if group.first != frames and not damaged:
                note(position, "a packet is lost or misplaced")
            elif not group.first and not group.key:
                note(position, "the stream does not start with a key frame")
            intact.append(group)
            position, damaged = search.packet_end(position), 0
        elif not damaged and frames and (group := search.short_group(position, frames)):
            intact.append(group)
            position = sum(_varint(data, position))
        else:
            note(position)
            group, stop = search.damaged_group(position, frames)
            doubtful += [group] if group else []
            position, damaged = stop, damaged + stop - position
        if group:
            frames = group.first + group.frame_count
    total, after = search.end_mark(position)
    if after < len(data):
        note(after, "unexpected data follows the end")
    elif total != frames and not damaged:
        claim = f"the end is lost or damaged: a mark counts {total} frames"
        note(position, claim if total else CUT)
    if damaged and doubtful and doubtful[-1].first < total < frames:
        doubtful.pop()  # it claims more frames than the end mark allows
    found.groups = _in_order(intact, doubtful, search.most_frames_in(len(data)))
    found.frame_count = max((group.first + group.frame_count for group in found.groups), default=0)
    # Of a mark without a check, believe only what the damaged bytes could have held.
    room = len(data) if found.header.checked_end else damaged
    if room and 0 < total - found.frame_count <= search.most_frames_in(room):
        found.frame_count = total
    return found


def _in_order(intact: list[Group], doubtful: list[Group], most_frames: int) -> list[Group]:
    """Each frame once, from an intact group if there is one."""
    chosen: list[Group] = []
    taken: set[int] = set()
    for group in (*intact, *doubtful):
        frames = range(group.first, group.first + group.frame_count)
        if frames.stop <= most_frames and taken.isdisjoint(frames):
            chosen.append(group)
            taken.update(frames)
    return sorted(chosen, key=lambda group: group.first)


class _Search:
    def __init__(self, data: bytes, header: SequenceHeader) -> None:
        self._data, self._most_group_frames = data, most_group_frames(header.format)
        self._header, self._checked_end = header, header.checked_end
        self._bytes_to_check = MOST_FALSE_CHECKS * len(data)

    def most_frames_in(self, size: int) -> int:
        return self._most_group_frames * (size // SMALLEST_PACKET + 1)

    def packet_end(self, position: int) -> int:
        return sum(_varint(self._data, position)) + CHECK_BYTES

    def end_mark(self, position: int) -> tuple[int, int]:
        """Its count, or 0 if that fails its check, and the position after it."""
        count, after = _varint(self._data, position + 1)
        if not self._checked_end:
            return count, after
        return count * (self._data[after : after + 1] == bytes([check_end(count)])), after + 1

    def is_end(self, position: int, frames: int | None = None) -> bool:
        """An end mark closes the file, or else counts exactly the `frames` before it."""
        if self._data[position]:
            return False
        count, after = self.end_mark(position)
        return count > 0 and (after == len(self._data) or count == frames)

    def intact_group(self, position: int) -> Group | None:
        size, body = _varint(self._data, position)
        check = body + size
        if not size or check + CHECK_BYTES > len(self._data) or not (layout := self._layout(position, check)):
            return None
        group, units, end = layout
        if end != check or size > self._bytes_to_check:
            return None
        stored = int.from_bytes(self._data[check : check + CHECK_BYTES], "big")
        if zlib.crc32(memoryview(self._data)[body:check]) != stored:
            self._bytes_to_check -= size
            return None
        return replace(group, units=tuple(self._data[unit] for unit in units))

    def short_group(self, position: int, first: int) -> Group | None:
        size, body = _varint(self._data, position)
        if not self._header.short_packets or body + size > len(self._data):
            return None
        return parse_short_packet(self._data[body : body + size], first, position)

    def damaged_group(self, position: int, first: int) -> tuple[Group | None, int]:
        """The group here, if it still claims to start at frame `first`, and where the next may be."""
        size = len(self._data)
        layout = self._layout(position, size)
        may_be_the_end = self._checked_end and size - position <= len(write_end(first, checked=True))
        if not layout or layout[0].first != first or may_be_the_end:
            return None, self._next_packet(position)
        group, _, units_end = layout
        ends = self.packet_end(position), units_end + CHECK_BYTES  # by its size, and by those of its units
        stop = next((end for end in ends if self._continues(end, first + group.frame_count)), 0)
        if not stop:
            stop = self._next_packet(position)
            if stop < size < min(ends) and self.is_end(stop):
                stop = size  # the file is cut, and its last bytes only look like an end mark
        _, units, _ = self._layout(position, stop) or layout
        return replace(group, units=tuple(DoubtfulUnit(self._data[unit]) for unit in units)), stop

    def _continues(self, position: int, first: int) -> bool:
        """Whether a packet for frame `first` seems to start here, intact or not."""
        layout = self._layout(position, position)
        return layout is not None and layout[0].first == first and layout[2] <= len(self._data)

    def _next_packet(self, position: int) -> int:
        later = range(position + 1, len(self._data))
        return next((place for place in later if self.intact_group(place) or self.is_end(place)), later.stop)

    def _layout(self, start: int, stop: int) -> tuple[Group, list[slice], int] | None:
        """The packet's group without units, the places of those that end by `stop`, and how far they go."""
        data = self._data
        head, position = _varint(data, _varint(data, start)[1])
        frame_count, key, is_open = parse_head(head, self._header)
        short = self._header.short_packets
        if not 1 <= frame_count <= self._most_group_frames or (short and not key):
            return None
        first, position = _varint(data, position)
        pixel_check = int.from_bytes(data[position : position + CHECK_BYTES], "big")
        position += CHECK_BYTES
        units: list[slice] = []
        while position < stop and len(units) < frame_count:
            size, unit = _varint(data, position)
            position = unit + size
            if position <= min(stop, len(data)):
                units.append(slice(unit, position))
            else:
                break
        return Group(key, frame_count, pixel_check, (), first, start, is_open, short), units, position


def _varint(data: bytes, position: int) -> tuple[int, int]:
    """The value and the position after it, which for a broken one lies beyond the data."""
    value = 0
    for place, byte in enumerate(data[position : position + MAX_VARINT_BYTES]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, position + place + 1
    return 0, len(data) + 1
