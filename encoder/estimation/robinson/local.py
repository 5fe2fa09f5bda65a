"""One centre-weighted translation for each of a grid of overlapping blocks (Robinson and Milanfar, Fig. 2).

Each function takes two planes and the blocks' size and stride, and returns (x or y, block row, block column).
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import Plane
from lievc.encoder.estimation.motion_model import Floats
from lievc.encoder.estimation.robinson.gradient import (
    DAMPING,
    centred,
    derivative,
    gaussian_weight,
    gradient_flow,
    solve_normal_equations,
)
from lievc.encoder.estimation.robinson.projection import projection_flow


def _spread(size: int) -> float:
    """γ of section 6.3, whose value the paper does not give."""
    return (size / 2) ** 2


def block_by_block(
    step: Callable[..., Floats], before: Plane, after: Plane, size: int, stride: int
) -> Floats:
    """Section 6.3 as written: a global estimator, given each block on its own."""
    blocks = (sliding_window_view(plane, (size, size))[::stride, ::stride] for plane in (before, after))
    # Row by row, since overlapping blocks hold the frame many times over.
    rows = [
        step(first.copy(), second.copy(), "translation", spread=_spread(size))[:, :2, 0]
        for first, second in zip(*blocks, strict=True)
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def _strip_sums(planes: Plane, weights: Plane, stride: int) -> Plane:
    """The weighted sum down each column of each row of blocks. Leading axes are a batch."""
    strips = sliding_window_view(planes, len(weights), axis=-2)[..., ::stride, :, :]
    return weights @ strips.swapaxes(-1, -2)


def projected_translations(before: Plane, after: Plane, size: int, stride: int) -> Floats:
    """The 1-D estimator. A row of blocks is projected once, and each block's projection is a piece of that.

    At 0° and 90° the equations for x and y are independent, so eq. 35 is a division.
    """
    ones = np.ones(size, np.float32)
    # The projections stay sums, which are exact, and the weights hold the division that makes them means.
    weights = gaussian_weight(centred(size), _spread(size)) / size

    def across(*planes: Plane) -> NDArray:
        first, second = (
            sliding_window_view(_strip_sums(plane, ones, stride), size, axis=-1)[:, ::stride]
            for plane in planes
        )
        # With the position within the block first, each step of the arithmetic covers every block.
        first, second = (np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in (first, second))
        slope = derivative(first, 0)
        overlap, energy = (np.tensordot(weights, slope * other, 1) for other in (first - second, slope))
        return overlap / (energy + DAMPING)

    return np.array([across(before, after), across(before.T, after.T).T], np.float64)


def direct_translations(before: Plane, after: Plane, size: int, stride: int) -> Floats:
    """The 2-D estimator. Gradients are taken once for the frame, and the Gaussian weights are separable."""
    along_x, along_y, change = derivative(before, -1), derivative(before, -2), before - after
    weights = gaussian_weight(centred(size), _spread(size))

    def block_sums(products: Plane) -> Plane:
        return _strip_sums(_strip_sums(products, weights, stride).T, weights, stride)

    xx, xy, yy = block_sums(along_x * along_x), block_sums(along_x * along_y), block_sums(along_y * along_y)
    right_side = np.stack([block_sums(along_x * change), block_sums(along_y * change)], axis=-1)
    normal = np.stack([xx, xy, xy, yy], axis=-1).reshape(*xx.shape, 2, 2)
    return solve_normal_equations(normal, right_side).T


ALL_BLOCKS_AT_ONCE: dict[object, Callable[[Plane, Plane, int, int], Floats]] = {
    projection_flow: projected_translations,
    gradient_flow: direct_translations,
}
"""Faster forms of `block_by_block` for these steps, which share work between blocks that overlap."""
