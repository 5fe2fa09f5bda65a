"""The units of an open-loop group, and the syntax of its options and of each temporal band.

unit 0    = options, the motion of every layer from coarse to fine, the low band
unit 1... = the high bands of one layer each, from coarse to fine
band      = for each plane: a flag, and if it is set the step, two levels and the indices

Contexts run on from one unit to the next, so units can be dropped from the end only.
"""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import Coder, code_bits, code_flag, code_signed
from lievc.bitstream.subband_contexts import (
    BAND_CODED,
    CHROMA_BAND,
    HIGH_BAND,
    LEVEL,
    LOW_BAND,
    NUMBER_CONTEXTS,
    STEP,
)
from lievc.bitstream.subband_indices import IndexPlane, code_indices
from lievc.bitstream.subband_layout import BLOCK, layout_for
from lievc.errors import StreamError
from lievc.jit import kernel

MAX_STEP = 100
QP_BITS = 6
QP_TO_STEP = 32
"""Add this to a QP on H.264's scale to get the step of the same size."""
MOST_HEADER_BITS = 64
LEVEL_BITS = 5
MAX_LEVEL_OFFSET = 1 << (LEVEL_BITS - 1)


@dataclass(frozen=True)
class GroupOptions:
    qp: int = 0
    """The first step of each plane is coded against it."""
    quadtree: bool = False
    subpixel: bool = False
    bidirectional: bool = False
    smooth_motion: bool = False
    adaptive_low_band: bool = False


@dataclass(frozen=True)
class Quantizer:
    step: int = 0
    """Six more double the step's size."""
    offsets: tuple[int, int] = (0, 0)
    """How far level 1, and each higher level, lies from its multiple of the step. LEVEL_BITS of fraction."""


@dataclass(frozen=True)
class Band:
    """One plane of a temporal band."""

    quantizer: Quantizer
    indices: NDArray[np.int32]
    """An atlas: see `subband_layout`."""

    @property
    def most_bits(self) -> int:
        """A bound on the binary decisions that code it, for sizing a writer's log."""
        longest_index = 2 * int(np.abs(self.indices).max()).bit_length() + 4
        return MOST_HEADER_BITS + 2 * self.indices.size + longest_index * int(np.count_nonzero(self.indices))


@kernel
def _code_option(coder: Coder, value: int, bits: int) -> int:
    return code_bits(coder, value, bits)


@kernel
def _code_band_flag(coder: Coder, kind: int, coded: bool) -> int:
    return code_flag(coder, BAND_CODED + kind, coded)


def code_options(coder: Coder, options: GroupOptions) -> GroupOptions:
    qp, *switches = astuple(options)
    return GroupOptions(
        _code_option(coder, qp, QP_BITS), *(bool(_code_option(coder, on, 1)) for on in switches)
    )


class BandSyntax:
    """Codes the bands of one plane of a group in turn, each with the help of the one before."""

    def __init__(self, shape: tuple[int, int], chroma: bool, lossless: bool, qp: int) -> None:
        self.layout = layout_for(shape)
        self.quantizer = Quantizer(qp + QP_TO_STEP)
        """The latest one coded."""
        self._chroma, self._lossless = chroma, lossless
        self._low_band = True
        self._guide = self._zeros = self.layout.blank()

    def index_plane(self, indices: NDArray[np.int32]) -> IndexPlane:
        """`indices` as the next band."""
        return IndexPlane(
            indices=indices,
            guide=self._guide,
            zeros=self._zeros,
            stride=indices.shape[1],
            subbands=self.layout.subbands,
            subband_count=len(self.layout.subbands),
            kind=CHROMA_BAND if self._chroma else LOW_BAND if self._low_band else HIGH_BAND,
            block_flags=np.zeros(indices.shape[1] // BLOCK + 2, np.uint8),
        )

    def _code_quantizer(self, coder: Coder, given: Quantizer) -> Quantizer:
        last = self.quantizer
        step = last.step + code_signed(coder, given.step - last.step, STEP, NUMBER_CONTEXTS)
        first, rest = (
            before + code_signed(coder, offset - before, LEVEL, NUMBER_CONTEXTS)
            for offset, before in zip(given.offsets, last.offsets, strict=True)
        )
        if not 0 <= step <= MAX_STEP or max(abs(first), abs(rest)) > MAX_LEVEL_OFFSET:
            raise StreamError("the stream is damaged: a band's quantizer is out of range")
        return Quantizer(step, (first, rest))

    def code(self, coder: Coder, band: Band) -> Band:
        """A reader passes blank indices, and gets them filled in."""
        plane = self.index_plane(band.indices)
        if _code_band_flag(coder, plane.kind, bool(band.indices.any())):
            if not self._lossless:
                band = Band(self._code_quantizer(coder, band.quantizer), band.indices)
            code_indices(coder, plane)
        self.advance(band)
        return band

    def advance(self, band: Band) -> None:
        """Move on to the next band."""
        if band.indices.any():
            self.quantizer = band.quantizer
        if not self._low_band:
            self._guide = band.indices
        self._low_band = False
