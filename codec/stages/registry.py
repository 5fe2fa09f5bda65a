"""Finds stages by kind and name. A stream can only name one: it never causes code to be loaded."""

import importlib
import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from lievc.bitstream.sequence import (
    BUILT_IN_PREDICTORS,
    NETWORK,
    STREAM_TOOLS,
    PluginName,
    PredictorName,
    SequenceHeader,
)
from lievc.codec.intra.interface import IntraPredictor
from lievc.codec.predictors.interface import Predictor
from lievc.codec.residual.interface import Transform
from lievc.codec.stages import built_in
from lievc.codec.stages.block_tables import BUILT_IN_INTRA_PREDICTORS
from lievc.codec.stages.interface import Allocator, LoopFilter, ReferenceMaker, Stage, Stages, check_identity
from lievc.errors import InputError, StreamError

if TYPE_CHECKING:
    from lievc.codec.network.model import Network

T = TypeVar("T")

ENTRY_POINT_GROUPS = ("lievc.plugins", "lievc.predictors")


@dataclass(frozen=True)
class Kind:
    word: str
    """As messages and headers call it."""
    base: type
    setting: str
    """The field of `Settings` that names those to use."""
    built_in: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.setting.replace("_", "-")


PREDICTOR = Kind("predictor", Predictor, "predictors", BUILT_IN_PREDICTORS)
FILTER = Kind("loop filter", LoopFilter, "filters", built_in.FILTERS)
REFERENCE_MAKER = Kind("reference maker", ReferenceMaker, "reference_makers", built_in.REFERENCE_MAKERS)
INTRA_PREDICTOR = Kind("intra predictor", IntraPredictor, "intra_predictors", BUILT_IN_INTRA_PREDICTORS)
TRANSFORM = Kind("transform", Transform, "transforms")
ALLOCATOR = Kind("allocator", Allocator, "allocators")
KINDS = {
    kind.word: kind for kind in (PREDICTOR, FILTER, REFERENCE_MAKER, INTRA_PREDICTOR, TRANSFORM, ALLOCATOR)
}

_PLACES: dict[str | None, int] = {None: 0, **{name: STREAM_TOOLS.index(name) for name in FILTER.built_in}}
"""How an embedded network names the filter that it runs before."""
_plug_ins: dict[tuple[Kind, str], Any] = {}


def kind_of(stage: object) -> Kind | None:
    return next((kind for kind in KINDS.values() if isinstance(stage, kind.base)), None)


def register(stage: T) -> T:
    """Make a stage available to encoders and decoders in this process."""
    kind, name = kind_of(stage), getattr(stage, "name", "")
    if kind is None:
        raise InputError(
            "register takes a stage, such as a Predictor or what numpy_filter(name, function) returns, "
            f"not {type(stage).__name__}"
        )
    check_identity(name, getattr(stage, "version", None))
    if name in kind.built_in:
        raise InputError(f"the name {name!r} belongs to a built-in {kind.word}")
    if isinstance(stage, Predictor) and stage.search is None:
        raise InputError(f"predictor {name!r} has no search")
    if isinstance(stage, LoopFilter) and stage.before not in (*kind.built_in, None):
        raise InputError(
            f"loop filter {name!r} cannot run before {stage.before!r}: "
            f"choose from {', '.join(kind.built_in)}, or None for last"
        )
    _plug_ins[kind, name] = stage
    return stage


@cache
def _load_installed() -> None:
    """Every installed plug-in, whatever name was asked for, so that no stream picks the code to run."""
    from importlib.metadata import entry_points

    for entry in (entry for group in ENTRY_POINT_GROUPS for entry in entry_points(group=group)):
        try:
            if kind_of(loaded := entry.load()):
                register(loaded)
        except Exception as error:
            logging.getLogger("lievc").warning(
                "the installed plug-in %r failed to load: %s", entry.name, error
            )


def registered() -> dict[tuple[Kind, str], Any]:
    return dict(_plug_ins)


def _find(kind: Kind, name: str) -> Any:
    if (kind, name) not in _plug_ins:
        _load_installed()
    return _plug_ins.get((kind, name))


