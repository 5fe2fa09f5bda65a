"""The header's list of plug-ins, and embedded networks, valid and invalid."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from lievc.bitstream.sequence import NETWORK, PLUGIN_LIMITS, STREAM_TOOLS, PluginName
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue, Score
from lievc.lab.vectors.recipes.invalid import broken, overstepping
from lievc.lab.vectors.recipes.layouts import DOT, ODDS, layout, played
from lievc.lab.vectors.spelling import Parts, blob, gray, number, tool_flags

RELU, REPEATS = 1, 2
EMBEDDED = list(PLUGIN_LIMITS).index(NETWORK)
PARAMETERS = "filter parameters"
LARGEST_BIAS = (1 << 31) - 1 - 8191 * 2
"""For an output whose only weight is 1."""


def _layer(
    inputs: int,
    outputs: int,
    side: int = 1,
    flags: int = 0,
    adds: int = 0,
    shift: int = 8,
    largest: int = 100,
) -> bytes:
    """The fields of 13.4, with random weights."""
    random = np.random.default_rng(inputs * outputs)
    weights = random.integers(-largest, largest + 1, outputs * inputs * side**2).astype(">i2")
    biases = random.integers(-9999, 9999, outputs).astype(">i4")
    return bytes([outputs, side, flags, adds, *[shift] * outputs]) + biases.tobytes() + weights.tobytes()


def _single(weight: int, bias: int, shift: int) -> bytes:
    return bytes([1, 1, 0, 0, shift]) + bias.to_bytes(4, signed=True) + weight.to_bytes(2, signed=True)


def _network(inputs: int, *layers: bytes, before: str = "") -> bytes:
    return bytes([STREAM_TOOLS.index(before) if before else 0, len(layers), inputs]) + b"".join(layers)


def _named(*networks: bytes) -> tuple[PluginName, ...]:
    return tuple(PluginName(NETWORK, f"number {i}", 1 + i, weights) for i, weights in enumerate(networks))


NETWORKS = _named(
    _network(8, _layer(8, 8, 3, REPEATS, adds=1), _layer(8, 3, 3)),
    _network(14, _layer(14, 5, 3, RELU), _layer(5, 5, adds=2), _layer(5, 6), before="deblock"),
    _network(3, _layer(3, 1, 3), before="field_filter"),
    _network(9, _layer(9, 4, 3), before="trained_filter"),
)
SMALL = _network(1, _layer(1, 1))
IN_A_FILE = _network(6, _layer(6, 6, 3, RELU | REPEATS), _layer(6, 6, 3, adds=2), before="wiener")


def recipes() -> Iterator[Recipe]:
    yield from _valid()
    yield from _parameters()
    yield from _lists()
    yield from _weights()


def _filtered(format: VideoFormat, frames: int, plugins: tuple[PluginName, ...]) -> Callable[[], bytes]:
    tools = ["plugins", "binary_splits", "deblock", "wiener"]
    return played(layout(format, [frames], tools=tools, plugins=plugins), odds=ODDS)


def _valid() -> Iterator[Recipe]:
    uses, small = ["tool plugins"], VideoFormat(24, 16)
    purpose = "Four embedded networks, each in another place."
    make = _filtered(VideoFormat(72, 24), 3, NETWORKS)
    yield Recipe("tool-plugins", purpose, make, [*uses, "flag filter superblock"])
    yield Recipe("network", "A network file.", lambda: IN_A_FILE[1:], file="network.net")
    make = _filtered(small, 2, _named(IN_A_FILE))
    yield Recipe("network-embedded", "A stream that embeds network.net.", make, uses)
    extremes = _named(
        _network(1, *[_single(-257, 300, 8)] * 32),
        _network(1, _layer(1, 128, flags=RELU), _layer(128, 1, shift=10)),
        _network(1, _single(1, -LARGEST_BIAS, 30)),
        _network(3, _layer(3, 3, 3, shift=0, largest=9000)),
    )
    purpose = "In one place: the most layers, the most channels, the largest sum and shift, and no shift."
    yield Recipe("network-limits", purpose, _filtered(small, 3, extremes), uses)


def _parameters() -> Iterator[Recipe]:
    parts = layout(DOT, [1], tools=["plugins"], plugins=_named(SMALL))

    def cues(count: int, *values: int) -> dict[int, Cue]:
        return {0: Cue([], {"filter use": [1, 1]}, {PARAMETERS: values}, {PARAMETERS: [count]})}

    make = played(parts, cues=cues(1024, 32767, -32767), largest={PARAMETERS: 1})
    uses = [f"{PARAMETERS} = 32767", f"{PARAMETERS} = -32767"]
    yield Recipe("network-parameters", "The most parameters of a filter, and the largest.", make, uses)
    score = Score(cues=cues(1025), largest={PARAMETERS: 0})
    yield overstepping("filter-parameters", "A filter has 1025 parameters", parts, score)
    yield overstepping("filter-parameter", "A filter's parameter of 32768", parts, Score(cues=cues(1, 32768)))


def _listing(*entries: tuple[int, bytes, bytes], temporal: int = 0) -> Parts:
    """Each entry has a kind, a name and weights."""
    spelled = "".join(
        number(kind) + blob(name) + number(0) + blob(weights) for kind, name, weights in entries
    )
    return gray(
        tools=tool_flags("plugins"), end=number(len(entries) - 1) + spelled, temporal=number(temporal)
    )


def _lists() -> Iterator[Recipe]:
    def named(*names: str) -> list[tuple[int, bytes, bytes]]:
        return [(EMBEDDED, name.encode(), SMALL) for name in names]

    make = partial(_listing, *named("net"), temporal=1)
    yield broken("open-plug-ins", "Plug-ins in the open loop", "outside the closed loop", make)
    for name, purpose, error, entries in (
        ("plug-in-kind", "An unknown kind of plug-in", "1000, which", [(1000, b"net", SMALL)]),
        ("filter-missing", "A loop filter that the decoder lacks", "'nowhere'", [(0, b"nowhere", b"")]),
        ("5-networks", "5 networks", "more than 4", named(*"abcde")),
        ("network-twice", "A network is listed twice", "twice", named("net", "net")),
        ("network-built-in", "A network has a built-in name", "'field_filter'", named("field_filter")),
        ("network-nameless", "A network without a name", "name", named("")),
        ("network-comma", "A name with a comma", "name", named("a,b")),
        ("network-space", "A name that ends in white space", "name", named("a\N{NO-BREAK SPACE}")),
    ):
        yield broken(name, purpose, error, partial(_listing, *entries))


def _too_many_weights() -> Parts:
    """The file is large, but nearly all zeros."""
    channels = pairwise([128] * 7 + [127, 1])
    layers = [
        _layer(1, 128),
        _layer(128, 128, 3, largest=0),
        *(_layer(*pair, largest=0) for pair in channels),
    ]
    return _listing((EMBEDDED, b"net", _network(1, *layers)))


def _weights() -> Iterator[Recipe]:
    one = _layer(1, 1)
    yield broken("network-weights", "A network of 2^18 + 127 weights", "262,271", _too_many_weights)
    for name, purpose, error, weights in (
        ("empty", "no bytes", "runs before", b""),
        ("place", "a place that is no filter", "runs before", _network(1, one, before="trellis")),
        ("no-layers", "no layers", "not 0", _network(1)),
        ("33-layers", "33 layers", "not 33", _network(1, *[one] * 33)),
        ("cut", "its last byte missing", "cut short", SMALL[:-1]),
        ("end", "a byte after its last layer", "after its last", SMALL + b"\0"),
        ("outputs", "2 outputs", "outputs", _network(1, _layer(1, 2))),
        ("inputs", "9 inputs at a scale of 1", "8 inputs", _network(9, _layer(9, 1))),
        ("channels", "129 channels", "129 outputs", _network(1, _layer(1, 129), _layer(129, 1))),
        ("side", "a side of 2", "2x2", _network(1, _layer(1, 1, side=2))),
        ("flags", "an unknown flag", "kind of layer", _network(1, _layer(1, 1, flags=128))),
        ("adds-later", "a layer that adds its own output", "must add", _network(1, _layer(1, 1, adds=2))),
        ("adds-other", "a layer that adds other channels", "must add", _network(2, _layer(2, 1, adds=1))),
        ("shift", "a shift of 31", "shifts", _network(1, _layer(1, 1, shift=31))),
        ("overflow", "a sum that can reach 2^31", "overflow", _network(1, _single(1, LARGEST_BIAS + 1, 30))),
    ):
        make = partial(_listing, (EMBEDDED, b"net", weights))
        yield broken(f"network-{name}", f"A network with {purpose}", error, make)
