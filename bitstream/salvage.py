"""Finding what is intact in a damaged `.lie` file. See container.py for the layout.

Packets have no start code. After damage, the next one is wherever a group's lengths add up and its check
holds.
"""

import io
import zlib
from dataclasses import dataclass, field

from lievc.bitstream.container import CHECK_BYTES, MAX_GROUP_FRAMES, MAX_VARINT_BYTES, ContainerReader, Group
from lievc.bitstream.sequence import SequenceHeader

SMALLEST_PACKET = 3 + 2 * CHECK_BYTES
MOST_UNITS = 1024
"""Bounds the work at each false start."""


@dataclass
class Run:
    """Groups that follow one another, and the damage after them."""

    groups: list[Group] = field(default_factory=list)
    damaged: range = range(0)
    """Positions in the file."""
    lost_frames: int = 0
    """In the damaged bytes. Exact if the file is damaged in one place and has its end mark."""
    cut_group: Group | None = None
    """The group in which the file breaks off, with those of its units that are complete."""


def salvage(data: bytes) -> tuple[SequenceHeader, list[Run]]:
    """Raises StreamError if the header is damaged, since nothing can be decoded without it."""
    reader = ContainerReader(io.BytesIO(data))
    runs, position, frames = [Run()], reader.position, 0
    while position < len(data) and not _is_end(data, position, frames):
        if packet := _intact_packet(data, position):
            group, position = packet
            runs[-1].groups.append(group)
            frames += group.frame_count
        else:
            position = _pass_damage(data, position, runs[-1])
            frames += runs[-1].lost_frames
            runs.append(Run())
    if position < len(data):
        _settle_lost_frames(runs, _varint(data, position + 1)[0] - frames)
    elif runs[-1].groups or len(runs) == 1:
        runs[-1].damaged = range(position, position + 1)
    return reader.header, runs


def _pass_damage(data: bytes, start: int, run: Run) -> int:
    """Describe in `run` the damage that begins at `start`, and return where it ends."""
    later = range(start + 1, len(data))
    stop = next((place for place in later if _intact_packet(data, place) or _is_end(data, place)), len(data))
    run.damaged = range(start, stop)
    size, body = _varint(data, start)
    if group := _group_at(data, body, min(body + size, stop)):
        run.lost_frames = group.frame_count
        if stop == len(data) < body + size + CHECK_BYTES:
            run.cut_group = group
    return stop


def _settle_lost_frames(runs: list[Run], shortfall: int) -> None:
    """The end mark counts every frame. It has no check of its own, so believe only what is possible."""
    if len(runs) > 1:
        run = runs[-2]
        if 0 <= run.lost_frames + shortfall <= MAX_GROUP_FRAMES * (len(run.damaged) // SMALLEST_PACKET + 1):
            run.lost_frames += shortfall


def _is_end(data: bytes, position: int, frames: int | None = None) -> bool:
    """An end mark closes the file, or else counts exactly the `frames` before it."""
    if data[position] != 0:
        return False
    count, after = _varint(data, position + 1)
    return count > 0 and (after == len(data) or count == frames)


def _intact_packet(data: bytes, position: int) -> tuple[Group, int] | None:
    """The group whose packet starts here, and the position after that packet."""
    size, body = _varint(data, position)
    check = body + size
    if check + CHECK_BYTES > len(data) or not (group := _group_at(data, body, check, whole=True)):
        return None
    intact = zlib.crc32(data[body:check]).to_bytes(CHECK_BYTES, "big") == data[check : check + CHECK_BYTES]
    return (group, check + CHECK_BYTES) if intact else None


def _group_at(data: bytes, start: int, stop: int, whole: bool = False) -> Group | None:
    """A group with the units that end by `stop`. If `whole`, they must reach it."""
    head, position = _varint(data, start)
    frame_count, key = divmod(head, 2)
    if not 1 <= frame_count <= MAX_GROUP_FRAMES:
        return None
    first, position = _varint(data, position)
    pixel_check = int.from_bytes(data[position : position + CHECK_BYTES], "big")
    position += CHECK_BYTES
    units: list[slice] = []
    while position < stop and len(units) < MOST_UNITS:
        size, unit = _varint(data, position)
        position = unit + size
        if position <= stop:
            units.append(slice(unit, position))
    if whole and position != stop:
        return None
    return Group(bool(key), frame_count, pixel_check, tuple(data[unit] for unit in units), first)


def _varint(data: bytes, position: int) -> tuple[int, int]:
    """The value and the position after it, which for a broken one lies beyond the data."""
    value = 0
    for place, byte in enumerate(data[position : position + MAX_VARINT_BYTES]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, position + place + 1
    return 0, len(data) + 1
