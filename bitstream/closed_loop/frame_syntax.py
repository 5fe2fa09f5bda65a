"""What a frame sends besides its blocks: its header, superblock QPs and reconstruction levels."""

from lievc.bitstream.closed_loop.blocks import MAX_BINARY_DEPTH, SUPERBLOCK, FrameSyntax
from lievc.bitstream.coder import Coder, code_bits, code_flag, code_golomb, code_signed
from lievc.bitstream.contexts import FRAME_HEADER, SUPERBLOCK_QP, first_context
from lievc.jit import I8, Array, Struct, array, inline, kernel
from lievc.settings import MAX_QP
from lievc.tools import BINARY_SPLITS, BLOCK_COPY, PALETTE, WAVEFRONT

LEVEL_UPDATE = first_context("reconstruction levels")
SCREEN_FRAME = first_context("screen frame")
STRIPS = first_context("strips")
MAX_STRIPS = 16
STRIP_SIZE_ORDER = 8
QP_BITS = 6
NO_PARENT = -1
MAX_CHROMA_QP_OFFSET = 12
LEVEL_CLASSES = 3
"""Levels of size 1, of size 2, and all larger ones."""
OFFSET_BITS = 6
MAX_LEVEL_OFFSET = 31


class ReconstructionLevels(Struct):
    """How far from its multiple of the step each size of level lands, in 64ths of the step."""

    offsets: Array[I8] = array(2, LEVEL_CLASSES)
    """Luma, then chroma."""


class FrameHeader(Struct):
    qp: int
    chroma_qp_offset: int
    varies_qp: bool
    """Each superblock sends its own QP."""
    binary_depth: int
    """So that no bits go to declining splits that the encoder never tries."""
    screen: bool
    extra_strips: int
    """Besides the first: see `codec/strips.py`."""


@inline
def _code_change(coder: Coder, value: int, previous: int, context: int, low: int, high: int) -> int:
    """A value as its difference from the one before, under four contexts."""
    value = previous + code_signed(coder, value - previous, context, 4)
    if not low <= value <= high:
        coder.invalid = True
        return previous
    return value


@kernel
def code_frame_qp(coder: Coder, qp: int, parent_qp: int) -> int:
    """Format 5.1. Opens a frame, in plain bits: it chooses the contexts, and can be read without decoding."""
    if parent_qp == NO_PARENT:
        return code_bits(coder, qp, QP_BITS)
    size = code_golomb(coder, abs(qp - parent_qp), 0)
    qp = parent_qp - size if size and code_bits(coder, qp < parent_qp, 1) else parent_qp + size
    if not 0 <= qp <= MAX_QP:
        coder.invalid = True
        return parent_qp
    return qp


@kernel
def code_frame_header(coder: Coder, syntax: FrameSyntax, header: FrameHeader, previous: FrameHeader) -> None:
    """Format 5.1."""
    limit = MAX_CHROMA_QP_OFFSET
    header.chroma_qp_offset = _code_change(
        coder, header.chroma_qp_offset, previous.chroma_qp_offset, FRAME_HEADER, -limit, limit
    )
    header.varies_qp = code_flag(coder, FRAME_HEADER + 4 + previous.varies_qp, header.varies_qp) != 0
    if syntax.tools[BINARY_SPLITS]:
        header.binary_depth = _code_change(
            coder, header.binary_depth, previous.binary_depth, FRAME_HEADER + 6, 0, MAX_BINARY_DEPTH
        )
    if syntax.tools[BLOCK_COPY] or syntax.tools[PALETTE]:
        header.screen = code_flag(coder, SCREEN_FRAME + previous.screen, header.screen) != 0
    if syntax.tools[WAVEFRONT]:
        most = min((syntax.width + SUPERBLOCK - 1) // SUPERBLOCK, MAX_STRIPS)
        header.extra_strips = _code_change(
            coder, header.extra_strips, previous.extra_strips, STRIPS, 0, most - 1
        )


@kernel
def code_strip_size(coder: Coder, size: int) -> int:
    """Format 5.1. In bytes."""
    return code_golomb(coder, size, STRIP_SIZE_ORDER)


@kernel
def code_superblock_qp(coder: Coder, qp: int, previous: int) -> int:
    """Format 5.4."""
    return _code_change(coder, qp, previous, SUPERBLOCK_QP, 0, MAX_QP)


@kernel
def code_level_update(coder: Coder, wanted: ReconstructionLevels, current: ReconstructionLevels) -> None:
    """Format 5.1. Opens each row of superblocks, and changes `current` to `wanted`."""
    changed = False
    for kind in range(2):
        for size in range(LEVEL_CLASSES):
            changed |= wanted.offsets[kind][size] != current.offsets[kind][size]
    if not code_flag(coder, LEVEL_UPDATE + 4, changed):
        return
    for kind in range(2):
        new, old = wanted.offsets[kind], current.offsets[kind]
        for size in range(LEVEL_CLASSES):
            old[size] = _code_change(
                coder, new[size], old[size], LEVEL_UPDATE, -MAX_LEVEL_OFFSET, MAX_LEVEL_OFFSET
            )
