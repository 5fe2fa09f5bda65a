"""What a sweep asks of a codec, be it lievc, a peer or a user's command."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lievc.formats import VideoFormat
from lievc.lab.fingerprints import Fingerprint
from lievc.video import Video, create_video, open_video
from lievc.video.description import undescribed


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path
    options: dict[str, Any] = field(default_factory=dict)
    """For `open_video`."""

    def open(self) -> Video:
        return open_video(self.path, **self.options)


@dataclass(frozen=True)
class RoundTrip:
    size: int
    encode_seconds: float
    decode_seconds: float
    open_decoded: Callable[[], Video]
    framing_bytes: int = 0
    """What the encoder's own file held besides `size`: see `framing.py`."""
    dependencies: dict[str, str] = field(default_factory=dict)
    """Files that it turned out to read, with their digests."""
    decode_again: Callable[[], float] | None = None
    """Of whole processes: runs the decoder once more, and gives its seconds."""


class Codec(ABC):
    name: str

    @property
    def knob(self) -> str:
        """What it calls the number that sets its quality."""
        return "QP"

    @property
    def caveat(self) -> str:
        """What a reader of its figures must know. It stands beside its name in every table."""
        return ""

    def qualities(self, qps: Sequence[float]) -> Sequence[float]:
        """Its points, in a sweep that runs lievc at `qps`."""
        return qps

    @abstractmethod
    def describe(self) -> str: ...

    @abstractmethod
    def pinned(self, clip: Clip, format: VideoFormat) -> tuple[Self, Fingerprint, object]:
        """The codec as any machine can run it on this clip, the content it depends on, and its settings."""

    @abstractmethod
    def version(self) -> str:
        """As it is on this machine, now."""

    @abstractmethod
    def round_trip(self, clip: Clip, quality: float, folder: Path, whole_processes: bool) -> RoundTrip:
        """Encode to a file in `folder`, and decode that file. `whole_processes` times start-up too."""


def stage(video: Video, *paths: Path) -> int:
    """Write a video where a command can read it, and count its frames."""
    with ExitStack() as stack:
        writers = [stack.enter_context(create_video(path, undescribed(video.format, path))) for path in paths]
        count = 0
        for frame in video:
            count += 1
            for write in writers:
                write(frame)
    return count


def seconds_to_decode(path: Path) -> float:
    """In this process, and apart from measuring quality."""
    started = time.process_time()
    for _ in open_video(path, threads=1):
        pass
    return time.process_time() - started
