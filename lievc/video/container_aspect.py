"""The pixel aspect in Matroska and AVI, whose muxers take it from a field that PyAV cannot set.

The muxer is given a title for the track. On its way to the file, the title makes room for the aspect,
so that no length or offset outside the track changes.
"""

import io
import struct
from fractions import Fraction
from typing import Any, BinaryIO

from lievc.formats import VideoFormat

MUXERS = ("matroska", "webm", "avi")
PLACEHOLDER = b"lievc keeps this place for the pixel aspect of the video".ljust(67, b".")
MUXER_OPTIONS = {"write_crc32": "0"}

# Matroska's elements.
NAME, VIDEO, VOID = b"\x53\x6e", b"\xe0", b"\xec"
DISPLAY_WIDTH, DISPLAY_HEIGHT, DISPLAY_UNIT = b"\x54\xb0", b"\x54\xba", b"\x54\xb2"
UNIT_IS_RATIO = 3


class WithAspect(io.RawIOBase):
    """A file for the muxer, which writes a track's header in one piece. `done` says whether it was found."""

    def __init__(self, file: BinaryIO, format: VideoFormat, muxer: str) -> None:
        self._file, self._format, self.done = file, format, False
        self._patch = _in_avi if muxer == "avi" else _in_matroska

    def write(self, data: Any) -> int:
        data = bytes(data)
        if PLACEHOLDER in data:
            data, self.done = self._patch(data, self._format), True
        return self._file.write(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def seekable(self) -> bool:
        return self._file.seekable()

    def writable(self) -> bool:
        return True


def _display_aspect(format: VideoFormat, largest: int) -> Fraction:
    """The nearest one whose terms fit."""
    aspect = (format.pixel_aspect or 1) * Fraction(format.width, format.height)
    if aspect > 1:
        return 1 / max((1 / aspect).limit_denominator(largest), Fraction(1, largest))
    return max(aspect.limit_denominator(largest), Fraction(1, largest))


def _in_avi(data: bytes, format: VideoFormat) -> bytes:
    """The chunk `strn` becomes OpenDML's `vprp`, of the same size, for one field a frame."""
    aspect, width, height = _display_aspect(format, 0xFFFF), format.width, format.height
    frame = (
        0,
        0,
        round(format.frame_rate or 25) % (1 << 32),
        width,
        height,
        aspect.denominator,
        aspect.numerator,
    )
    body = struct.pack("<5I2H3I8I", *frame, width, height, 1, height, width, height, width, 0, 0, 0, 0)
    start = data.index(PLACEHOLDER) - 8
    return data[:start] + b"vprp" + struct.pack("<I", len(body)) + body + data[start + 8 + len(body) :]


def _in_matroska(data: bytes, format: VideoFormat) -> bytes:
    """The element Name goes, and Video, which follows it in the track, gains the display's shape."""
    start = position = data.rindex(NAME, 0, data.index(PLACEHOLDER))
    between = b""
    while (element := _element(data, position))[0] != VIDEO:
        between += data[position : element[2]] * (element[0] != NAME)
        position = element[2]
    _, position, stop = element
    aspect, video = _display_aspect(format, (1 << 31) - 1), b""
    while position < stop:
        identifier, _, end = _element(data, position)
        video += data[position:end] * (identifier not in (DISPLAY_WIDTH, DISPLAY_HEIGHT, DISPLAY_UNIT))
        position = end
    shape = {DISPLAY_WIDTH: aspect.numerator, DISPLAY_HEIGHT: aspect.denominator, DISPLAY_UNIT: UNIT_IS_RATIO}
    video += b"".join(identifier + b"\x84" + value.to_bytes(4) for identifier, value in shape.items())
    track = between + VIDEO + (0x4000 | len(video)).to_bytes(2) + video
    spare = stop - start - len(track) - 2
    return data[:start] + track + VOID + bytes([0x80 | spare]) + bytes(spare) + data[stop:]


def _element(data: bytes, position: int) -> tuple[bytes, int, int]:
    """Its identifier, and where its body starts and ends. Leading zeros give the length of each number."""
    size_at = position + 9 - data[position].bit_length()
    length = 9 - data[size_at].bit_length()
    size = int.from_bytes(data[size_at : size_at + length]) & (1 << 7 * length) - 1
    return data[position:size_at], size_at + length, size_at + length + size
