"""The `.lie` file: a signature, the sequence header, one packet per group of frames, and an end mark.

file    = "LIE" version packet(header) packet(group)... end
packet  = varint(size) body crc32(body)
group   = varint(2 * frames + key + 256 * open) varint(first frame) crc32(pixels) (varint(size) unit)...
end     = 0 varint(frames) check, where only the tool `checked_end` has the check

With the tool `short_packets`, the byte 1 comes before a key group's packet, and any other frame is only

short   = varint(size + 3) unit two_bytes(pixels) byte(check)
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import numpy as np
from zlib_ng.zlib_ng import crc32  # the same as zlib's, in a quarter of the time

from lievc.bitstream.sequence import SequenceHeader
from lievc.errors import DamagedStream, InputError, StreamError
from lievc.formats import MAX_AREA, Frame, VideoFormat

SIGNATURE = b"LIE"
VERSION = 1
CHECK_BYTES = 4
MAX_GROUP_FRAMES = 65
MAX_GROUP_AREA = 9 * MAX_AREA
"""Of all its frames together. It bounds the memory that a few bytes can make a decoder take."""
MAX_VARINT_BYTES = 5
END_CHECK_FACTOR, END_CHECK_PRIME = 37, 251
OPEN_MARK = 256
FULL_PACKET = 1
SHORT_PIXEL_BYTES = 2
SHORT_PIXEL_MASK = 256**SHORT_PIXEL_BYTES - 1
UNCHECKED = -1
"""The pixel check of a group that was never written as one."""
_READ_STEP = 1 << 20


class InvalidUnit(StreamError):
    """Raised where a unit's place in the file is not known. `Group.damage` adds it."""


@dataclass(frozen=True)
class Group:
    """Consecutive frames that are checked together."""

    key: bool
    """Decoding can start here."""
    frame_count: int
    """Frames that were encoded, before any layer was dropped."""
    pixel_check: int
    """`check_pixels` of the frames that the group shows."""
    units: tuple[bytes, ...]
    """Range-coded payloads: in the closed loop, one per frame in coding order."""
    first: int = 0
    """The frames before it in the stream, dropped ones included. It exposes a lost or misplaced packet."""
    position: int = field(default=0, compare=False)
    """Where a reader found its packet, for messages."""
    open: bool = False
    """Its last frame is a key frame. Decoding can start there, without the group's other frames."""
    short: bool = False
    """It belongs to a stream with short packets."""

    def key_frame_alone(self) -> "Group":
        """What stands in for an open group where decoding starts."""
        return Group(True, 1, UNCHECKED, self.units[:1], self.first + self.frame_count - 1, self.position)

    def matches(self, pixel_check: int) -> bool:
        """A short packet keeps only the lowest bytes of the check."""
        kept = SHORT_PIXEL_MASK if self.short and not self.key else -1
        return pixel_check & kept == self.pixel_check & kept

    def damage(self, cause: str) -> DamagedStream:
        return DamagedStream(
            f"the stream is damaged in the group of frame {self.first}, at byte {self.position}: {cause}"
        )


def most_group_frames(format: VideoFormat) -> int:
    return min(MAX_GROUP_FRAMES, MAX_GROUP_AREA // (format.width * format.height))


def fitting_period(format: VideoFormat, wanted: int) -> int:
    """`wanted`, a power of two, halved until a group may hold that many frames and one more."""
    return min(wanted, 1 << (most_group_frames(format) - 1).bit_length() - 1)


class CheckedFrame(tuple[Any, ...]):
    """A frame whose check was worked out at once, by the thread that made it."""

    def __init__(self, planes: Frame) -> None:
        self.check = check_frame(planes)


def check_frame(frame: Frame) -> int:
    """Format 2.5.

    CRC-32 of a frame's planes, row by row, with samples above 8 bits as little-endian pairs.
    """
    if isinstance(frame, CheckedFrame):
        return frame.check
    check = 0
    for plane in frame:
        check = crc32(np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).data, check)
    return check


def check_pixels(frame_checks: Iterable[int]) -> int:
    """Format 2.5. One check from those of a group's frames, in display order."""
    return crc32(b"".join(check.to_bytes(CHECK_BYTES, "big") for check in frame_checks))