def for_encoder(kind: Kind, name: str) -> Any:
    """The plug-in that a setting names."""
    if stage := _find(kind, name):
        return stage
    if name in kind.built_in:
        raise InputError(f"{kind.flag} names plug-ins, and {name} is built in: use --set {name}=on")
    for other, known in _plug_ins:
        if known == name:
            raise InputError(f"{name!r} is no {kind.word}: name it in {other.flag}")
    names = [*(kind.built_in if kind is PREDICTOR else ()), *(n for k, n in _plug_ins if k is kind)]
    choices = f"choose from {', '.join(names)}, or " if names else ""
    raise InputError(f"unknown {kind.word} {name!r}: {choices}load a plug-in with --plugin FILE")


def predictor_name(predictor: Predictor) -> PredictorName:
    return PredictorName(predictor.name, predictor.version, predictor.embedded_model)


def plugin_name(stage: Any) -> PluginName:
    from lievc.codec.filters.network import NetworkFilter

    kind = kind_of(stage)
    assert kind
    word = NETWORK if isinstance(stage, NetworkFilter) and stage.weights else kind.word
    return PluginName(word, stage.name, stage.version, getattr(stage, "weights", b""))


def embedded_network(network: "Network", before: str | None) -> bytes:
    """Format 13.4. The weights from which a decoder builds the filter by itself."""
    return bytes([_PLACES.get(before, 0)]) + network.to_bytes()


def _listed_network(entry: PluginName) -> LoopFilter:
    from lievc.codec.filters.network import NetworkFilter
    from lievc.codec.network.model import Network

    if entry.name in FILTER.built_in:
        raise StreamError(f"bad stream header: a network cannot have the name {entry.name!r}")
    places = [name for name, place in _PLACES.items() if entry.weights[:1] == bytes([place])]
    if not places:
        raise StreamError(f"the network {entry.name!r} runs before a filter that this version of lievc lacks")
    try:
        return NetworkFilter(entry.name, Network.from_bytes(entry.weights[1:]), before=places[0])
    except InputError as error:
        raise StreamError(f"bad stream header: {error}") from None


def _require(kind: Kind, stage: Any, name: str, version: int) -> None:
    if stage is None:
        raise StreamError(
            f"the stream needs the {kind.word} plug-in {name!r}, version {version}: "
            "install it or pass --plugin FILE"
        )
    if stage.version != version:
        raise StreamError(
            f"the stream needs version {version} of {kind.word} {name!r}, but version {stage.version} is here"
        )


def _listed_predictor(entry: PredictorName) -> Predictor:
    if entry.name in BUILT_IN_PREDICTORS:
        predictor = importlib.import_module(f"lievc.codec.predictors.{entry.name}").build(entry.model)
    else:
        predictor = _find(PREDICTOR, entry.name)
    _require(PREDICTOR, predictor, entry.name, entry.version)
    if predictor.embedded_model != entry.model:
        raise StreamError(f"the stream embeds a model that is not that of predictor {entry.name!r}")
    return predictor


def _listed_plugin(entry: PluginName) -> Any:
    if entry.kind == NETWORK:
        return _listed_network(entry)
    kind = KINDS[entry.kind]
    stage = _find(kind, entry.name)
    _require(kind, stage, entry.name, entry.version)
    if isinstance(stage, Stage):
        return replace(stage, weights=entry.weights)
    if entry.weights:
        raise StreamError(f"the stream embeds weights, which {kind.word} {entry.name!r} cannot take")
    return stage


def arrange(tools: Collection[str], predictors: Sequence[Predictor], plug_ins: Sequence[Any]) -> Stages:
    """Format 13.1. The built-in stages that the tools switch on, with the plug-ins in their places."""

    def plugged(kind: Kind) -> list[Any]:
        return [stage for stage in plug_ins if isinstance(stage, kind.base)]

    filters: list[LoopFilter] = []
    for fixed in built_in.FILTERS:
        filters += [each for each in plugged(FILTER) if each.before == fixed]
        filters += [built_in.stage(fixed)] if fixed in tools else []
    filters += [each for each in plugged(FILTER) if each.before is None]
    makers = [built_in.stage(name) for name in built_in.REFERENCE_MAKERS if name in tools]
    makers += plugged(REFERENCE_MAKER)
    return Stages(predictors, filters, makers, plugged(INTRA_PREDICTOR), plugged(TRANSFORM))


def for_stream(header: SequenceHeader) -> Stages:
    """Raises StreamError if this process lacks one of them."""
    predictors = [_listed_predictor(entry) for entry in header.predictors]
    return arrange(header.tools, predictors, [_listed_plugin(entry) for entry in header.plugins])
