"""The streaming decoder: frames out of a file or a pipe, each group checked against the encoder's pixels."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import BinaryIO, TypeVar

from lievc.bitstream.container import UNCHECKED, ContainerReader, Group, check_frame, check_pixels
from lievc.bitstream.sequence import SequenceHeader
from lievc.decoder.mismatch import mismatch
from lievc.errors import NoMemoryForStream
from lievc.formats import Frame

T = TypeVar("T")


def decode_groups(
    header: SequenceHeader, groups: Iterable[Group], threads: int, reads_ahead: bool = False
) -> Iterator[tuple[Group, list[Frame]]]:
    """Each group with the frames that it shows, by the stream's temporal mode. Nothing is verified yet."""
    with explaining_memory(header):
        if header.temporal == "closed-loop":
            from lievc.decoder import closed_loop

            yield from closed_loop.decode_groups(header, groups, threads, reads_ahead)
        else:
            from lievc.decoder import open_loop

            yield from open_loop.decode_groups(header, groups, threads)


@contextmanager
def explaining_memory(header: SequenceHeader) -> Iterator[None]:
    """A few bytes of a valid stream can ask for more than this machine has."""
    try:
        yield
    except MemoryError:
        size = f"{header.format.width}x{header.format.height}"
        raise NoMemoryForStream(f"there is not enough memory to decode frames of {size}") from None


def verify(header: SequenceHeader, group: Group, frames: list[Frame], first_index: int) -> None:
    if not group.matches(check_pixels(map(check_frame, frames))):
        last = first_index + len(frames) - 1
        raise mismatch(header, group, f"frames {first_index} to {last} do not match the encoder's")


def stands_alone(header: SequenceHeader, group: Group) -> bool:
    return group.key or not (header.temporal == "closed-loop" or header.band_pictures)


def shown_count(header: SequenceHeader, encoded: int) -> int:
    """How many the stream shows of that many frames from a key frame on."""
    return -(-encoded >> header.dropped_layers)


class Decoder:
    """Reads the header at once. Iterate over it, once, for the frames in display order.

    It begins as late as it can and not after `start`, with the frame whose index is `first`. `threads` is 0
    for one per core. Damage raises StreamError, after the intact groups before it.
    """

    def __init__(self, source: BinaryIO, threads: int = 0, start: int = 0) -> None:
        container = ContainerReader(source)
        self.header, self.format, self.first = container.header, container.header.format, 0
        self._threads, self._unread, self._read = threads, iter(container), list[Group]()
        self._reads_ahead = hasattr(source, "seekable") and source.seekable()  # a pipe might block
        if self.header.temporal == "closed-loop" or self.header.band_pictures:
            from lievc.codec.stages import registry

            registry.for_stream(self.header)  # names a missing plug-in before any work is done
        if start:
            self._seek(start)

    def _seek(self, start: int) -> None:
        """An open group's key frame has no check of its own, so output starts only after it."""
        origin = since_origin = 0
        for group in self._unread:
            if stands_alone(self.header, group):
                self.first = origin = origin + shown_count(self.header, since_origin)
                self._read, since_origin = [], 0
            self._read.append(group)
            since_origin += group.frame_count
            if group.open:
                origin, since_origin = origin + shown_count(self.header, since_origin - 1), 1
                if origin < start:
                    self.first, self._read = origin + 1, [group.key_frame_alone()]
            if origin + shown_count(self.header, since_origin) > start:
                break

    def __iter__(self) -> Iterator[Frame]:
        decoded = decode_groups(self.header, self.groups(), self._threads, self._reads_ahead)
        return (tuple(frame) for frame in self.verified(decoded, lambda frame: frame))

    def groups(self) -> Iterator[Group]:
        """From where decoding begins."""
        return chain(self._read, self._unread)

    def verified(self, decoded: Iterable[tuple[Group, list[T]]], pixels: Callable[[T], Frame]) -> Iterator[T]:
        """The results for the frames of `groups`, from frame `first` on. `pixels` finds the frame in one."""
        index = self.first
        for group, results in decoded:
            if group.pixel_check != UNCHECKED:
                verify(self.header, group, list(map(pixels, results)), index)
                index += len(results)
                while results:  # so that each frame's memory is free as soon as the caller is done with it
                    yield results.pop(0)