def _varint(value: int) -> bytes:
    low, rest = value & 0x7F, value >> 7
    return bytes([low | 0x80]) + _varint(rest) if rest else bytes([low])


def _packet(body: bytes) -> bytes:
    return _varint(len(body)) + body + crc32(body).to_bytes(CHECK_BYTES, "big")


def write_header(header: SequenceHeader) -> bytes:
    """Format 2.1."""
    return SIGNATURE + bytes([VERSION]) + _packet(header.to_bytes())


def write_group(group: Group) -> bytes:
    """Format 2.1."""
    if group.short and not group.key:
        body = b"".join(group.units) + (group.pixel_check & SHORT_PIXEL_MASK).to_bytes(SHORT_PIXEL_BYTES)
        return _varint(len(body) + 1) + body + _short_check(body, group.first)
    head = _varint(2 * group.frame_count + group.key + OPEN_MARK * group.open) + _varint(group.first)
    head += group.pixel_check.to_bytes(CHECK_BYTES, "big")
    packet = _packet(head + b"".join(_varint(len(unit)) + unit for unit in group.units))
    return bytes([FULL_PACKET] * group.short) + packet


def _short_check(body: bytes, first: int) -> bytes:
    """It covers the frame's number too, which is not sent, and so exposes a lost packet."""
    return bytes([crc32(_varint(first) + body) & 0xFF])


def parse_short_packet(data: bytes, first: int, position: int) -> Group | None:
    """Format 2.1. `data` is what follows the size. None if it fails its check."""
    body, check = data[:-1], data[-1:]
    if len(body) < SHORT_PIXEL_BYTES or check != _short_check(body, first):
        return None
    unit, pixel_check = body[:-SHORT_PIXEL_BYTES], int.from_bytes(body[-SHORT_PIXEL_BYTES:])
    return Group(False, 1, pixel_check, (unit,), first, position, short=True)


def parse_head(head: int, header: SequenceHeader) -> tuple[int, bool, bool]:
    """Format 2.1. A group's frames, key and open."""
    is_open = "open_groups" in header.tools and head > OPEN_MARK and head % 2 == 0
    return (head - OPEN_MARK * is_open) // 2, bool(head % 2), is_open


def check_end(frame_count: int) -> int:
    """Format 2.1. No change to one byte of the count is a multiple of the prime, so each changes this."""
    return END_CHECK_FACTOR * frame_count % END_CHECK_PRIME


def write_end(frame_count: int, checked: bool = False) -> bytes:
    """Format 2.1."""
    return _varint(0) + _varint(frame_count) + bytes([check_end(frame_count)] * checked)


def write_stream(header: SequenceHeader, groups: Iterable[Group]) -> bytes:
    """A whole file. The groups are numbered afresh."""
    pieces, frames = [write_header(header)], 0
    for group in groups:
        pieces.append(write_group(replace(group, first=frames)))
        frames += group.frame_count
    return b"".join([*pieces, write_end(frames, header.checked_end)])


class _Bytes:
    """Reads exact amounts from a file or a pipe, and knows where it is."""

    def __init__(self, source: BinaryIO, subject: str) -> None:
        self._source = source
        self._subject = subject
        self.position = 0

    def up_to(self, size: int) -> bytes:
        # In steps, so that a damaged size cannot make us allocate more than the file holds.
        pieces = []
        while size and (piece := self._source.read(min(size, _READ_STEP))):
            pieces.append(piece)
            size -= len(piece)
            self.position += len(piece)
        return b"".join(pieces)

    def exactly(self, size: int) -> bytes:
        data = self.up_to(size)
        if len(data) < size:
            raise StreamError(f"{self._subject} is cut short at byte {self.position}")
        return data

    def varint(self) -> int:
        value = 0
        for place in range(MAX_VARINT_BYTES):
            byte = self.exactly(1)[0]
            value |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                return value
        raise StreamError(f"{self._subject} is damaged: bad length at byte {self.position}")

    def packet(self) -> bytes:
        """A packet's body, or nothing at the end mark."""
        start = self.position
        body = self.exactly(self.varint())
        if body and crc32(body) != int.from_bytes(self.exactly(CHECK_BYTES), "big"):
            raise StreamError(f"{self._subject} is damaged: the packet at byte {start} fails its check")
        return body


