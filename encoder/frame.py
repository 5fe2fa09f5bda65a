"""Encodes one frame of the closed loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import code_level_update
from lievc.bitstream.range_writer import RangeWriter
from lievc.codec.filters.switched import SwitchedPass
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.predictors.interface import Predictor
from lievc.codec.stages import faults
from lievc.codec.stages.built_in import TRAINED_FILTER
from lievc.codec.stages.interface import FilterPass
from lievc.codec.superblock import MOST_BITS, code_superblock
from lievc.encoder.filters.choice import choose
from lievc.encoder.level_fitting import LevelStatistics, fitted_levels, measure_superblock
from lievc.encoder.screen import find_repeats, is_screen
from lievc.encoder.search.effort import Effort
from lievc.encoder.search.partition import OUTCOMES, search_superblock
from lievc.encoder.search.state import Outcome, Search
from lievc.encoder.split_merge import choose_partition
from lievc.tools import BINARY_SPLITS, BLOCK_COPY, GLOBAL_MOTION, LLOYD_MAX, PALETTE

SCREEN_BINARY_DEPTH = 2
"""Every rectangle of a screen frame is also searched for copies and palettes."""


@dataclass(frozen=True)
class FrameTarget:
    """How finely to code a frame. The arrays have one item for each superblock."""

    qp: int
    qps: NDArray[np.int64]
    bit_prices: NDArray[np.float64]
    plane_weights: tuple[float, float, float]
    chroma_qp_offset: int = 0


def _new_search(
    frame: FrameInProgress, source: Picture, predictors: Sequence[Predictor], effort: Effort
) -> Search:
    search = Search(frame=frame.state, source=source.native, effort=effort)
    if frame.header.screen and frame.state.syntax.tools[BLOCK_COPY]:
        search.repeats = find_repeats(source)
    for slot, predictor in enumerate(predictors):
        entry = search.predictors[slot]
        entry.search, entry.searches = predictor.search, predictor.search is not None
        entry.options = np.array(predictor.search_options, np.int64)
    return search


def _binary_depth(frame: FrameInProgress, effort: Effort) -> int:
    if not frame.state.syntax.tools[BINARY_SPLITS]:
        return 0
    if effort.split_merge and not frame.plan.key:
        return 0
    if frame.header.screen:
        return min(effort.intra_binary_depth, SCREEN_BINARY_DEPTH)
    if frame.plan.key:
        return effort.intra_binary_depth
    return effort.binary_depth * (frame.plan.layer < effort.binary_layers)


def _choose_global_motion(
    frame: FrameInProgress, source: Picture, predictors: Sequence[Predictor], bit_price: float
) -> None:
    if frame.state.syntax.tools[GLOBAL_MOTION] and not frame.plan.key:
        for slot, predictor in enumerate(predictors):
            if predictor.search_frame and (found := predictor.search_frame(frame, source, bit_price)):
                found.motion.predictor = slot
                frame.state.global_motion = found


def encode_frame(
    frame: FrameInProgress,
    source: Picture,
    target: FrameTarget,
    predictors: Sequence[Predictor],
    effort: Effort,
    check: Callable[[], None],
) -> bytes:
    """The frame's payload. `check` is called often, and may raise to stop the work."""
    writer, state = RangeWriter(frame.contexts, MOST_BITS), frame.state
    frame.header.qp, frame.header.chroma_qp_offset = target.qp, target.chroma_qp_offset
    frame.header.varies_qp = bool((target.qps != target.qp).any())
    frame.header.screen = bool(state.syntax.tools[BLOCK_COPY] or state.syntax.tools[PALETTE]) and is_screen(
        source
    )
    frame.header.binary_depth = _binary_depth(frame, effort)
    _choose_global_motion(frame, source, predictors, float(target.bit_prices.mean()))
    frame.code_header(writer.coder)
    search, statistics = _new_search(frame, source, predictors, effort), LevelStatistics()
    search.plane_weights, outcomes = target.plane_weights, np.empty(OUTCOMES, Outcome.numpy_type())
    if effort.split_merge and not frame.plan.key:
        search.has_partition, search.partition = True, choose_partition(frame, source, target.qp)
    for y, columns in frame.superblock_rows():
        row = y // SUPERBLOCK
        if state.syntax.tools[LLOYD_MAX]:
            # The next frame of the layer inherits the levels, so they serve at least a frame's worth.
            levels = fitted_levels(statistics, state.quantizer.levels, len(target.qps) / max(row, 1))
            code_level_update(writer.coder, levels, state.quantizer.levels)
        for x, qp, bit_price in zip(columns, target.qps[row], target.bit_prices[row], strict=True):
            check()
            search.superblock.qp, search.bit_price = qp, bit_price
            search_superblock(search, frame.contexts, outcomes, x, y)
            code_superblock(writer.coder, state, frame.header, search.superblock, x, y)
            faults.raise_pending()
            writer.drain()
            if state.syntax.tools[LLOYD_MAX]:
                measure_superblock(statistics, search, x, y)
    worths = np.outer(target.plane_weights, 1 / target.bit_prices)
    skips_network = not frame.plan.key and frame.plan.layer >= effort.network_layers

    def choose_filter(work: FilterPass) -> None:
        if not (skips_network and isinstance(work, SwitchedPass) and work.filter is TRAINED_FILTER):
            choose(work, source, worths, search.counter)

    frame.run_loop_filters(writer.coder, choose_filter)
    return writer.finish()
