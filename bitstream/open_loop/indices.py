"""The syntax of a plane's quantizer indices: a flag per subband, a flag per block, then each index.

An index is coded under two measures of how busy its surroundings are. "Near" is its coded neighbours
in the subband. "Far" is the same place in the parent subband, in the sibling subbands, and in the guide,
which is a plane that was coded before.
"""

import numpy as np

from lievc.bitstream.coder import Coder, code_flag, code_magnitude
from lievc.bitstream.open_loop.contexts import (
    BLOCK_CLASSES,
    BLOCK_CODED,
    DEPTH_CLASSES,
    FAR_CLASSES,
    NEAR_CLASSES,
    NONZERO,
    NUMBER_CONTEXTS,
    ORIENTATIONS,
    SIGN,
    SIZE,
    SIZE_CLASSES,
    SIZE_CONTEXTS,
    SUBBAND_CODED,
)
from lievc.bitstream.open_loop.layout import ABSENT, BLOCK, DIAGONAL, HIGH_ACROSS, HIGH_DOWN, Subband
from lievc.jit import I32, U8, Ptr, Struct, bit_length, inline, kernel, local

_BUSIEST = 63
NEAR_CLASS = np.searchsorted([1, 2, 3, 5, 7, 10, 14, 20, 32], np.arange(_BUSIEST + 1), "right")
FAR_CLASS = np.searchsorted([1, 3, 5, 9, 15, 28], np.arange(_BUSIEST + 1), "right")


class IndexPlane(Struct):
    """Three atlases of one layout."""

    indices: Ptr[I32]
    guide: Ptr[I32]
    zeros: Ptr[I32]
    """Stands in for a parent or sibling that does not exist."""
    stride: int
    subbands: Ptr[Subband]
    subband_count: int
    kind: int
    block_flags: Ptr[U8]
    """Scratch: one row of blocks, after a zero."""


class Surroundings(Struct):
    """The first index of a subband, and of each subband that its contexts look at."""

    own: Ptr[I32]
    parent: Ptr[I32]
    sibling: Ptr[I32]
    second_sibling: Ptr[I32]
    guide: Ptr[I32]
    stride: int
    width: int
    height: int
    orientation: int
    depth_class: int
    kind: int


class IndexContexts(Struct):
    nonzero: int
    size: int
    sign: int


@kernel
def survey(plane: IndexPlane, number: int, around: Surroundings) -> None:
    """Format 10.7."""
    subband = plane.subbands[number]
    around.own = plane.indices + subband.start
    around.guide = plane.guide + subband.start
    around.parent = around.sibling = around.second_sibling = plane.zeros + subband.start
    if subband.parent != ABSENT:
        around.parent = plane.indices + plane.subbands[subband.parent].start
    if subband.orientation >= HIGH_DOWN:
        around.sibling = plane.indices + plane.subbands[number - 1].start
    if subband.orientation == DIAGONAL:
        around.second_sibling = plane.indices + plane.subbands[number - 2].start
    around.stride, around.width, around.height = plane.stride, subband.width, subband.height
    around.orientation, around.kind = subband.orientation, plane.kind
    around.depth_class = min(subband.depth, DEPTH_CLASSES - 1)


@inline
def _cross(centre: Ptr[I32], stride: int) -> int:
    return 2 * abs(centre[0]) + abs(centre[-1]) + abs(centre[1]) + abs(centre[-stride]) + abs(centre[stride])


@inline
def _sign_class(index: int) -> int:
    return min(max(index, -1), 1) + 1


@kernel
def choose_contexts(around: Surroundings, x: int, y: int, contexts: IndexContexts) -> None:
    """Format 10.7."""
    stride = around.stride
    place = y * stride + x
    here = around.own + place
    left, above = here[-1], here[-stride]
    # An edge runs on in the direction that the subband has not high-pass filtered.
    left_weight = 2 if around.orientation == HIGH_ACROSS else 4 if around.orientation == HIGH_DOWN else 3
    near = left_weight * abs(left) + (6 - left_weight) * abs(above)
    near += abs(here[-stride - 1]) + abs(here[-stride + 1]) + abs(here[-2]) + abs(here[-2 * stride])
    far = _cross(around.parent + ((y >> 1) * stride + (x >> 1)), stride) + _cross(
        around.guide + place, stride
    )
    far += _cross(around.sibling + place, stride) + _cross(around.second_sibling + place, stride)

    table = around.kind * DEPTH_CLASSES + around.depth_class
    row = table * NEAR_CLASSES + NEAR_CLASS[min(near, _BUSIEST)]
    contexts.nonzero = NONZERO + row * FAR_CLASSES + FAR_CLASS[min(far, _BUSIEST)]
    busy = min(near + (far >> 2) + 1, 1 << SIZE_CLASSES)
    half_octaves = min(bit_length(busy * busy) - 1, SIZE_CLASSES - 1)
    contexts.size = SIZE + (around.kind * SIZE_CLASSES + half_octaves) * SIZE_CONTEXTS
    table = around.kind * ORIENTATIONS + around.orientation
    contexts.sign = SIGN + 9 * table + 3 * _sign_class(left) + _sign_class(above)