def _parse_group(body: bytes, position: int, header: SequenceHeader) -> Group:
    """Format 2.1."""
    data = _Bytes(io.BytesIO(body), f"in the packet at byte {position}, the body")
    format, (frame_count, key, is_open) = header.format, parse_head(data.varint(), header)
    if not 1 <= frame_count <= most_group_frames(format):
        raise StreamError(
            f"the group at byte {position} claims {frame_count} frames; "
            f"at {format.width}x{format.height} it must hold 1 to {most_group_frames(format)}"
        )
    first = data.varint()
    pixel_check = int.from_bytes(data.exactly(CHECK_BYTES), "big")
    units: list[bytes] = []
    while data.position < len(body):
        if len(units) == frame_count:
            raise StreamError(f"the group at byte {position} holds more units than frames")
        units.append(data.exactly(data.varint()))
    return Group(key, frame_count, pixel_check, tuple(units), first, position, is_open, header.short_packets)


class ContainerReader:
    """Reads the header at once. Iterating yields the groups, each checked, and then checks the end."""

    def __init__(self, source: BinaryIO) -> None:
        self._bytes = _Bytes(source, "the stream")
        signature = self._bytes.up_to(len(SIGNATURE))
        if not signature:
            raise StreamError("the stream is empty")
        if not SIGNATURE.startswith(signature):
            raise StreamError("not a lievc stream: it does not start with 'LIE'")
        self.version = self._bytes.exactly(1)[0]
        if self.version != VERSION:
            raise StreamError(f"the stream has format version {self.version}; this lievc reads {VERSION}")
        self.header = SequenceHeader.from_bytes(self._bytes.packet())

    @property
    def position(self) -> int:
        return self._bytes.position

    def __iter__(self) -> Iterator[Group]:
        frames, start = 0, self.position
        try:
            while group := self._next_group(frames):
                if group.first != frames:
                    raise StreamError(
                        f"a packet is lost or misplaced: the one at byte {start} has frame {group.first}"
                    )
                if not frames and not group.key:
                    raise StreamError("the stream does not start with a key frame")
                yield group
                frames, start = frames + group.frame_count, self.position
            if (promised := self._bytes.varint()) != frames or not frames:
                raise StreamError(
                    f"the stream is damaged: its end mark at byte {start} counts {promised} frames"
                )
            if self.header.checked_end and self._bytes.exactly(1)[0] != check_end(frames):
                raise StreamError(f"the stream is damaged: its end mark at byte {start} fails its check")
            if self._bytes.up_to(1):
                raise StreamError(
                    f"unexpected data follows the end of the stream at byte {self.position - 1}"
                )
        except StreamError as error:
            raise DamagedStream(f"{error} (after {frames} intact frames)") from None

    def _next_group(self, first: int) -> Group | None:
        """None at the end mark."""
        start = self.position
        if not self.header.short_packets:
            body = self._bytes.packet()
            return _parse_group(body, start, self.header) if body else None
        if not (size := self._bytes.varint()):
            return None
        if size != FULL_PACKET:
            if not (group := parse_short_packet(self._bytes.exactly(size), first, start)):
                raise StreamError(f"the stream is damaged: the packet at byte {start} fails its check")
            return group
        group = _parse_group(self._bytes.packet(), start, self.header)
        if not group.key:
            raise StreamError(f"the group at byte {start} has a full packet, yet no key frame")
        return group


def join_streams(parts: Iterable[BinaryIO]) -> Iterator[bytes]:
    """The pieces of one stream that plays the given ones in turn. They must have the same header."""
    header, frames = None, 0
    for reader in map(ContainerReader, parts):
        if header is None:
            yield write_header(header := reader.header)
        elif reader.header != header:
            raise InputError("joining needs streams with the same format and settings")
        for group in reader:
            yield write_group(replace(group, first=frames))
            frames += group.frame_count
    if header is None:
        raise InputError("there are no frames to write")
    yield write_end(frames, header.checked_end)
