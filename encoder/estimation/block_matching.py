"""What the block matchers share: the error of a whole-sample vector, and the places worth trying.

Each caller adds its own price for a vector, and its own order of trials. Vectors here are in whole samples.
"""

import numpy as np

from lievc.codec.picture import Plane, clamp, sample_at
from lievc.encoder.distortion import absolute_error
from lievc.jit import I16, Ptr, Ref, Struct, inline, kernel

RING = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)], np.int8)
"""The neighbours of a vector: first the sides, in opposite pairs, then the corners."""
SIDES = 4
MAX_DESCENT = 16
"""The most moves of a walk downhill."""


class SoughtBlock(Struct):
    """A block of the current picture, and the plane in which to look for it."""

    source: Ptr[I16]
    source_stride: int
    reference: Ref[Plane]
    """With a margin as wide as the block."""
    x: int
    y: int
    width: int
    height: int


class Offset(Struct):
    x: int
    y: int


@inline
def seek_square(block: SoughtBlock, current: Plane, reference: Plane, x: int, y: int, side: int) -> None:
    block.source, block.source_stride, block.reference = sample_at(current, x, y), current.stride, reference
    block.x, block.y, block.width, block.height = x, y, side, side


@inline
def sampled_error_at(block: SoughtBlock, dx: int, dy: int, shift: int) -> int:
    """`error_at`, as it seems from one row in 2 ** shift."""
    reference = block.reference
    left = clamp(block.x + dx, -block.width, reference.width)
    top = clamp(block.y + dy, -block.height, reference.height)
    there, width, rows = sample_at(reference, left, top), block.width, block.height >> shift
    error = absolute_error(
        block.source, block.source_stride << shift, there, reference.stride << shift, width, rows
    )
    return error << shift


@inline
def error_at(block: SoughtBlock, dx: int, dy: int) -> int:
    """The absolute error of a vector. Outside the reference its edges repeat without end."""
    return sampled_error_at(block, dx, dy, 0)


@kernel
def scan_window(block: SoughtBlock, vector: Offset, reach: int, stray_cost: int) -> None:
    """Move `vector` to the best one within `reach`, where each sample of the move costs `stray_cost`."""
    x, y, least = vector.x, vector.y, 1 << 62
    for dy in range(-reach, reach + 1):
        for dx in range(-reach, reach + 1):
            cost = error_at(block, x + dx, y + dy) + stray_cost * (abs(dx) + abs(dy))
            if cost < least:
                vector.x, vector.y, least = x + dx, y + dy, cost


@inline
def valley_between(before: int, at: int, after: int, steps: int) -> int:
    """Where a V through the absolute errors of three vectors in a row is lowest, in `steps` to a sample."""
    slope = max(before - at, after - at, 1)
    return clamp(round(steps * (before - after) / (2 * slope)), -steps // 2, steps // 2)