@kernel
def code_index(coder: Coder, contexts: IndexContexts, index: int) -> int:
    """Format 10.7."""
    if not code_flag(coder, contexts.nonzero, index != 0):
        return 0
    size = 1
    while size < 3 and code_flag(coder, contexts.size + size - 1, abs(index) > size):
        size += 1
    if size == 3:
        size += code_magnitude(coder, abs(index) - 3, contexts.size + 2, NUMBER_CONTEXTS)
    return -size if code_flag(coder, contexts.sign, index < 0) else size


@kernel(vectorize=True)
def count_nonzero(first: Ptr[I32], stride: int, width: int, height: int) -> int:
    count = 0
    for y in range(height):
        row = first + y * stride
        for x in range(width):
            count += row[x] != 0
    return count


@kernel
def block_context(around: Surroundings, x: int, y: int, coded_neighbours: int) -> int:
    """Format 10.7."""
    stride, place = around.stride, y * around.stride + x
    width, height = min(BLOCK, around.width - x), min(BLOCK, around.height - y)
    parent = around.parent + ((y >> 1) * stride + (x >> 1))
    family = count_nonzero(parent, stride, (width + 1) >> 1, (height + 1) >> 1)
    family += count_nonzero(around.sibling + place, stride, width, height)
    guide = count_nonzero(around.guide + place, stride, width, height)
    busy = (coded_neighbours * 4 + min(bit_length(family), 3)) * 3 + min((guide + 2) // 3, 2)
    return BLOCK_CODED + around.kind * BLOCK_CLASSES + busy


@kernel
def subband_context(around: Surroundings) -> int:
    """Format 10.7."""
    stride, width, height = around.stride, around.width, around.height
    parent = count_nonzero(around.parent, stride, (width + 1) >> 1, (height + 1) >> 1) > 0
    sibling = count_nonzero(around.sibling, stride, width, height) > 0
    guide = count_nonzero(around.guide, stride, width, height) > 0
    return SUBBAND_CODED + 8 * around.kind + 4 * parent + 2 * sibling + guide


@kernel
def _code_blocks(coder: Coder, around: Surroundings, top: int, flags: Ptr[U8]) -> None:
    """One row of blocks: their flags, which replace those of the row above, then their indices by lines."""
    height = min(BLOCK, around.height - top)
    blocks = (around.width + BLOCK - 1) // BLOCK
    for block in range(blocks):
        left = block * BLOCK
        if around.width <= BLOCK and around.height <= BLOCK:
            flags[block] = 1
            continue
        first = around.own + (top * around.stride + left)
        coded = count_nonzero(first, around.stride, min(BLOCK, around.width - left), height) > 0
        context = block_context(around, left, top, flags[block - 1] + (flags[block] if top else 0))
        flags[block] = code_flag(coder, context, coded)
    contexts = local(IndexContexts)
    for y in range(top, top + height):
        line = around.own + y * around.stride
        for block in range(blocks):
            if flags[block]:
                for x in range(block * BLOCK, min((block + 1) * BLOCK, around.width)):
                    choose_contexts(around, x, y, contexts)
                    line[x] = code_index(coder, contexts, line[x])


@kernel
def code_indices(coder: Coder, plane: IndexPlane) -> None:
    """Format 10.7. A reader's `plane.indices` must start as zeros."""
    around = local(Surroundings)
    for number in range(plane.subband_count):
        survey(plane, number, around)
        if around.width == 0 or around.height == 0:
            continue
        coded = count_nonzero(around.own, around.stride, around.width, around.height) > 0
        if code_flag(coder, subband_context(around), coded):
            for top in range(0, around.height, BLOCK):
                _code_blocks(coder, around, top, plane.block_flags + 1)
