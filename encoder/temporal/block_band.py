"""Codes a temporal band with the closed loop's block coder, as an alternative to the wavelet."""

from contextlib import closing
from dataclasses import replace
from math import log2

import numpy as np

from lievc.bitstream.open_loop.group import SHIFTS, BlockBand
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.temporal.bands import SAMPLE_BITS, Plane, divide_by_scales
from lievc.codec.temporal.block_bands import PICTURE_DEPTH, PICTURE_ZERO, picture_format
from lievc.codec.temporal.transform import SCALE_ONE
from lievc.encoder.closed_loop import ClosedLoopEncoder
from lievc.settings import MAX_QP, Settings

STEP_TO_QP = -31
"""Add this to a step for the QP at which the block coder has the same λ as the wavelet coder."""


def _encoder(shape: tuple[int, int], settings: Settings, qp: int) -> ClosedLoopEncoder:
    inner = replace(settings, temporal="closed-loop", structure="intra", qp=qp, bitrate=0, threads=1)
    return ClosedLoopEncoder(picture_format(shape), inner)


def with_block_tools(header: SequenceHeader, settings: Settings) -> SequenceHeader:
    """`header`, listing what the block coder uses."""
    with closing(_encoder(header.format.plane_shapes[0], settings, settings.qp)) as encoder:
        return replace(
            encoder.header, format=header.format, temporal=header.temporal, structure=header.structure
        )


def encode_blocks(samples: Plane, scales: Plane | None, step: float, settings: Settings) -> BlockBand:
    """`step` is the one that the wavelet coder starts from."""
    if scales is not None:
        samples = divide_by_scales(samples, scales)
        step -= 6 * log2(max(scales.mean() / SCALE_ONE, 1))

    def narrowed(shift: int) -> Plane:
        return np.clip(samples + (1 << shift >> 1) >> shift, -PICTURE_ZERO, PICTURE_ZERO - 1)

    shift = min(SHIFTS, key=lambda shift: np.square((narrowed(shift) << shift) - samples, dtype=float).sum())
    qp = round(step + STEP_TO_QP - 6 * (shift - (SAMPLE_BITS - PICTURE_DEPTH)))
    picture = (narrowed(shift) + PICTURE_ZERO).astype(np.uint16)
    with closing(_encoder(picture.shape, settings, min(max(qp, 0), MAX_QP))) as encoder:
        (encoded,) = *encoder.push((picture,)), *encoder.finish()
    return BlockBand(shift, encoded.group.units[0], encoded.frames[0].reconstruction[0])
