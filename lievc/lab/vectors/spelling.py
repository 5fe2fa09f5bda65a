"""Headers and packets spelled out as chapter 2 has them, without the checks of lievc's own writers."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

from lievc.bitstream.container import Group, check_pixels, write_end, write_group
from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, STREAM_TOOLS

Bits = str
"""Of "0" and "1"."""


@dataclass(frozen=True)
class Parts:
    """`bytes` of it is a file, with the groups numbered in turn."""

    header: bytes
    groups: tuple[Group, ...]
    checked_end: bool = False

    @property
    def start(self) -> bytes:
        return b"LIE\1" + packet(self.header)

    def __bytes__(self) -> bytes:
        data, frames = self.start, 0
        for group in self.groups:
            data += write_group(replace(group, first=frames))
            frames += group.frame_count
        return data + write_end(frames, self.checked_end)


def varint(value: int, length: int = 1) -> bytes:
    """Of at least `length` bytes."""
    if value < 128 and length <= 1:
        return bytes([value])
    return bytes([128 | value & 127]) + varint(value >> 7, length - 1)


def packet(body: bytes, size_length: int = 1) -> bytes:
    return varint(len(body), size_length) + body + zlib.crc32(body).to_bytes(4)


def number(value: int, k: int = 0) -> Bits:
    digits = f"{value + (1 << k):b}"[1:]
    return "1" * (len(digits) - k) + "0" + digits


def blob(data: bytes) -> Bits:
    return number(len(data)) + "".join(f"{byte:08b}" for byte in data)


def ratio(numerator: int, denominator: int) -> Bits:
    return "0" + number(numerator - 1) + number(denominator - 1)


def tool_flags(*tools: str | int, count: int = 0) -> Bits:
    listed = {STREAM_TOOLS.index(tool) if isinstance(tool, str) else tool for tool in tools}
    count = max(count, max(listed, default=-1) + 1)
    return number(count, 4) + "".join("01"[i in listed] for i in range(count))


def entry(name: str | int | bytes, version: int = 1, model: bytes = b"") -> Bits:
    """Of the predictor table. A name in bytes is spelled as text."""
    name = BUILT_IN_PREDICTORS.index(name) if isinstance(name, str) else name
    return (
        ("0" + blob(name) if isinstance(name, bytes) else "1" + number(name))
        + number(version - 1)
        + blob(model)
    )


def table(*entries: Bits) -> Bits:
    return number(len(entries)) + "".join(entries)


def to_bytes(fields: Iterable[Bits]) -> bytes:
    bits = "".join(fields)
    return bytes(int(bits[start : start + 8].ljust(8, "0"), 2) for start in range(0, len(bits), 8))


PLAIN_FIELDS = {
    **dict.fromkeys(("chroma", "bit_depth"), number(0)),
    **dict.fromkeys(("frame_rate", "pixel_aspect"), "1" + number(0)),
    **dict.fromkeys(("color_range", "chroma_siting", "scan", "matrix"), number(0)),
    "from_rgb": "0",
    "comment": blob(b""),
    **dict.fromkeys(("temporal", "structure", "references", "dropped_layers"), number(0)),
    "tools": tool_flags(),
    "predictors": table(entry("block")),
}
"""What follows the size, in order."""


def gray(width: int = 8, height: int = 8, frames: int = 1, **changes: Bits) -> Parts:
    """A key group of empty units, with `changes` to PLAIN_FIELDS.

    An empty key frame is mid-gray with any tools, so a decoder that overlooks a fault in the header
    finds nothing else wrong.
    """
    chroma_samples = 2 * ((width + 1) // 2) * ((height + 1) // 2)
    check = check_pixels([zlib.crc32(b"\x80" * (width * height + chroma_samples))] * frames)
    header = to_bytes([number(width - 1, 9), number(height - 1, 9), *(PLAIN_FIELDS | changes).values()])
    return Parts(header, (Group(True, frames, check, (b"",) * frames),))
