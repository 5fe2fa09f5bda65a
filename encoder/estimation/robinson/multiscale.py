"""Global and local estimation, iterated from coarse to fine (Robinson and Milanfar, section 4)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lievc.encoder.estimation.compensation import warp
from lievc.encoder.estimation.frame_pair import Plane, Region, check_pair
from lievc.encoder.estimation.motion_model import Floats, MotionModel, edge_leverage
from lievc.encoder.estimation.robinson.local import ALL_BLOCKS_AT_ONCE, block_by_block
from lievc.errors import InputError

FlowStep = Callable[..., Floats]
"""`gradient_flow` or `projection_flow`, with any options bound."""

SMALLEST_SIDE = 12
"""A pyramid stops before the region gets narrower than this."""
MARGIN = 32
"""How far from its starting guess, in pixels, a region can still see the reference."""
CONVERGED = 0.005
LONGEST_STEP = 4.0
"""Bounds on one update, in pixels of its level. A first-order model says nothing about longer moves."""


def halve(plane: Plane) -> Plane:
    """Low-pass with [1 4 6 4 1] / 16 and keep the even rows and columns."""
    for _ in range(2):
        rows = np.pad(plane, ((2, 2), (0, 0)), "edge")
        plane = ((rows[:-4:2] + rows[4::2] + 4 * (rows[1:-3:2] + rows[3:-1:2]) + 6 * rows[2:-2:2]) / 16).T
    return np.ascontiguousarray(plane)


def pyramid(reference: Plane, current: Plane, levels: int) -> list[tuple[int, Plane, Plane]]:
    """Fig. 3: the factor of reduction and both planes at each level, coarsest first."""
    pairs = [(1, reference, current)]
    for level in range(1, levels):
        reference, current = halve(reference), halve(current)
        pairs.append((2**level, reference, current))
    return pairs[::-1]


def estimate_global(
    step: FlowStep,
    reference: Plane,
    current: Plane,
    region: Region,
    start: MotionModel,
    *,
    levels: int = 3,
    iterations: int = 4,
) -> MotionModel:
    """One model for the region: warp, estimate the flow that remains, add it, and go down the pyramid."""
    while levels > 1 and min(region.width, region.height) >> (levels - 1) < SMALLEST_SIDE:
        levels -= 1
    # Build pyramids of the region's surroundings only, so that a block does not pay for the frame.
    margin = MARGIN + int(np.abs(start.about(region.centre).coefficients[:2, 0]).max())
    window = Region(
        region.x - margin, region.y - margin, region.width + 2 * margin, region.height + 2 * margin
    ).clipped_to(current)
    model = start.moved(-window.x, -window.y)
    x, y = region.x - window.x, region.y - window.y
    reference, current = (np.ascontiguousarray(plane[window.slices]) for plane in (reference, current))
    for factor, before, after in pyramid(reference, current, levels):
        part = Region(x // factor, y // factor, region.width // factor, region.height // factor)
        model = _iterate(step, before, after, part, model.scaled(1 / factor), iterations).scaled(factor)
    return model.moved(window.x, window.y).about(region.centre)


def _iterate(
    step: FlowStep, reference: Plane, current: Plane, region: Region, model: MotionModel, iterations: int
) -> MotionModel:
    """Gauss-Newton at one level."""
    model, after = model.about(region.centre), current[region.slices]
    for _ in range(iterations):
        # Pixels that come from outside the reference hold no evidence, so they are made to match.
        flow = step(warp(reference, model, region, unseen=current), after, model.kind)
        length = float(np.abs(flow * edge_leverage(region)).max())
        flow *= LONGEST_STEP / max(length, LONGEST_STEP)
        model = MotionModel(model.kind, model.coefficients - flow, model.origin)
        if length < CONVERGED:
            break
    return model


def estimate_local(
    step: FlowStep,
    reference: ArrayLike,
    current: ArrayLike,
    *,
    size: int = 30,
    stride: int = 10,
    levels: int = 1,
) -> Floats:
    """Section 6.3: a flow field (x or y, row, column) from the translations of overlapping blocks."""
    from scipy.ndimage import map_coordinates

    def resample(plane: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
        return map_coordinates(plane, [y, x], order=1, mode="nearest")

    if min(size, stride, levels) < 1:
        raise InputError(f"size, stride and levels must be positive, not {size}, {stride} and {levels}")
    flow = None
    for _, before, after in pyramid(*check_pair(reference, current), levels):
        if flow is None:
            flow = np.zeros((2, *after.shape))
        else:
            y, x = np.indices(after.shape, np.float32)
            flow = 2 * np.array([resample(component, x / 2, y / 2) for component in flow])
            before = resample(before, x - flow[0], y - flow[1]).astype(np.float32)
        side = min(size, *after.shape)
        translations = ALL_BLOCKS_AT_ONCE.get(step, partial(block_by_block, step))
        vectors = translations(before, after, side, stride).clip(-LONGEST_STEP, LONGEST_STEP)
        down, across = (
            _between_blocks(length, count, side, stride)
            for length, count in zip(after.shape, vectors.shape[1:], strict=True)
        )
        flow += down @ vectors @ across.T
    return np.asarray(flow)


def _between_blocks(length: int, count: int, size: int, stride: int) -> Floats:
    """(pixel, block): weights that interpolate linearly between the blocks' centres along one side."""
    position = ((np.arange(length) - (size - 1) / 2) / stride).clip(0, count - 1)
    return np.maximum(1 - np.abs(position[:, None] - np.arange(count)), 0)
