"""How much an error in each part of a band's picture costs in the frames.

Through rotations, an error reaches as many frames as the scale counter has counted. Through detached blocks
it reaches those that are predicted from it, which is what the closed loop's lookahead measures.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lievc.codec.structure import FramePlan
from lievc.codec.temporal.bands import LEAST_DIVISOR, Plane
from lievc.codec.temporal.group import Check
from lievc.codec.temporal.haar import Haar
from lievc.codec.temporal.mcot import Mcot
from lievc.codec.temporal.motion import GroupMotion
from lievc.codec.temporal.transform import SCALE_ONE, TemporalTransform
from lievc.encoder.lookahead.importance import SIDE, analyse, propagate
from lievc.encoder.lookahead.pyramids import Pyramid, luma_pyramid
from lievc.encoder.rate.steps import step_at
from lievc.formats import Frame

UNIT_WEIGHT_OFFSET = 7.0
"""From the nominal QP, for a part of a band whose weight is 1."""

Weights = NDArray[np.float32]


def _counts(scales: Plane) -> Weights:
    """For each square of the lookahead, the mean number of pixels that have been merged into one."""
    counts = np.square(np.maximum(scales, LEAST_DIVISOR) / np.float32(SCALE_ONE), dtype=np.float32)
    rows, columns = (np.arange(0, length, SIDE) for length in counts.shape)
    sums = np.add.reduceat(np.add.reduceat(counts, rows, 0), columns, 1)
    return sums / np.outer(np.diff(rows, append=len(counts)), np.diff(columns, append=counts.shape[1]))


def _inherited(motion: GroupMotion, frames: list[Frame], qp: float, check: Check) -> Mapping[int, Weights]:
    @lru_cache(maxsize=4)
    def levels(frame: int) -> Pyramid:
        return luma_pyramid(motion.format, frames[frame])

    size, analyses = step_at(qp + UNIT_WEIGHT_OFFSET, motion.format.bit_depth), []
    for step in motion.coding_order:
        check()
        earlier, later = step.references
        plan = FramePlan(step.frame, 0, 0, True, ((earlier,), (later,)))
        references = [levels(frame) for frame in step.references[: 1 + step.two_sided]]
        analyses.append(analyse(plan, levels(step.frame), references, size))
    return {frame: found.weights for frame, found in propagate(analyses, size).items()}


def band_weights(
    motion: GroupMotion, luma: TemporalTransform, frames: list[Frame], qp: float, check: Check
) -> list[Weights]:
    """For each band. A frame that nothing depends on has a weight of 1."""
    # Haar has no scale factors. With an update step it does better by MCOT's than by its own error gains.
    orthogonal = luma if isinstance(luma, Mcot) else Mcot(luma.motion)
    inherited, gains = _inherited(motion, frames, qp, check), luma.error_gains()
    weights = []
    for frame in range(len(frames)):
        scales = orthogonal.band_scales(frame)
        counts = _counts(np.full(luma.motion.shape, SCALE_ONE) if scales is None else scales)
        own = counts if isinstance(luma, Mcot | Haar) else counts * gains[frame] / counts.mean()
        extra = np.maximum(inherited.get(frame, counts) / counts, 1)
        weights.append((own * extra).astype(np.float32))
    return weights
