"""Adds the offsets of `--qp-map` and of allocator plug-ins to what the encoder itself allocated."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture, coded_size
from lievc.codec.stages import registry
from lievc.encoder.frame import FrameTarget
from lievc.encoder.rate.steps import QP_PER_DOUBLING
from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.qp_map import frames_of, open_qp_map
from lievc.settings import MAX_QP, Settings

BLOCK_SIDES = (1, 2, 4, 8, 16, 32, 64)


def _cell_sides(shape: tuple[int, ...], format: VideoFormat) -> tuple[float, float]:
    """A grid with an item for each square block is laid on those blocks. Any other is stretched."""
    for side in BLOCK_SIDES:
        for width, height in ((format.width, format.height), coded_size(format)):
            if shape == (-(-height // side), -(-width // side)):
                return side, side
    if shape[0] > format.height or shape[1] > format.width:
        raise InputError(
            f"QP offsets of {shape[0]} rows and {shape[1]} columns are finer than the picture, "
            f"which has {format.height} rows and {format.width} columns"
        )
    return format.height / shape[0], format.width / shape[1]


def _shares(length: int, cells: int, side: float) -> NDArray[np.float64]:
    """[superblock][cell]: how much of the superblock the cell covers, along one axis."""
    edges = np.arange(0, length + SUPERBLOCK, SUPERBLOCK).clip(0, length)[:, None]
    starts = np.arange(cells) * side
    overlaps = (np.minimum(edges[1:], starts + side) - np.maximum(edges[:-1], starts)).clip(0)
    return overlaps / overlaps.sum(1, keepdims=True)


def superblock_offsets(grid: NDArray[Any], format: VideoFormat) -> NDArray[np.float64]:
    """An offset weighs the error under it, so a superblock takes the mean of weights, not of offsets."""
    if not np.isfinite(grid).all():
        raise InputError("the QP offsets hold a NaN or an infinity")
    height, width = _cell_sides(grid.shape, format)
    down, across = _shares(format.height, grid.shape[0], height), _shares(format.width, grid.shape[1], width)
    weights = np.exp2(-np.asarray(grid, float).clip(-MAX_QP, MAX_QP) / QP_PER_DOUBLING)
    return np.round(-QP_PER_DOUBLING * np.log2(down @ weights @ across.T), 6)


def shifted(target: FrameTarget, offsets: NDArray[np.float64]) -> FrameTarget:
    offsets = offsets.clip(-target.qps, MAX_QP - target.qps)
    steps = np.rint(offsets).astype(np.int64)
    return replace(
        target,
        qp=int(np.clip(target.qp + round(steps.mean()), 0, MAX_QP)),
        qps=target.qps + steps,
        bit_prices=target.bit_prices * np.exp2(offsets / QP_PER_DOUBLING),
    )


class Allocators:
    def __init__(self, format: VideoFormat, settings: Settings) -> None:
        self._format, self._idle = format, settings.lossless
        self._plug_ins = [registry.for_encoder(registry.ALLOCATOR, name) for name in settings.allocators]
        self._map = open_qp_map(settings.qp_map) if settings.qp_map else None
        if self._map is not None:
            _cell_sides(self._map.shape[-2:], format)

    def adjust(
        self, target: FrameTarget, frame: FrameInProgress, source: Frame, importance: NDArray[Any] | None
    ) -> FrameTarget:
        if self._idle:
            return target
        grids = []
        if self._map is not None:
            grids.append(frames_of(self._map, frame.plan.index, 1).reshape(self._map.shape[-2:]))
        if self._plug_ins:
            picture = Picture.from_frame(frame.picture.format, source, frame.sequence.extra_bits)
            grids += [each.offsets(frame, picture, target.qp, importance) for each in self._plug_ins]
        if not grids:
            return target
        return shifted(target, np.sum([superblock_offsets(grid, self._format) for grid in grids], 0))
