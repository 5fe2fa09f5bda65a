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
from lievc.codec.frame_state import FrameState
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
from lievc.tools import BINARY_SPLITS, BLOCK_COPY, GLOBAL_MOTION, PALETTE

SCREEN_BINARY_DEPTH = 2
"""Every rectangle of a screen frame is also searched for copies and palettes."""
KEY_STRIPS, LOW_DELAY_STRIPS, STRIPS_BY_LAYER = 4, 2, (4, 2, 2, 1, 1, 1)


@dataclass(frozen=True)
class FrameTarget:
    """How finely to code a frame. The arrays have one item for each superblock."""

    qp: int
    qps: NDArray[np.int64]
    bit_prices: NDArray[np.float64]
    plane_weights: tuple[float, float, float]
    chroma_qp_offset: int = 0


def _searches(
    frame: FrameInProgress,
    source: Picture,
    target: FrameTarget,
    predictors: Sequence[Predictor],
    effort: Effort,
) -> Callable[[FrameState], Search]:
    """What makes each row's Search, from its copy of the frame's state."""
    shared: dict[str, Any] = {
        "source": source.native,
        "effort": effort,
        "plane_weights": target.plane_weights,
    }
    if frame.header.screen and frame.state.syntax.tools[BLOCK_COPY]:
        shared["repeats"] = find_repeats(source)
    if effort.split_merge and not frame.plan.key:
        shared |= {"has_partition": True, "partition": choose_partition(frame, source, target.qp)}
    first = Search(**shared)
    for slot, predictor in enumerate(predictors):
        entry = first.predictors[slot]
        entry.search, entry.searches = predictor.search, predictor.search is not None
        entry.options = np.array(predictor.search_options, np.int64)

    def new_search(state: FrameState) -> Search:
        search = Search.from_buffer_copy(first)
        search.frame = state
        return search

    return new_search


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


def _strips(frame: FrameInProgress) -> int:
    """Each costs bytes, so they go to the frames that a decoder has few others to read beside."""
    structure, plan = frame.sequence.structure, frame.plan
    if not frame.has_wavefront or structure == "intra" or "open_loop_pictures" in frame.sequence.tools:
        return 1
    if plan.key:
        wanted = KEY_STRIPS
    elif structure == "low-delay":
        wanted = LOW_DELAY_STRIPS
    else:
        wanted = STRIPS_BY_LAYER[plan.layer]
    return min(wanted, frame.columns)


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
    frame.header.extra_strips = _strips(frame) - 1
    _choose_global_motion(frame, source, predictors, float(target.bit_prices.mean()))
    frame.filters = [each for each in frame.filters if each.serves(frame.plan, effort.network_layers)]
    frame.code_header(writer.coder)
    new_search = _searches(frame, source, target, predictors, effort)
    other_strips = RowEncoder(frame, new_search, target.qps, target.bit_prices, check).encode(writer)
    worths, prices, counter = np.outer(target.plane_weights, 1 / target.bit_prices), Prices(), Coder()
    update_prices(prices, counter, frame.contexts, CONTEXT_COUNT, False)
    fits_wiener = frame.plan.key or frame.plan.layer < effort.wiener_layers

    def choose_filter(work: FilterPass) -> None:
        if fits_wiener or not isinstance(work, WienerStage):
            choose(work, source, worths, counter)

    frame.run_loop_filters(writer.coder, choose_filter)
    return writer.finish(other_strips)
