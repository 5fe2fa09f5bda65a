"""Finds predictors by name. A stream can only name one: it never causes code to be loaded."""

import importlib
import logging
from collections.abc import Sequence
from functools import cache

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, PredictorName
from lievc.codec.predictors.interface import Predictor
from lievc.errors import InputError, StreamError

ENTRY_POINT_GROUP = "lievc.predictors"

_plug_ins: dict[str, Predictor] = {}


def register(predictor: Predictor) -> Predictor:
    """Make a predictor available to encoders and decoders in this process."""
    if predictor.name in BUILT_IN_PREDICTORS:
        raise InputError(f"the name {predictor.name!r} belongs to a built-in predictor")
    if predictor.search is None:
        raise InputError(f"predictor {predictor.name!r} has no search")
    _plug_ins[predictor.name] = predictor
    return predictor


@cache
def _load_installed() -> None:
    """Every installed plug-in, whatever name was asked for, so that no stream picks the code to run."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            if isinstance(loaded, Predictor):
                register(loaded)
        except Exception as error:
            logging.getLogger("lievc").warning(
                "the installed plug-in %r failed to load: %s", entry.name, error
            )


def registered() -> dict[str, Predictor]:
    return dict(_plug_ins)


def names() -> list[str]:
    _load_installed()
    return [*BUILT_IN_PREDICTORS, *_plug_ins]


def find(name: str, embedded_model: bytes = b"") -> Predictor | None:
    if name in BUILT_IN_PREDICTORS:
        return importlib.import_module(f"{__package__}.{name}").build(embedded_model)
    if name not in _plug_ins:
        _load_installed()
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
        if predictor.embedded_model != entry.model:
            raise StreamError(f"the stream embeds a model that is not that of predictor {entry.name!r}")
        found.append(predictor)
    return found
