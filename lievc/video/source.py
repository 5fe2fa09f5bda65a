"""What every reader takes and returns."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

from lievc.errors import InputError, excerpt, true_or_false, whole_number
from lievc.formats import MAX_AREA, Frame, VideoFormat, check_size, to_fraction
from lievc.video.pixel_formats import parse_layout

log = logging.getLogger("lievc")

Size = tuple[int, int] | str
FrameRate = Fraction | float | str


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a video. The options of `open_video`."""

    size: tuple[int, int] | None = None
    """Width and height of raw input."""
    pix_fmt: str | None = None
    """FFmpeg's name for the layout of raw input, or for what RGB and containers are converted to."""
    fps: FrameRate | None = None
    """Replaces the frame rate."""
    start: int = 0
    frames: int | None = None
    lossless: bool = False
    """Refuse any conversion that loses samples. Implies `keep_rgb`."""
    keep_rgb: bool = False
    """Keep RGB as G, B and R planes, whatever `pix_fmt` says."""
    like: VideoFormat | None = None
    """The format of raw input that neither `size` nor the file's name describes."""
    threads: int = 0
    """Threads that decode a `.lie` stream."""
    conceal: bool = False
    """Decode what is left of a damaged `.lie` stream, with warnings in place of an error."""
    max_pixels: int | None = None
    """Refuse pictures with more luma samples than this, before any is decoded."""
    _said: set[str] = field(default_factory=set, compare=False, repr=False)

    def __post_init__(self) -> None:
        whole_number("start", self.start, 0)
        whole_number("frames", 1 if self.frames is None else self.frames, 1)
        whole_number("threads", self.threads, 0)
        whole_number("max_pixels", 1 if self.max_pixels is None else self.max_pixels, 1)
        true_or_false("lossless", self.lossless)
        true_or_false("conceal", self.conceal)
        if self.size is not None:
            object.__setattr__(self, "size", parse_size(self.size))

    @property
    def stop(self) -> int | None:
        """One past the last frame wanted."""
        return None if self.frames is None else self.start + self.frames

    @property
    def yuv_pix_fmt(self) -> str | None:
        """What to convert to. A layout of RGB only describes raw input."""
        return None if self.pix_fmt is None or parse_layout(self.pix_fmt).is_rgb else self.pix_fmt

    @property
    def most_pixels(self) -> int:
        return min(self.max_pixels or MAX_AREA, MAX_AREA)

    def check_size(self, name: str, width: int, height: int, error: type[InputError] = InputError) -> None:
        """Call this with the size that a file states, before decoding it."""
        try:
            check_size(width, height)
        except InputError as cause:
            raise error(f"{name}: {cause}") from None
        if width * height > self.most_pixels:
            raise error(
                f"{name} is {width}x{height}, which is {width * height} luma samples a picture: "
                f"more than --max-pixels {self.max_pixels}"
            )

    def warn_once(self, name: str, text: str) -> None:
        """Only the first of many frames or files is named."""
        if text not in self._said:
            self._said.add(text)
            log.warning("%s %s", name, text)

    def note_once(self, name: str, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.info("reading %s %s", name, text)

    def allow_loss(self, name: str, what: str, remedy: str) -> None:
        """Warn that `what` is changed by `remedy`, or refuse it where every sample must be kept."""
        if self.lossless:
            raise InputError(f"{name} has {what}, which lievc cannot keep exactly")
        self.warn_once(name, f"has {what}: {remedy}")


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

    def close(self) -> None:
        self.resources.close()
        if isinstance(self.frames, Iterator):
            self.frames = _Spent(self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass
class _Spent:
    name: str

    def __iter__(self) -> Iterator[Frame]:
        raise InputError(f"{self.name} has been read already: open it again")


def parse_size(size: Size) -> tuple[int, int]:
    """Read (352, 288) or "352x288"."""
    try:
        sides = "x".join(map(str, size)) if isinstance(size, tuple | list) else str(size)
    except ValueError:  # too many digits
        sides = ""
    if not (match := re.fullmatch(r"([0-9]{1,20})[xX×]([0-9]{1,20})", sides)):
        raise InputError(f"{excerpt(size)} is not a size such as 352x288")
    return int(match[1]), int(match[2])


def parse_frame_rate(rate: FrameRate) -> Fraction:
    """Read 25, 12.5, 30000/1001 or 30000:1001. 29.97 and its kin mean the NTSC rates."""
    try:
        exact = to_fraction(str(rate).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        exact = Fraction(0)
    if exact <= 0:
        raise InputError(
            f"the frame rate must be a positive number such as 25 or 30000/1001, not {excerpt(rate)}"
        )
    for whole in (24, 30, 60, 120):
        ntsc = Fraction(whole * 1000, 1001)
        if abs(exact - ntsc) < 0.005 and "/" not in str(rate):
            return ntsc
    return exact.limit_denominator(1_000_000) or exact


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
