"""Sub-pixel compensation with a motion model (Lin, Wu and Hsiao, section II-D)."""

import numpy as np
from numpy.typing import ArrayLike

from lievc.encoder.estimation.frame_pair import Plane, Region, check_plane, check_region
from lievc.encoder.estimation.motion_model import TERMS, MotionModel
from lievc.jit import F32, Ptr, Struct, inline, kernel

ALL_SAMPLES = 1 << 30
SMALLEST_DIVISOR = 1e-3
"""Keeps points on or beyond a perspective model's horizon finite."""


class Block(Struct):
    """A region of a pair of planes, as kernels see it. Their models are written about its centre."""

    reference: Ptr[F32]
    current: Ptr[F32]
    plane_width: int
    plane_height: int
    x: int
    y: int
    width: int
    height: int


def make_block(reference: Plane, current: Plane, region: Region) -> Block:
    """Takes planes from `check_pair` and a region inside them."""
    plane_height, plane_width = reference.shape
    block = Block(plane_width=plane_width, plane_height=plane_height, **region._asdict())
    block.reference, block.current = reference, current
    return block


@inline
def _interpolate(block: Block, x: float, y: float) -> float:
    """Eq. 22 and 23: four pixels, each weighted by the area that it covers. The border repeats."""
    last_column, last_row = block.plane_width - 1, block.plane_height - 1
    # Written so that NaN, which fails every comparison, lands inside the plane too.
    x = x if x > 0.0 else 0.0
    y = y if y > 0.0 else 0.0
    x = x if x < last_column else float(last_column)
    y = y if y < last_row else float(last_row)
    left, top = int(x), int(y)
    right = 1 if left < last_column else 0
    above = block.reference + (top * block.plane_width + left)
    below = above + (block.plane_width if top < last_row else 0)
    upper = above[0] + (x - left) * (above[right] - above[0])
    lower = below[0] + (x - left) * (below[right] - below[0])
    return upper + (y - top) * (lower - upper)


@inline
def _evaluate(row: Ptr[float], u: float, v: float) -> float:
    return row[0] + (row[2] + row[5] * v) * v + (row[1] + row[3] * v + row[4] * u) * u


@inline
def _source(block: Block, coefficients: Ptr[float], column: int, row: int) -> tuple[float, float]:
    """f(x, y) and g(x, y) of eq. 2, for one pixel of the block."""
    half_width, half_height = (block.width - 1) / 2, (block.height - 1) / 2
    u, v = column - half_width, row - half_height
    across, down = _evaluate(coefficients, u, v), _evaluate(coefficients + TERMS, u, v)
    divisor = coefficients + 2 * TERMS
    if divisor[1] != 0.0 or divisor[2] != 0.0:
        scale = 1 / max(1 + divisor[1] * u + divisor[2] * v, SMALLEST_DIVISOR)
        across, down = across * scale, down * scale
    return block.x + half_width + across, block.y + half_height + down


@inline
def predict_pixel(block: Block, coefficients: Ptr[float], column: int, row: int) -> float:
    x, y = _source(block, coefficients, column, row)
    return _interpolate(block, x, y)


@inline
def current_row(block: Block, row: int) -> Ptr[F32]:
    return block.current + ((block.y + row) * block.plane_width + block.x)


@kernel
def absolute_error(block: Block, coefficients: Ptr[float], most_samples: int) -> float:
    """Eq. 21 as a mean, over an even grid of about `most_samples` pixels, or over ALL_SAMPLES."""
    skip = 1
    while block.width * block.height > most_samples * skip * skip and skip < min(block.width, block.height):
        skip += 1
    error, count = 0.0, 0
    for row in range(skip // 2, block.height, skip):
        wanted = current_row(block, row)
        for column in range(skip // 2, block.width, skip):
            error += abs(wanted[column] - predict_pixel(block, coefficients, column, row))
            count += 1
    return error / count


@kernel
def _predict_block(block: Block, coefficients: Ptr[float], keep_unseen: bool, prediction: Ptr[F32]) -> None:
    for row in range(block.height):
        for column in range(block.width):
            x, y = _source(block, coefficients, column, row)
            if keep_unseen and not (0 <= x <= block.plane_width - 1 and 0 <= y <= block.plane_height - 1):
                prediction[row * block.width + column] = current_row(block, row)[column]
            else:
                prediction[row * block.width + column] = _interpolate(block, x, y)


def warp(reference: Plane, model: MotionModel, region: Region, unseen: Plane | None = None) -> Plane:
    """`compensate` for checked planes. Pixels with a source outside the reference copy `unseen`, if given."""
    prediction = np.empty((region.height, region.width), np.float32)
    block = make_block(reference, reference if unseen is None else unseen, region)
    _predict_block(block, model.about(region.centre).coefficients, unseen is not None, prediction)
    return prediction


def compensate(reference: ArrayLike, model: MotionModel, region: Region | None = None) -> Plane:
    """The prediction of a region of the current frame, by default all of it."""
    plane = check_plane(reference)
    return warp(plane, model.checked(), check_region(region, plane))
