"""The valid inputs that the fuzzer starts from. The worker gets them pickled, and never loads the encoder."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import SequenceHeader

SAMPLES_PER_OVERHEAD = 3000
"""This many take as long to decode as the Python that every frame needs."""


@dataclass(frozen=True)
class Stream:
    data: bytes
    header: SequenceHeader
    groups: list[Group]
    frames: list[bytes]
    """The samples that it decodes to."""

    @cached_property
    def weight(self) -> float:
        """The inverse of its rough cost, so that each seed gets about the same time."""
        samples = sum(map(prod, self.header.format.plane_shapes))
        return 1 / (len(self.frames) * (samples + SAMPLES_PER_OVERHEAD))


@dataclass(frozen=True)
class Decisions:
    """What one range encoder was given."""

    bits: NDArray[np.int32]
    probabilities: NDArray[np.int32]
    following: bytes
    """The later strips of its frame."""


@dataclass(frozen=True)
class Corpus:
    streams: list[Stream]
    decisions: dict[bytes, Decisions]
    """For each unit, and for each strip with all that follows it."""
    y4m_files: list[bytes]
    model_file: bytes
    network_file: bytes
