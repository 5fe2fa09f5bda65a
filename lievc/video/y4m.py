"""YUV4MPEG2: one line of tags, then each frame after a line that starts with FRAME."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

from lievc.errors import InputError, shortened
from lievc.formats import MAX_COMMENT_BYTES, Frame, VideoFormat
from lievc.video.input_file import InputFile
from lievc.video.pixel_formats import frame_size, unpack_frame
from lievc.video.source import BrokenOff, ReadOptions, Video, log

MAGIC = b"YUV4MPEG2"
FRAME_LINE = b"FRAME\n"
LONGEST_LINE = 2 * MAX_COMMENT_BYTES
MOST_TRAILING = 16
"""Bytes of white space after the last frame, as a script or an editor may leave."""
FORMAT_TAGS = "WHFIAC"

# C tag: chroma format, bit depth, chroma siting.
COLOR_SPACES = {
    "420": ("420", 8, "unspecified"),
    "420jpeg": ("420", 8, "center"),
    "420mpeg2": ("420", 8, "left"),
    "420paldv": ("420", 8, "top-left"),
    "422": ("422", 8, "unspecified"),
    "444": ("444", 8, "unspecified"),
    "mono": ("400", 8, "unspecified"),
    "420p10": ("420", 10, "unspecified"),
    "422p10": ("422", 10, "unspecified"),
    "444p10": ("444", 10, "unspecified"),
    "mono10": ("400", 10, "unspecified"),
}
SCANS = {"?": "unspecified", "p": "progressive", "t": "top-first", "b": "bottom-first", "m": "mixed"}
RANGES = {"XCOLORRANGE=LIMITED": "limited", "XCOLORRANGE=FULL": "full"}
# FFmpeg and mjpegtools repeat the C tag as XYSCSS. A stream pays for every byte of its comment, so the
# repeat is left out of it, and this word marks a header that lacks the repeat.
NO_REPEAT = "-"


def read_y4m(file: InputFile, options: ReadOptions) -> Video:
    line = file.read_line(LONGEST_LINE)
    if not line.endswith(b"\n"):
        raise InputError(f"{file.name}: the Y4M header is cut short, or longer than {LONGEST_LINE} bytes")
    try:
        format = parse_header(line.decode("latin-1"))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    options.check_size(file.name, format.width, format.height)
    return Video(file.name, format, _frames(file, format), _count_frames(file, format, options.stop))


def parse_header(line: str) -> VideoFormat:
    tags, others, color_range = {}, [], "unspecified"
    for word in _words(line)[1:]:
        if word[0] in FORMAT_TAGS:
            tags[word[0]] = word[1:]
        elif word in RANGES:
            color_range = RANGES[word]
        else:
            others.append(word)
    # Old writers give the layout only in the repeat.
    repeated = (word[7:].lower() for word in others if word.startswith("XYSCSS="))
    color_space, scan = tags.get("C", next(repeated, "420")), tags.get("I", "?")
    if color_space not in COLOR_SPACES:
        raise InputError(
            f"Y4M color space C{shortened(color_space)} is not supported{_unsupported_part(color_space)}: "
            "lievc codes 8 or 10 bits of 4:0:0, 4:2:0, 4:2:2 or 4:4:4"
        )
    if scan not in SCANS:
        raise InputError(f"the Y4M header has a bad tag I{shortened(scan)}")
    chroma, bit_depth, siting = COLOR_SPACES[color_space]
    for repeat in _repeat_of(color_space):
        others = [word for word in others if word != repeat] if repeat in others else [NO_REPEAT, *others]
    return VideoFormat(
        _side(tags, "W"),
        _side(tags, "H"),
        chroma,
        bit_depth,
        frame_rate=_ratio(tags, "F"),
        pixel_aspect=_ratio(tags, "A"),
        color_range=color_range,
        chroma_siting=siting,
        scan=SCANS[scan],
        comment=" ".join(others),
    )


def format_header(format: VideoFormat) -> bytes:
    names = {layout: name for name, layout in COLOR_SPACES.items()}
    unsited = names[format.chroma, format.bit_depth, "unspecified"]
    color_space = names.get((format.chroma, format.bit_depth, format.chroma_siting), unsited)
    others = [word for word in _words(format.comment) if word[0] not in FORMAT_TAGS]
    words = [
        f"W{format.width} H{format.height} F{_ratio_text(format.frame_rate)}",
        # `Im` promises a field order after each FRAME, which a stream does not keep.
        next((f"I{letter}" for letter, scan in SCANS.items() if scan == format.scan != "mixed"), "I?"),
        f"A{_ratio_text(format.pixel_aspect)} C{color_space}",
        *([] if NO_REPEAT in others else _repeat_of(color_space)),
        *(word for word in others if word != NO_REPEAT),
        *(tag for tag, color_range in RANGES.items() if color_range == format.color_range),
    ]
    return MAGIC + f" {' '.join(words)}\n".encode("latin-1", "replace")


def kept_fields(format: VideoFormat) -> list[str]:
    """Those of the description that `format_header` can write."""
    sited = (format.chroma, format.bit_depth, format.chroma_siting) in COLOR_SPACES.values()
    return ["pixel_aspect", "color_range", *["scan"] * (format.scan != "mixed"), *["chroma_siting"] * sited]


def _words(line: str) -> list[str]:
    return re.findall(r"[^ \r\n]+", line)


def _repeat_of(color_space: str) -> list[str]:
    return [] if color_space == "420" or "mono" in color_space else [f"XYSCSS={color_space.upper()}"]


def _unsupported_part(color_space: str) -> str:
    if "alpha" in color_space:
        return " (alpha)"
    depth = re.search(r"(?:p|mono)(\d\d?)$", color_space)
    return f" ({depth[1]} bits)" if depth else ""


def _side(tags: dict[str, str], letter: str) -> int:
    if letter not in tags:
        raise InputError(f"the Y4M header lacks its {letter} tag")
    if not re.fullmatch("[0-9]{1,20}", tags[letter]):
        raise InputError(f"the Y4M header has a bad tag {letter}{shortened(tags[letter])}")
    return int(tags[letter])


def _ratio(tags: dict[str, str], letter: str) -> Fraction | None:
    match = re.fullmatch(r"(\d{1,10})(?::(\d{1,10}))?", tags.get(letter, "0:0"))
    if not match:
        raise InputError(f"the Y4M header has a bad tag {letter}{shortened(tags[letter])}")
    numerator, denominator = int(match[1]), int(match[2] or 1)
    return Fraction(numerator, denominator) if numerator and denominator else None


def _ratio_text(ratio: Fraction | None) -> str:
    return "0:0" if ratio is None else f"{Fraction(ratio).numerator}:{Fraction(ratio).denominator}"


def _cut_short(name: str, index: int, found: int, expected: int) -> BrokenOff:
    return BrokenOff.at(index, f"{name}: frame {index} is cut short at {found} of {expected} bytes")


def _read_frame_line(file: InputFile, index: int, size: int) -> bytes:
    """The FRAME line of frame `index`, or nothing at the end of the file."""
    if (
        file.peek(1).isspace()
        and (rest := file.peek(MOST_TRAILING + 1)).isspace()
        and len(rest) <= MOST_TRAILING
    ):
        return b""
    line = file.read_line(LONGEST_LINE)
    if not b"FRAME".startswith(line[:5]):
        raise BrokenOff.at(
            index, f"{file.name}: frame {index} does not start with FRAME: the file is damaged"
        )
    if line and not line.endswith(b"\n"):
        raise _cut_short(file.name, index, 0, size)
    return line


def _count_frames(file: InputFile, format: VideoFormat, stop: int | None) -> int | None:
    """Skim a regular file, so that a cut is found before the work on it and not after."""
    if file.remaining() is None:
        return None
    size, start, index = frame_size(format), file.tell(), 0
    while index != stop and _read_frame_line(file, index, size):
        if (found := file.remaining() or 0) < size:
            raise _cut_short(file.name, index, found, size)
        file.go_to(file.tell() + size)
        index += 1
    file.go_to(start)
    return index


def _frames(file: InputFile, format: VideoFormat) -> Iterator[Frame]:
    size, warned = frame_size(format), False
    for index in count():
        line = _read_frame_line(file, index, size)
        if not line:
            return
        if line.rstrip() != b"FRAME" and not warned:
            log.warning("%s has fields after FRAME, which are not kept", file.name)
            warned = True
        data = file.read_writable(size)
        if len(data) < size:
            raise _cut_short(file.name, index, len(data), size)
        yield unpack_frame(data, format, file.name, index)
