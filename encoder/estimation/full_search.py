"""Conventional block matching, the baseline of Pan (eq. 36) and of Lin, Wu and Hsiao (eq. 1)."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lievc.encoder.estimation.compensation import Block, current_row, make_block
from lievc.encoder.estimation.frame_pair import Region, check_pair
from lievc.errors import InputError
from lievc.jit import I32, Ptr, Struct, kernel, local

SEARCH_RADIUS = 15


class _Match(Struct):
    x: int
    y: int


@kernel
def _search(block: Block, radius: int, match: _Match) -> None:
    """Move `match`, the corner of a block in the reference, to the best place within `radius`."""
    x, y = match.x, match.y
    least_error, least_length = math.inf, 0
    for top in range(max(y - radius, 0), min(y + radius, block.plane_height - block.height) + 1):
        for left in range(max(x - radius, 0), min(x + radius, block.plane_width - block.width) + 1):
            error = 0.0
            for row in range(block.height):
                wanted = current_row(block, row)
                found = block.reference + ((top + row) * block.plane_width + left)
                for column in range(block.width):
                    error += (wanted[column] - found[column]) ** 2
            length = abs(left - x) + abs(top - y)
            if error < least_error or (error == least_error and length < least_length):
                least_error, least_length, match.x, match.y = error, length, left, top


def _checked(radius: int) -> int:
    if radius < 0:
        raise InputError(f"the search radius must be zero or more, not {radius}")
    return radius


def match_block(block: Block, radius: int, around: tuple[int, int] = (0, 0)) -> tuple[int, int]:
    """The whole-pixel vector of least squared error within `radius` of `around`.

    The match lies wholly inside the reference. Of equal matches, the one nearest to `around` wins.
    """
    match = _Match(
        x=min(max(block.x + around[0], 0), block.plane_width - block.width),
        y=min(max(block.y + around[1], 0), block.plane_height - block.height),
    )
    _search(block, _checked(radius), match)
    return match.x - block.x, match.y - block.y


@kernel
def _search_grid(block: Block, size: int, radius: int, vectors: Ptr[I32]) -> None:
    match = local(_Match)
    for y in range(0, block.plane_height, size):
        for x in range(0, block.plane_width, size):
            block.x, block.y, match.x, match.y = x, y, x, y
            block.width, block.height = min(size, block.plane_width - x), min(size, block.plane_height - y)
            _search(block, radius, match)
            vectors[0], vectors[1] = match.x - x, match.y - y
            vectors += 2


def match_blocks(reference: ArrayLike, current: ArrayLike, size: int, radius: int = SEARCH_RADIUS) -> NDArray:
    """One vector for each block, as (block row, block column, x or y). The last blocks may be cut short."""
    reference, current = check_pair(reference, current)
    if size < 1:
        raise InputError(f"the block size must be positive, not {size}")
    vectors = np.empty((*(math.ceil(side / size) for side in current.shape), 2), np.int32)
    _search_grid(make_block(reference, current, Region.covering(current)), size, _checked(radius), vectors)
    return vectors


def translate_blocks(reference: NDArray, vectors: NDArray, size: int) -> NDArray:
    """The prediction that the vectors of `match_blocks` give."""
    y, x = np.indices(reference.shape)
    per_pixel = vectors[y // size, x // size]
    return reference[y + per_pixel[..., 1], x + per_pixel[..., 0]]
