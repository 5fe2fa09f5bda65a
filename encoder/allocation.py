"""Shares quality among frames: those that others are predicted from get finer quantizers."""

import numpy as np

from lievc.bitstream.blocks import SUPERBLOCK
from lievc.codec.structure import FramePlan
from lievc.encoder.frame import FrameTarget
from lievc.formats import VideoFormat
from lievc.settings import MAX_QP, Settings

PRICE_PER_SQUARED_STEP = 0.1
KEY_OFFSET = -4.0
LAYER_OFFSETS = (0.0, 1.0, 2.5, 4.5, 6.5, 7.5)
CHROMA_QP_OFFSET = -1
CHROMA_WEIGHT = 1.4
LOSSLESS_BIT_PRICE = 4.0
LOSSLESS_WEIGHT = 1e8
"""Makes any error dearer than any number of bits."""


def frame_target(format: VideoFormat, settings: Settings, plan: FramePlan) -> FrameTarget:
    shape = -(-format.height // SUPERBLOCK), -(-format.width // SUPERBLOCK)
    if settings.lossless:
        return FrameTarget(
            0, np.zeros(shape, np.int64), np.full(shape, LOSSLESS_BIT_PRICE), (LOSSLESS_WEIGHT,) * 3
        )
    offset = 0 if settings.structure == "intra" else KEY_OFFSET if plan.key else LAYER_OFFSETS[plan.layer]
    exact = np.full(shape, settings.qp + offset)
    qps = np.rint(exact).clip(0, MAX_QP).astype(np.int64)
    prices = PRICE_PER_SQUARED_STEP * 2 ** ((exact - 4) / 3) * 4 ** (format.bit_depth - 8)
    return FrameTarget(int(qps[0, 0]), qps, prices, (1, CHROMA_WEIGHT, CHROMA_WEIGHT), CHROMA_QP_OFFSET)
