"""The valid inputs that the fuzzer starts from. The worker gets them pickled, and never loads the encoder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import SequenceHeader


@dataclass(frozen=True)
class Stream:
    data: bytes
    header: SequenceHeader
    groups: list[Group]
    frames: list[bytes]
    """The samples that it decodes to."""


@dataclass(frozen=True)
class Corpus:
    streams: list[Stream]
    decisions: dict[bytes, NDArray[np.uint32]]
    """The writer's log for each unit."""
    y4m_files: list[bytes]
    model_file: bytes
