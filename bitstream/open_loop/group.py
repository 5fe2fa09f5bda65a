"""The units of an open-loop group, and the syntax of its options and of each temporal band.

unit 0    = options, the motion of every layer from coarse to fine, the low band
unit 1... = the high bands of one layer each, from coarse to fine
band      = for each plane: a flag, and if it is set the step, two levels and the indices,
            or else a key frame of the closed loop

Contexts run on from one unit to the next, so units can be dropped from the end only.
"""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import READ, Coder, code_bits, code_flag, code_golomb, code_signed
from lievc.bitstream.container import InvalidUnit
from lievc.bitstream.open_loop.contexts import (
    BAND_CODED,
    CHROMA_BAND,
    HIGH_BAND,
    LEVEL,
    LOW_BAND,
    NUMBER_CONTEXTS,
    STEP,
    TAKES_BLOCKS,
)
from lievc.bitstream.open_loop.indices import IndexPlane, code_indices
from lievc.bitstream.open_loop.layout import BLOCK, layout_for
from lievc.jit import U8, Ptr, kernel

MAX_STEP = 108
QP_BITS = 6
QP_TO_STEP = 38
"""Add this to a group's QP to get its usual step."""
MOST_HEADER_BITS = 128
SHIFT_BITS = 2
SHIFTS = range(4, 4 + (1 << SHIFT_BITS))
SIZE_ORDER, HIGH_SIZE_ORDER = 7, 4
MOST_CUT_BYTES = 8
"""A writer leaves out the zero bytes at the end of a unit, which may be a few of a payload's."""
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
    block_bands: bool = False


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
    """An atlas: see `layout.py`."""

    @property
    def most_bits(self) -> int:
        """A bound on the binary decisions that code it, for sizing a writer's log."""
        longest_index = 2 * int(np.abs(self.indices).max()).bit_length() + 4
        return MOST_HEADER_BITS + 2 * self.indices.size + longest_index * int(np.count_nonzero(self.indices))


@dataclass(frozen=True)
class BlockBand:
    """One plane of a temporal band as a key frame of the closed loop, which has dropped `shift` low bits."""

    shift: int
    payload: bytes
    picture: NDArray[np.uint16] | None = None
    """The payload, once it is decoded."""

    @property
    def most_bits(self) -> int:
        return MOST_HEADER_BITS + 8 * len(self.payload)


@kernel
def _code_bits(coder: Coder, value: int, count: int) -> int:
    return code_bits(coder, value, count)


@kernel
def _code_flag(coder: Coder, context: int, flag: bool) -> int:
    return code_flag(coder, context, flag)


@kernel
def _code_bytes(coder: Coder, data: Ptr[U8], size: int) -> None:
    for position in range(size):
        data[position] = code_bits(coder, data[position], 8)


def _code_payload(coder: Coder, given: bytes, order: int) -> bytes:
    size = code_golomb(coder, len(given), order)
    if coder.mode == READ and size > coder.size + MOST_CUT_BYTES:
        raise InvalidUnit("a band is longer than its unit")
    data = np.frombuffer(given.ljust(size), np.uint8).copy()
    _code_bytes(coder, data, size)
    return data.tobytes()


def _code_block_band(coder: Coder, given: BlockBand) -> BlockBand:
    """Format 10.5."""
    shift = SHIFTS[_code_bits(coder, SHIFTS.index(given.shift), SHIFT_BITS)]
    return BlockBand(shift, _code_payload(coder, given.payload, SIZE_ORDER), given.picture)


def code_picture(coder: Coder, high: bool, payload: bytes | None) -> bytes | None:
    """Format 10.8. A band as the payload of a frame, or None for a high band that is all zero."""
    if high and not _code_flag(coder, BAND_CODED + HIGH_BAND, payload is not None):
        return None
    return _code_payload(coder, payload or b"", HIGH_SIZE_ORDER if high else SIZE_ORDER)


def code_options(coder: Coder, options: GroupOptions) -> GroupOptions:
    """Format 10.1."""
    qp, *switches = astuple(options)
    return GroupOptions(_code_bits(coder, qp, QP_BITS), *(bool(_code_bits(coder, on, 1)) for on in switches))


class BandSyntax:
    """Codes the bands of one plane of a group in turn, each with the help of the one before."""

    def __init__(self, shape: tuple[int, int], chroma: bool, lossless: bool, options: GroupOptions) -> None:
        self.layout = layout_for(shape)
        self.quantizer = Quantizer(options.qp + QP_TO_STEP)
        """The latest one coded."""
        self._chroma, self._lossless, self._block_bands = chroma, lossless, options.block_bands
        self._low_band = True
        self._guide = self._zeros = self.layout.blank()

    @property
    def _kind(self) -> int:
        return CHROMA_BAND if self._chroma else LOW_BAND if self._low_band else HIGH_BAND

    def index_plane(self, indices: NDArray[np.int32]) -> IndexPlane:
        """`indices` as the next band."""
        return IndexPlane(
            indices=indices,
            guide=self._guide,
            zeros=self._zeros,
            stride=indices.shape[1],
            subbands=self.layout.subbands,
            subband_count=len(self.layout.subbands),
            kind=self._kind,
            block_flags=np.zeros(indices.shape[1] // BLOCK + 2, np.uint8),
        )

    def _code_quantizer(self, coder: Coder, given: Quantizer) -> Quantizer:
        """Format 10.4."""
        last = self.quantizer
        step = last.step + code_signed(coder, given.step - last.step, STEP, NUMBER_CONTEXTS)
        first, rest = (
            before + code_signed(coder, offset - before, LEVEL, NUMBER_CONTEXTS)
            for offset, before in zip(given.offsets, last.offsets, strict=True)
        )
        if not 0 <= step <= MAX_STEP or max(abs(first), abs(rest)) > MAX_LEVEL_OFFSET:
            raise InvalidUnit("a band's quantizer is out of range")
        return Quantizer(step, (first, rest))

    def code(self, coder: Coder, band: Band | BlockBand | None = None) -> Band | BlockBand:
        """Format 10.4. A reader passes no band."""
        band = band or Band(self.quantizer, self._zeros)
        blocks = band if isinstance(band, BlockBand) else None
        if _code_flag(
            coder, BAND_CODED + self._kind, isinstance(band, BlockBand) or bool(band.indices.any())
        ):
            if self._block_bands and _code_flag(coder, TAKES_BLOCKS + self._kind, blocks is not None):
                band = _code_block_band(coder, blocks or BlockBand(SHIFTS[0], b""))
            elif isinstance(band, Band):
                quantizer = band.quantizer if self._lossless else self._code_quantizer(coder, band.quantizer)
                band = Band(quantizer, self.layout.blank() if band.indices is self._zeros else band.indices)
                code_indices(coder, self.index_plane(band.indices))
        self.advance(band)
        return band

    def advance(self, band: Band | BlockBand) -> None:
        """Format 10.4. Move on to the next band."""
        if isinstance(band, Band):
            if band.indices.any():
                self.quantizer = band.quantizer
            if not self._low_band:
                self._guide = band.indices
        self._low_band = False
