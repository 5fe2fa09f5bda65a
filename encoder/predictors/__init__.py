"""The searches of the built-in predictors. Each module's `build(settings)` returns a Predictor with one."""

import importlib

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, MAX_PREDICTORS
from lievc.codec.predictors.interface import Predictor
from lievc.codec.stages import registry
from lievc.errors import InputError
from lievc.settings import Settings


def choose_predictors(settings: Settings) -> list[Predictor]:
    """For settings that `settled_for` has filled in."""
    names = settings.predictors
    if len(set(names)) != len(names) or len(names) > MAX_PREDICTORS:
        raise InputError(f"give at most {MAX_PREDICTORS} predictors, each once, not {','.join(names)}")
    return [_build(name, settings) for name in names]


def _build(name: str, settings: Settings) -> Predictor:
    if name in BUILT_IN_PREDICTORS:
        return importlib.import_module(f"{__name__}.{name}").build(settings)
    return registry.for_encoder(registry.PREDICTOR, name)
