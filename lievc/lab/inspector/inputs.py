"""What the page shows side by side: streams, whose decisions it knows, and other videos."""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lievc.bitstream.container import ContainerReader
from lievc.decoder.trace import FrameTrace, trace
from lievc.errors import InputError, naming_stream
from lievc.formats import Frame, VideoFormat
from lievc.video import open_video
from lievc.video.pixel_formats import describe
from lievc.video.reader import open_limited

Shown = FrameTrace | Frame


@dataclass
class Input:
    name: str
    format: VideoFormat
    frames: Iterator[tuple[int, Shown]]
    """Each with its number in the clip that was encoded."""
    is_source: bool = False
    _ahead: tuple[int, Shown] | None = None

    def frame(self, index: int) -> Shown | None:
        """None if it lacks that frame. Ask in rising order."""
        with naming_stream(self.name):
            while self._ahead is None or self._ahead[0] < index:
                if (following := next(self.frames, None)) is None:
                    return None
                self._ahead = following
        return self._ahead[1] if self._ahead[0] == index else None


def open_other(path: str, like: VideoFormat, first: int, resources: ExitStack, **reading: Any) -> Input:
    """A second stream, from about frame `first` on. Any other video gives its pictures alone."""
    if Path(path).suffix.lower() == ".lie":
        with naming_stream(path), open_limited(path, reading.get("max_pixels")) as file:
            stream = file.read()
            header = ContainerReader(io.BytesIO(stream)).header
        if header.temporal == "closed-loop":
            _require_match(path, header.format, like)
            traces = trace(io.BytesIO(stream), first >> header.dropped_layers)
            return Input(path, header.format, ((each.index, each) for each in traces))
        if header.dropped_layers:
            raise InputError(
                f"{path} is {header.temporal} at a lower frame rate, so its frames match no others"
            )
    return open_pictures(path, like, first, 0, resources, **reading)


def open_pictures(
    path: str, like: VideoFormat, first: int, offset: int, resources: ExitStack, **reading: Any
) -> Input:
    """`offset` is the frame of the video that counts as frame 0."""
    video = open_video(path, start=first + offset, like=like, keep_rgb=like.matrix == "gbr", **reading)
    resources.enter_context(video)
    _require_match(path, video.format, like)
    return Input(path, video.format, enumerate(video, first))


def _require_match(name: str, format: VideoFormat, like: VideoFormat) -> None:
    """Only the depth may differ."""
    if format.plane_shapes != like.plane_shapes or (format.matrix == "gbr") != (like.matrix == "gbr"):
        advice = "; give the --pix-fmt that it was encoded with" * (format.chroma != like.chroma)
        raise InputError(f"{name} is {describe(format)}, but the stream is {describe(like)}{advice}")
