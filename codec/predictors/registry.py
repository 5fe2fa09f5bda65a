"""Finds predictors by name. A stream can only name one: it never causes code to be loaded."""

import importlib
from collections.abc import Sequence

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, PredictorName
from lievc.codec.predictors.interface import Predictor
from lievc.errors import InputError, StreamError

_plug_ins: dict[str, Predictor] = {}


def register(predictor: Predictor) -> Predictor:
    """Make a predictor available to encoders and decoders in this process."""
    if predictor.name in BUILT_IN_PREDICTORS:
        raise InputError(f"the name {predictor.name!r} belongs to a built-in predictor")
    if predictor.search is None:
        raise InputError(f"predictor {predictor.name!r} has no search")
    _plug_ins[predictor.name] = predictor
    return predictor


def names() -> list[str]:
    return [*BUILT_IN_PREDICTORS, *_plug_ins]


def find(name: str, embedded_model: bytes = b"") -> Predictor | None:
    if name in BUILT_IN_PREDICTORS:
        return importlib.import_module(f"{__package__}.{name}").build(embedded_model)
    return _plug_ins.get(name)


def stream_name(predictor: Predictor) -> PredictorName:
    return PredictorName(predictor.name, predictor.version, predictor.embedded_model)


def for_stream(wanted: Sequence[PredictorName]) -> list[Predictor]:
    """The predictors that a stream's header lists."""
    found = []
    for entry in wanted:
        predictor = find(entry.name, entry.model)
        if predictor is None:
            raise StreamError(
                f"the stream needs the predictor plug-in {entry.name!r}, version {entry.version}: "
                "install it or pass --plugin FILE"
            )
        if predictor.version != entry.version:
            raise StreamError(
                f"the stream needs version {entry.version} of predictor {entry.name!r}, "
                f"but version {predictor.version} is here"
            )
        found.append(predictor)
    return found
