"""Fills in the tables through which blocks reach their intra predictors and transforms."""

from collections.abc import Collection, Sequence
from functools import cache
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MAX_EXTRA_TRANSFORMS, MAX_INTRA_PREDICTORS
from lievc.codec.frame_state import FrameState
from lievc.codec.intra.interface import IntraPredictor
from lievc.codec.residual.interface import Transform, TransformEntry
from lievc.codec.residual.secondary import rotations
from lievc.codec.residual.transform_bases import BUILT_IN_TRANSFORMS
from lievc.errors import InputError
from lievc.tools import SECONDARY_TRANSFORMS

BUILT_IN_INTRA_PREDICTORS = ("trained_intra",)
"""Each is the name of a tool, and of the module in `codec/intra/` that builds it."""


@cache
def _built_in_intra_predictor(name: str) -> IntraPredictor:
    return import_module(f"lievc.codec.intra.{name}").build()


def link_intra_predictors(
    state: FrameState, tools: Collection[str], plug_ins: Sequence[IntraPredictor] = ()
) -> None:
    """Format 7.6. Those that the stream's tools switch on come first."""
    predictors = [*(_built_in_intra_predictor(n) for n in BUILT_IN_INTRA_PREDICTORS if n in tools), *plug_ins]
    if len(predictors) > MAX_INTRA_PREDICTORS:
        raise InputError(
            f"a stream can have {MAX_INTRA_PREDICTORS} intra predictors, the built-in ones included"
        )
    state.syntax.intra_predictor_count = len(predictors)
    for slot, predictor in enumerate(predictors):
        state.syntax.intra_variants[slot] = predictor.variants
        entry = state.intra_predictors[slot]
        entry.predict, entry.model = predictor.predict, predictor.model


def _table_of(transforms: Sequence[Transform]) -> NDArray[np.void]:
    """It points into the transforms, which must outlive it."""
    return np.frombuffer(b"".join(bytes(each.entry) for each in transforms), TransformEntry.numpy_type())


BUILT_IN_TABLE = _table_of(BUILT_IN_TRANSFORMS)


def link_transforms(state: FrameState, plug_ins: Sequence[Transform] = ()) -> None:
    """Format 6.6. A unit's kind is a position in this table."""
    if len(plug_ins) > MAX_EXTRA_TRANSFORMS:
        raise InputError(f"a stream can have {MAX_EXTRA_TRANSFORMS} transform plug-ins")
    state.quantizer.transforms = _table_of([*BUILT_IN_TRANSFORMS, *plug_ins]) if plug_ins else BUILT_IN_TABLE
    if state.syntax.tools[SECONDARY_TRANSFORMS]:
        state.quantizer.rotations = rotations()
    state.syntax.extra_transform_count = len(plug_ins)
    for slot, transform in enumerate(plug_ins):
        state.syntax.extra_transform_widths[slot] = sum(transform.horizontal)
        state.syntax.extra_transform_heights[slot] = sum(transform.vertical)
