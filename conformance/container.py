"""Packets, groups and pixel checks (2.1 and 2.5)."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from lievc.conformance.arithmetic import Array, InvalidStream, require, within

Picture = tuple[Array, ...]
"""A frame's output planes (2.4): uint8, or little-endian uint16 at 10 bits."""


@dataclass(frozen=True)
class Group:
    frames: int
    key: bool
    pixel_check: int
    units: list[bytes]
    open: bool = False
    short: bool = False
    """A short packet holds only the lowest two bytes of its pixel check."""

    def require_units(self, count: int) -> None:
        require(len(self.units) == count, f"a group holds {len(self.units)} units, not {count}")


class ByteReader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def at_end(self) -> bool:
        return self.position == len(self.data)

    def take(self, size: int) -> bytes:
        self.position += size
        require(self.position <= len(self.data), "a field runs past the end of the file or of its packet")
        return self.data[self.position - size : self.position]

    def varint(self) -> int:
        value = 0
        for i in range(5):
            [byte] = self.take(1)
            value |= (byte & 127) << (7 * i)
            if byte < 128:
                return value
        raise InvalidStream("a varint is longer than 5 bytes")

    def packet(self, size: int) -> bytes:
        """What follows a packet's size: its body."""
        body = self.take(size)
        check = int.from_bytes(self.take(4))
        require(check == zlib.crc32(body), f"the CRC that ends at byte {self.position} is wrong")
        return body


def shortest_varint(n: int) -> bytes:
    return bytes([n]) if n < 128 else bytes([128 | n & 127]) + shortest_varint(n >> 7)


def read_header_packet(file: ByteReader) -> bytes:
    require(file.take(3) == b"LIE", "the signature is not LIE")
    [version] = file.take(1)
    require(version == 1, f"version {version} is unknown")
    return file.packet(file.varint())


def read_groups(file: ByteReader, tools: frozenset[str] = frozenset()) -> Iterator[Group]:
    total = 0
    while size := file.varint():
        if "short_packets" not in tools:
            group = _read_group(file.packet(size), total, tools)
        elif size == 1:
            group = _read_group(file.packet(file.varint()), total, tools)
            require(group.key, "a long packet among short ones is not a key group")
        else:
            require(size != 2, "a group among short packets starts with 2")
            group = _read_short_packet(file, size - 3, total)
        require(group.key or total, "the first group is not a key group")
        total += group.frames
        yield group
    require(total, "there is no group")
    require(file.varint() == total, "the total is not the sum of the groups' frames")
    if "checked_end" in tools:
        require(file.take(1)[0] == 37 * total % 251, "the check of the end mark is wrong")
    require(file.at_end(), "bytes follow the total")


def _read_group(packet: bytes, first: int, tools: frozenset[str]) -> Group:
    body = ByteReader(packet)
    frames, key = divmod(body.varint(), 2)
    is_open = "open_groups" in tools and not key and frames >= 128
    frames = within(frames - 128 * is_open, 1, 65, "a group's number of frames")
    require(body.varint() == first, "a group's first frame does not follow the earlier groups")
    check = int.from_bytes(body.take(4))
    units = []
    while not body.at_end():
        units.append(body.take(body.varint()))
    return Group(frames, bool(key), check, units, is_open)


def _read_short_packet(file: ByteReader, size: int, first: int) -> Group:
    payload, pixel_bytes, check_byte = file.take(size), file.take(2), file.take(1)
    check = zlib.crc32(shortest_varint(first) + payload + pixel_bytes)
    require(check & 255 == check_byte[0], f"the check that ends at byte {file.position} is wrong")
    return Group(1, False, int.from_bytes(pixel_bytes), [payload], short=True)


def pixel_check(pictures: list[Picture]) -> int:
    """2.5."""
    checks = [zlib.crc32(b"".join(plane.tobytes() for plane in picture)) for picture in pictures]
    return zlib.crc32(b"".join(check.to_bytes(4) for check in checks))
