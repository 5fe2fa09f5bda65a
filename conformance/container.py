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

    def packet(self) -> bytes:
        """A packet's body, which is empty for the zero that follows the last group."""
        body = self.take(self.varint())
        if body:
            check = int.from_bytes(self.take(4))
            require(check == zlib.crc32(body), f"the CRC that ends at byte {self.position} is wrong")
        return body


def read_header_packet(file: ByteReader) -> bytes:
    require(file.take(3) == b"LIE", "the signature is not LIE")
    [version] = file.take(1)
    require(version == 1, f"version {version} is unknown")
    return file.packet()


def read_groups(file: ByteReader) -> Iterator[Group]:
    total = 0
    while packet := file.packet():
        body = ByteReader(packet)
        frames, key = divmod(body.varint(), 2)
        require(key or total, "the first group is not a key group")
        require(body.varint() == total, "a group's first frame does not follow the earlier groups")
        total += within(frames, 1, 65, "a group's number of frames")
        check = int.from_bytes(body.take(4))
        units = []
        while not body.at_end():
            units.append(body.take(body.varint()))
        yield Group(frames, bool(key), check, units)
    require(total, "there is no group")
    require(file.varint() == total, "the total is not the sum of the groups' frames")
    require(file.at_end(), "bytes follow the total")


def pixel_check(pictures: list[Picture]) -> int:
    """2.5."""
    checks = [zlib.crc32(b"".join(plane.tobytes() for plane in picture)) for picture in pictures]
    return zlib.crc32(b"".join(check.to_bytes(4) for check in checks))
