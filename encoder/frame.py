"""Encodes one frame of the closed loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import Coder
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.bitstream.range_writer import RangeWriter
from lievc.codec.filters.wiener_stage import WienerStage
from lievc.codec.frame import FrameInProgress
from lievc.codec.picture import Picture
from lievc.codec.predictors.interface import Predictor
from lievc.codec.stages.interface import FilterPass
from lievc.codec.superblock import MOST_BITS
from lievc.encoder.filters.choice import choose
from lievc.encoder.rows import RowEncoder
from lievc.encoder.screen import find_repeats, is_screen
from lievc.encoder.search.effort import Effort
from lievc.encoder.search.prices import Prices, update_prices
from lievc.encoder.search.state import Search
from lievc.encoder.split_merge import choose_partition
from lievc.encoder.strips import strip_count, write_strips
from lievc.tools import BINARY_SPLITS, BLOCK_COPY, GLOBAL_MOTION, PALETTE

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
    frame: FrameInProgress,
    source: Picture,
    target: FrameTarget,
    predictors: Sequence[Predictor],
    effort: Effort,
) -> Search:
    shared: dict[str, Any] = {
        "source": source.native,
        "effort": effort,
        "plane_weights": target.plane_weights,
    }
    if frame.header.screen and frame.state.syntax.tools[BLOCK_COPY]:
        shared["repeats"] = find_repeats(source)
    if effort.split_merge and not frame.plan.key:
        shared |= {"has_partition": True, "partition": choose_partition(frame, source, target.qp)}
    search = Search(**shared)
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
    return effort.intra_binary_depth if frame.plan.key else effort.binary_depth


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
    frame.header.extra_strips = strip_count(frame) - 1
    _choose_global_motion(frame, source, predictors, float(target.bit_prices.mean()))
    frame.filters = [each for each in frame.filters if each.serves(frame.plan, effort.network_layers)]
    frame.code_header(writer.coder)
    search = _new_search(frame, source, target, predictors, effort)
    rows = RowEncoder(frame, search, target.qps, target.bit_prices, check)
    rows.encode()
    other_strips = write_strips(frame, writer, rows.decisions)
    worths, prices, counter = np.outer(target.plane_weights, 1 / target.bit_prices), Prices(), Coder()
    update_prices(prices, counter, frame.contexts, CONTEXT_COUNT, False)
    fits_wiener = frame.plan.key or frame.plan.layer < effort.wiener_layers

    def choose_filter(work: FilterPass) -> None:
        if fits_wiener or not isinstance(work, WienerStage):
            choose(work, source, worths, counter)

    frame.run_loop_filters(writer.coder, choose_filter)
    return writer.finish(other_strips)
