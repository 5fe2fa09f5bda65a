"""What every reader takes and returns."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral
from typing import Self

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat

log = logging.getLogger("lievc")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a video. The options of `open_video`."""

    size: tuple[int, int] | None = None
    """Width and height of raw input."""
    pix_fmt: str | None = None
    """FFmpeg's name for the layout of raw input, or for what RGB and containers are converted to."""
    fps: Fraction | float | str | None = None
    """Replaces the frame rate."""
    start: int = 0
    frames: int | None = None
    lossless: bool = False
    """Refuse any conversion that loses samples. Implies `keep_rgb`."""
    keep_rgb: bool = False
    """Keep RGB as G, B and R planes, unless `pix_fmt` asks for YUV."""
    like: VideoFormat | None = None
    """The format of raw input that neither `size` nor the file's name describes."""
    threads: int = 0
    """Threads that decode a `.lie` stream."""
    conceal: bool = False
    """Decode what is left of a damaged `.lie` stream, with warnings in place of an error."""

    def __post_init__(self) -> None:
        for name, value, low in (
            ("start", self.start, 0),
            ("frames", self.frames, 1),
            ("threads", self.threads, 0),
        ):
            if value is not None and (not isinstance(value, Integral) or value < low):
                raise InputError(f"{name} must be a whole number, {low} or more, not {value!r}")

    @property
    def stop(self) -> int | None:
        """One past the last frame wanted."""
        return None if self.frames is None else self.start + self.frames

    def allow_loss(self, name: str, what: str, remedy: str) -> None:
        """Warn that `what` is changed by `remedy`, or refuse it where every sample must be kept."""
        if self.lossless:
            raise InputError(f"{name} has {what}, which lievc cannot keep exactly")
        log.warning("%s has %s: %s", name, what, remedy)


@dataclass
class Video:
    """A format and its frames. Frames from a file are read as they are needed, and only once."""

    name: str
    format: VideoFormat
    frames: Iterable[Frame]
    frame_count: int | None = None
    resources: ExitStack = field(default_factory=ExitStack, repr=False)
    skipped: int = 0
    """Frames that the reader passed over on its way to `start`."""

    def __iter__(self) -> Iterator[Frame]:
        with self.resources:
            frames = self.frames
            if isinstance(frames, Iterator):
                self.frames = _Spent(self.name)
            yield from frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.resources.close()


@dataclass
class _Spent:
    name: str

    def __iter__(self) -> Iterator[Frame]:
        raise InputError(f"{self.name} has been read already: open it again")


def parse_frame_rate(rate: Fraction | float | str) -> Fraction:
    """Read 25, 12.5, 30000/1001 or 30000:1001. 29.97 and its kin mean the NTSC rates."""
    try:
        exact = Fraction(str(rate).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(0)
    if exact <= 0:
        raise InputError(f"the frame rate must be a positive number such as 25 or 30000/1001, not {rate!r}")
    for whole in (24, 30, 60, 120):
        ntsc = Fraction(whole * 1000, 1001)
        if abs(exact - ntsc) < 0.005 and "/" not in str(rate):
            return ntsc
    return exact.limit_denominator(1_000_000)


class BrokenOff(InputError):
    """An input that can be read only up to some frame."""

    whole_frames = 0

    @classmethod
    def at(cls, index: int, message: str) -> Self:
        error = cls(message)
        error.whole_frames = index
        return error


@contextmanager
def advising(options: ReadOptions) -> Iterator[None]:
    """Add to a BrokenOff how the frames before the break can be used."""
    try:
        yield
    except BrokenOff as error:
        usable = error.whole_frames - options.start
        advice = f"; pass --frames {usable} to use the frames before it" if usable > 0 else ""
        raise InputError(f"{error}{advice}") from None
