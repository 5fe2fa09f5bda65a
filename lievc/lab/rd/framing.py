"""The bytes of a peer's stream that code nothing: delimiters, and headers that it has sent already."""

import re
from collections.abc import Iterator

START_CODE = re.compile(rb"(?=\x00\x00\x00\x01)|(?<!\x00)(?=\x00\x00\x01)")
# For each standard: a NAL unit's type, that of the access unit delimiter, and those of the parameter sets.
NAL_TYPES = {
    "h264": (lambda header: header[0] & 31, 9, (7, 8)),
    "hevc": (lambda header: header[0] >> 1 & 63, 35, (32, 33, 34)),
    "vvc": (lambda header: header[1] >> 3, 20, (14, 15, 16)),
}
OBU_SEQUENCE_HEADER, OBU_HAS_EXTENSION = 1, 4


def without_framing(stream: bytes, muxer: str) -> bytes:
    """A stream that decodes to the same pictures. Like lievc's, it holds its headers once."""
    if muxer == "obu":
        units, delimiter, headers = _obus(stream), None, (OBU_SEQUENCE_HEADER,)
        return b"".join(_needed(units, delimiter, headers))
    if muxer in NAL_TYPES:
        return b"".join(_needed(_nal_units(stream, muxer), *NAL_TYPES[muxer][1:]))
    return stream


def _needed(
    units: Iterator[tuple[int, bytes]], delimiter: int | None, headers: tuple[int, ...]
) -> Iterator[bytes]:
    in_force: dict[int, bytes] = {}
    for kind, unit in units:
        if kind == delimiter or in_force.get(kind) == unit.strip(b"\0"):
            continue
        if kind in headers:
            # Headers of a higher type refer to this one, and must follow it again.
            in_force = {other: held for other, held in in_force.items() if other < kind}
            in_force[kind] = unit.strip(b"\0")
        yield unit


def _nal_units(stream: bytes, muxer: str) -> Iterator[tuple[int, bytes]]:
    for unit in filter(None, START_CODE.split(stream)):
        yield NAL_TYPES[muxer][0](unit.partition(b"\1")[2][:2].ljust(2, b"\0")), unit


def _obus(stream: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(stream):
        position, size, shift = start + 1 + bool(stream[start] & OBU_HAS_EXTENSION), 0, 0
        while True:  # the size comes seven bits to a byte
            size |= (stream[position] & 127) << shift
            position, shift = position + 1, shift + 7
            if stream[position - 1] < 128:
                break
        yield stream[start] >> 3 & 15, stream[start : position + size]
        start = position + size
