"""Reconstruction (5.5), and what a block leaves behind (5.2)."""

from dataclasses import replace

import numpy as np

from lievc.conformance.arithmetic import Array, clip
from lievc.conformance.block import CONVOLUTION, Block, TransformUnit
from lievc.conformance.convolution import predict_by_convolution
from lievc.conformance.frame import Cell, Frame
from lievc.conformance.inter import Inter, predict_inter
from lievc.conformance.intra import FROM_LUMA, luma_mode, predict_intra
from lievc.conformance.range_coding import UnitReader
from lievc.conformance.ranked_modes import ranked_modes
from lievc.conformance.residuals import UNTRANSFORMED, residual
from lievc.conformance.screen import derive_copy, predict_copy
from lievc.conformance.signs import read_guessed_signs
from lievc.conformance.trained_intra import predict_trained


def reconstruct(read: UnitReader, frame: Frame, block: Block) -> None:
    """5.5. It reads only the guessed signs."""
    inter = predict_inter(frame, block.area, block.motion) if block.motion else None
    for unit in block.luma + block.chroma:
        prediction = frame.prediction[unit.plane][unit.area.slices]
        if not inter:
            prediction[:] = (_predict_chroma if unit.plane else _predict_luma)(frame, block, unit)
        samples = frame.planes[unit.plane][unit.area.slices]
        samples[:] = prediction
        if unit.levels is not None:
            if "sign_guessing" in frame.tools:
                read_guessed_signs(read, frame, unit, unit.levels, block.codes_as_intra)
            samples[:] = clip(prediction + residual(frame, unit, unit.levels), frame.depth)
        if unit.plane == 0:
            _fill_cells(frame, block, unit, inter)


def _predict_luma(frame: Frame, block: Block, unit: TransformUnit) -> Array:
    """Chapter 7. It also gives the part its mode or its vector."""
    if block.copied:
        unit.copy = derive_copy(frame, block.area, unit)
        return predict_copy(frame, 0, [unit])
    if block.colours:
        return np.array(block.colours)[block.indices] << (frame.depth - 8)
    if unit.variant is not None:
        prediction, unit.mode = predict_trained(frame, unit.area, unit.variant)
        return prediction
    if "ranked_modes" in frame.tools:
        unit.mode = ranked_modes(frame, unit.area)[unit.rank]
    else:
        unit.mode = luma_mode(frame, unit.area, unit.rank)
    return predict_intra(frame, 0, unit.area, unit.mode)


def _predict_chroma(frame: Frame, block: Block, unit: TransformUnit) -> Array:
    if block.copied:
        return predict_copy(frame, unit.plane, block.luma)
    if block.chroma_mode == CONVOLUTION:
        return predict_by_convolution(frame, unit.plane, unit.area)
    mode = (block.luma[-1].mode, FROM_LUMA, 0, 1, 50, 18)[block.chroma_mode]  # 7.1
    return predict_intra(frame, unit.plane, unit.luma_area, mode)


def _fill_cells(frame: Frame, block: Block, unit: TransformUnit, inter: Inter | None) -> None:
    """5.2."""
    (last_x, last_y), (w, h) = unit.last, unit.area.size
    sharp = block.copied or block.colours or block.skip or unit.kind == UNTRANSFORMED
    cell = Cell(
        coded=1,
        intra=int(inter is None),
        skip=block.skip,
        merge=block.motion.merge if block.motion else 0,
        deformed=int(inter is not None and any(inter.first.p)),
        mode=unit.mode,
        qp=frame.qp,
        residual=(unit.coded, *(chroma.coded for chroma in block.chroma)),
        block=block.area,
        part=unit.area,
        motion=inter.first if inter else None,
        activity=1 + 8 * last_x // w + 8 * last_y // h if unit.coded else 0,
        copied=block.copied,
        painted=int(bool(block.colours)),
        copy=unit.copy,
        crisp=int(bool(frame.screen and sharp)),
    )
    frame.fill_cells(unit.area, cell)
    if inter and inter.second_squares:
        other = replace(cell, motion=inter.second)
        for square in unit.area.tiles(4, 4):
            if (square.x & ~7, square.y & ~7) in inter.second_squares:
                frame.fill_cells(square, other)
