"""The part of a frame's state that is the same throughout a stream. It is filled in once, and copied."""

from collections.abc import Sequence
from functools import lru_cache

from lievc.bitstream.sequence import STREAM_TOOLS, SequenceHeader
from lievc.codec.frame_state import CELL, FrameState
from lievc.codec.picture import coded_size
from lievc.codec.predictors.interface import Predictor
from lievc.codec.residual.trained_levels import TRAINED_OFFSETS
from lievc.codec.stages.block_tables import link_intra_predictors, link_transforms
from lievc.codec.stages.interface import Stages
from lievc.tools import TRELLIS

STREAMS_AT_ONCE = 8


def _describe_format(state: FrameState, sequence: SequenceHeader) -> None:
    syntax, quantizer, format = state.syntax, state.quantizer, sequence.working_format
    syntax.tools = [name in sequence.tools for name in STREAM_TOOLS]
    syntax.width, syntax.height = coded_size(format)
    syntax.planes = len(format.plane_shapes)
    syntax.chroma_shift_x, syntax.chroma_shift_y = format.chroma_shifts
    quantizer.bit_depth = format.bit_depth
    quantizer.trellis, quantizer.lossless = bool(syntax.tools[TRELLIS]), sequence.lossless
    if "trained_levels" in sequence.tools:
        quantizer.levels.offsets = TRAINED_OFFSETS[[int(quantizer.trellis)] * 2]
    state.cell_stride = syntax.width // CELL


def _link_predictors(state: FrameState, predictors: Sequence[Predictor]) -> None:
    state.syntax.predictor_count = len(predictors)
    state.syntax.sends_parameters = len(predictors) > 1 or any(each.parameters for each in predictors)
    state.syntax.default_predictor = next((i for i, entry in enumerate(predictors) if entry.default), 0)
    for slot, predictor in enumerate(predictors):
        state.syntax.parameter_counts[slot] = len(predictor.parameters)
        entry = state.predictors[slot]
        entry.predict, entry.model = predictor.predict, predictor.model
        entry.inherit, entry.inherits = predictor.inherit, predictor.inherit is not None
        entry.carry, entry.carries = predictor.carry, predictor.carry is not None
        entry.combine, entry.combines = predictor.combine, predictor.combine is not None
        entry.limits = [parameter.limit for parameter in predictor.parameters]
        entry.levels, entry.has_levels = predictor.levels, predictor.levels is not None
        groups = (each.opens_group << i for i, each in enumerate(predictor.parameters))
        state.syntax.parameter_groups[slot] = sum(groups)


@lru_cache(STREAMS_AT_ONCE)
def stream_state(sequence: SequenceHeader, stages: Stages) -> FrameState:
    """Never change the result. A copy points into tables that it keeps alive, so hold on to it."""
    state = FrameState()
    _describe_format(state, sequence)
    _link_predictors(state, stages.predictors)
    link_intra_predictors(state, sequence.tools, stages.intra_predictors)
    link_transforms(state, stages.transforms)
    return state
