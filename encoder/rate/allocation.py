"""Shares quality among frames and superblocks: what others are predicted from gets a finer quantizer."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.structure import FramePlan
from lievc.encoder.frame import FrameTarget
from lievc.encoder.lookahead.importance import SIDE, Importance
from lievc.encoder.rate.steps import QP_PER_DOUBLING, step_at
from lievc.formats import VideoFormat
from lievc.settings import MAX_QP, Settings

PRICE_PER_SQUARED_STEP = 0.125
KEY_OFFSET = -4.0
LAYER_OFFSETS = (0.0, 1.0, 2.5, 4.5, 6.5, 7.5)
LOW_DELAY_OFFSETS = (1.0, 3.0, 3.5)
"""From the nominal QP, where importance is not measured."""
UNIMPORTANT_OFFSET = 5.0
"""From the nominal QP, for a block that nothing is predicted from."""
KEY_STRENGTH, INTER_STRENGTH = 0.87, 0.67
"""The bit price is divided by the weight to this power. Both paths of a bi-predicted block bring it the
same error of the key frame, but what an inter frame adds comes by one path and is averaged down."""
NOVELTY_POWER, LEAST_NOVELTY = 1.5, 0.01
QP_TOLERANCE = 1.5
"""A superblock keeps the frame's QP unless it wants one this far off. Its bit price follows regardless."""
CHROMA_QP_OFFSET = -1.4
"""Before the user's. One step costs chroma about 14% of rate, and saves luma 1.5%.
The quantizer takes the nearest whole step, and the weight of errors follows it exactly."""
LOSSLESS_BIT_PRICE = 4.0
LOSSLESS_WEIGHT = 1e8
"""Makes any error dearer than any number of bits."""


def _superblock_sums(values: NDArray[np.floating]) -> NDArray[np.float64]:
    rows, columns = (np.arange(0, length, SUPERBLOCK // SIDE) for length in values.shape)
    return np.add.reduceat(np.add.reduceat(values, rows, 0), columns, 1).astype(np.float64)


def superblock_means(values: NDArray[np.floating]) -> NDArray[np.float64]:
    return _superblock_sums(values) / _superblock_sums(np.ones(values.shape))


def _doublings(importance: Importance) -> NDArray[np.float64]:
    """Of each superblock's weight. Squares count by their novelty: the others take few bits at any QP."""
    votes = (importance.novelty + LEAST_NOVELTY) ** NOVELTY_POWER
    return _superblock_sums(np.log2(importance.weights) * votes) / _superblock_sums(votes)


def _layer_offset(settings: Settings, plan: FramePlan) -> float:
    if plan.key:
        return 0 if settings.structure == "intra" or settings.keyint == 1 else KEY_OFFSET
    return (LOW_DELAY_OFFSETS if settings.structure == "low-delay" else LAYER_OFFSETS)[plan.layer]


def frame_target(
    format: VideoFormat, settings: Settings, plan: FramePlan, qp: float, importance: Importance | None
) -> FrameTarget:
    if importance is None:
        shape = -(-format.height // SUPERBLOCK), -(-format.width // SUPERBLOCK)
        return target_at(format, settings, np.full(shape, qp + _layer_offset(settings, plan)))
    strength = KEY_STRENGTH if plan.key else INTER_STRENGTH
    finer = QP_PER_DOUBLING * strength * _doublings(importance)
    return target_at(format, settings, qp + UNIMPORTANT_OFFSET - finer)


def target_at(format: VideoFormat, settings: Settings, wanted: NDArray[np.float64]) -> FrameTarget:
    """From the QP that each superblock wants, which may be fractional or out of range."""
    if settings.lossless:
        prices = np.full(wanted.shape, LOSSLESS_BIT_PRICE)
        return FrameTarget(0, np.zeros(wanted.shape, np.int64), prices, (LOSSLESS_WEIGHT,) * 3)
    frame_qp = int(np.clip(round(wanted.mean()), 0, MAX_QP))
    qps = np.rint(wanted).clip(0, MAX_QP).astype(np.int64)
    qps[abs(wanted - frame_qp) < QP_TOLERANCE] = frame_qp
    prices = PRICE_PER_SQUARED_STEP * step_at(0, format.bit_depth) ** 2 * 2 ** (wanted / QP_PER_DOUBLING)
    chroma_offset = CHROMA_QP_OFFSET + settings.chroma_qp_offset
    chroma_weight = 2 ** (-chroma_offset / QP_PER_DOUBLING)
    return FrameTarget(frame_qp, qps, prices, (1, chroma_weight, chroma_weight), round(chroma_offset))
