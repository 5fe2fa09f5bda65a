"""The plug-ins that the settings name, and what lossless coding asks of them."""

from typing import Any

import numpy as np

from lievc.bitstream.sequence import PLUGIN_LIMITS
from lievc.codec.frame import FrameInProgress
from lievc.codec.stages import registry
from lievc.errors import InputError, LievcError
from lievc.formats import Frame
from lievc.settings import Settings


def choose_plugins(settings: Settings) -> list[Any]:
    """Those, besides predictors, that a decoder will need."""
    chosen = []
    for kind in registry.KINDS.values():
        if (most := PLUGIN_LIMITS.get(kind.word)) is None:
            continue
        names = getattr(settings, kind.setting)
        if len(set(names)) != len(names) or len(names) > most:
            raise InputError(f"give at most {most} {kind.word}s, each once, not {','.join(names)}")
        stages = [registry.for_encoder(kind, name) for name in names]
        if not (settings.lossless and kind in (registry.FILTER, registry.TRANSFORM)):
            chosen += stages
    return chosen


def require_exact(frame: FrameInProgress, source: Frame, decoded: Frame) -> None:
    """The search predicts a block, and the writer predicts it again. A plug-in may answer differently."""
    index = frame.plan.index
    if not all(map(np.array_equal, source, decoded)):
        if suspects := frame.sequence.foreign_code:
            raise InputError(
                f"frame {index} is not exact: {' or '.join(suspects)} gives different samples "
                "for the same input, and lossless coding cannot use it"
            )
        raise LievcError(f"frame {index} is not exact, which is a fault in lievc: please report it")
    for maker in () if frame.plan.key else frame.stages.reference_makers:
        first, again = (
            each.arrays if each else [] for each in (frame.made.get(maker.name), maker.make(frame))
        )
        if len(first) != len(again) or not all(map(np.array_equal, first, again)):
            raise InputError(
                f"frame {index} would not decode: reference maker {maker.name!r} gives different samples "
                "for the same input, and lossless coding cannot use it"
            )
