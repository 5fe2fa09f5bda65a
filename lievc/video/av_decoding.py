"""Opening and decoding through PyAV: all that plays, and nothing that is damaged or too large."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import av
from av.stream import Disposition

from lievc.errors import InputError, NoMemoryForInput
from lievc.formats import MAX_SIDE
from lievc.video.input_file import InputFile
from lievc.video.source import BrokenOff, ReadOptions, log

# Demuxers that would draw a text file as a terminal shows it.
TEXT_DEMUXERS = ("tty", "bin", "xbin", "adf", "idf")
NOT_FOOTAGE = Disposition.attached_pic | Disposition.timed_thumbnails
HEADER_BYTES = 1 << 16
PADDING = 64
"""Decoders count a picture's area with its sides rounded up, by at most this."""


def open_container(file: InputFile, options: ReadOptions) -> Any:
    """A regular file is read from its present position."""
    _check_stated_size(file, options)
    # PyAV gets an open file, so that it reads no `%` or `name:` in a path as a pattern or a protocol.
    seekable = file.remaining() is not None
    if seekable:
        file.go_to(file.tell())
    try:
        return _open(file.file if seekable else file, _size_limit(options))
    except MemoryError:
        raise NoMemoryForInput(f"there is not enough memory to read {file.name}") from None
    except (av.FFmpegError, OSError):
        raise InputError(
            f"{file.name} is cut short, or is not a video that lievc can read (raw YUV needs --size WxH)"
        ) from None


def _open(source: Any, options: dict[str, str]) -> Any:
    return av.open(source, "r", options={"protocol_whitelist": "file", **options}, metadata_errors="replace")


def _size_limit(options: ReadOptions) -> dict[str, str]:
    """For a size that only a decoder finds. It refuses before it allocates."""
    padding = PADDING * (min(options.most_pixels, MAX_SIDE) + options.most_pixels // MAX_SIDE + 2 * PADDING)
    return {"max_pixels": str(options.most_pixels + padding)}


def _check_stated_size(file: InputFile, options: ReadOptions) -> None:
    """FFmpeg decodes a few frames as it opens a file, so first open its start with no decoder allowed."""
    start = io.BytesIO(file.peek(HEADER_BYTES))
    with suppress(av.FFmpegError, OSError), _open(start, {"codec_whitelist": "none"}) as container:
        for stream in _footage(container):
            if stream.codec_context is not None and stream.width and stream.height:
                options.check_size(file.name, stream.width, stream.height)


def _footage(container: Any) -> list[Any]:
    return [stream for stream in container.streams.video if not stream.disposition & NOT_FOOTAGE]


def choose_stream(container: Any, name: str, options: ReadOptions) -> Any:
    """The one that a player would show, but never cover art."""
    footage = _footage(container)
    if not footage or container.format.name in TEXT_DEMUXERS:
        raise InputError(
            f"{name} holds no video" + ", only cover art" * (len(footage) < len(container.streams.video))
        )
    best = container.streams.best("video")
    stream = best if best in footage else footage[0]
    if stream.frames == 1:  # an animated AVIF starts with a still of its first frame
        stream = max([stream, *footage], key=lambda other: other.frames)
    if stream.codec_context is None:
        raise InputError(f"{name} holds video in a codec that PyAV cannot decode")
    if stream.disposition & Disposition.dependent:
        raise InputError(f"{name} holds a picture in tiles, which lievc cannot join: save it as PNG")
    if stream.width and stream.height:
        options.check_size(name, stream.width, stream.height)
    # Strict H.264 would refuse a clean cut at an open GOP. It flags the frames that it had to patch anyway.
    strict = {} if stream.codec_context.name == "h264" else {"err_detect": "explode"}
    stream.codec_context.options = _size_limit(options) | strict
    return stream


def decode_packets(
    container: Any, packets: Iterable[Any], stream: Any, name: str, options: ReadOptions
) -> Iterator[Any]:
    """`packets` are those of all the container's streams."""
    index, count, end_time = 0, 0, 0.0
    before_key, skipped = True, 0

    def damaged(cause: str) -> BrokenOff:
        if not index and not stream.width:
            cause += f"; or it has more than the limit of {options.most_pixels} luma samples a picture"
        return BrokenOff.at(index, f"{name} is damaged or cut short at frame {index} ({cause})")

    def decode(packet: Any) -> list[Any]:
        if packet.is_corrupt:
            raise damaged("a packet is incomplete")
        frames = packet.decode()
        if any(frame.is_corrupt for frame in frames):
            raise damaged("the picture is incomplete")
        return frames

    try:
        for packet in packets:
            if packet.pts is not None:
                end_time = max(end_time, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            if packet.stream is not stream:
                continue
            is_last = not packet.size and packet.pts is None and packet.dts is None
            count += not is_last
            if not packet.size and not is_last:  # "show the frame again", which would end the decoder
                continue
            if before_key and packet.is_keyframe:
                before_key = False
                if skipped:
                    stream.codec_context.flush_buffers()
                    log.warning("%s starts before a key frame: %d frames cannot be decoded", name, count - 1)
            try:
                frames = decode(packet)
            except (av.FFmpegError, BrokenOff) as error:
                # A capture or a cut may begin with frames whose references it lacks.
                if index or is_last or not before_key or isinstance(error, MemoryError):
                    raise
                frames, skipped = [], skipped + 1
            for frame in frames:
                options.check_size(name, frame.width, frame.height)
                yield frame
                index += 1
    except MemoryError:
        raise NoMemoryForInput(f"there is not enough memory to decode {name}") from None
    except av.FFmpegError as error:
        raise damaged(str(error.strerror)) from None
    if skipped and not index:
        raise damaged("no frame can be decoded")
    # Demuxers end quietly where a file does, so hold them to what its header promised.
    promised = (container.duration or 0) / av.time_base
    slack = 1.5 * max(end_time / max(index, 1), 0.03)
    if "matroska" in container.format.name and end_time + slack < promised:
        raise damaged(f"it ends at {end_time:.2f} of {promised:.2f} s")
    index_entries = stream.index_entries if "mp4" in container.format.name else ()
    if count < len(index_entries):
        raise damaged(f"its index lists {len(index_entries)} frames")
