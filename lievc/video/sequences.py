"""Files of any kind, one after another, as one video."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.pixel_formats import describe
from lievc.video.source import BrokenOff, Video


def read_sequence(
    paths: Sequence[Path], read: Callable[[Path, ExitStack], Video], name: str, resources: ExitStack
) -> Video:
    """Only one file is open at a time. The first one's description holds for all."""
    first_file = resources.enter_context(ExitStack())
    first = read(paths[0], first_file)

    def kind(format: VideoFormat) -> str:
        return describe(replace(format, frame_rate=None)) + " from RGB" * format.from_rgb

    def frames() -> Iterator[Frame]:
        with first_file:
            yield from first
        for path in paths[1:]:
            with ExitStack() as stack:
                video = read(path, stack)
                if kind(video.format) != kind(first.format):
                    raise InputError(
                        f"{path} is {kind(video.format)}, but {paths[0]} is {kind(first.format)}"
                    )
                yield from video

    def counted() -> Iterator[Frame]:
        whole = 0
        try:
            with closing(frames()) as every:  # type: ignore[type-var]
                for frame in every:
                    yield frame
                    whole += 1
        except BrokenOff as error:
            raise BrokenOff.at(whole, str(error)) from None

    stills = (first.frame_count or 1) == 1
    every = resources.enter_context(closing(counted()))  # type: ignore[type-var]
    return Video(name, first.format, every, len(paths) if stills else None)
