"""What a temporal mode hands to the stream writer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import SequenceHeader
from lievc.formats import Frame


@dataclass(frozen=True)
class EncodedFrame:
    index: int
    source: Frame
    reconstruction: Frame
    size: int
    """Bytes of payload, without the container's share."""
    qp: int
    kind: str


@dataclass(frozen=True)
class EncodedGroup:
    group: Group
    frames: list[EncodedFrame]
    """In display order."""


class GroupEncoder(Protocol):
    """A temporal mode. It takes frames one by one, and returns groups as they are finished."""

    header: SequenceHeader

    def push(self, frame: Frame) -> list[EncodedGroup]: ...

    def finish(self) -> Iterable[EncodedGroup]: ...

    def close(self) -> None:
        """Stop any work in progress."""


class RatedEncoder(GroupEncoder, Protocol):
    """One that can be either of two passes."""

    def measure(self) -> None:
        """Be a first pass."""

    def follow(self, first_pass: Any) -> None:
        """Plan the rate from the sizes that another of its kind reached on the same frames."""
