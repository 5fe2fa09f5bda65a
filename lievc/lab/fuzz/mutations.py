"""Ways to damage an input. Those for streams, but the first two, recompute the packets' checks."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from random import Random

import numpy as np
from numpy.typing import NDArray

from lievc import formats
from lievc.bitstream import container, sequence
from lievc.bitstream.coder import EVEN
from lievc.bitstream.container import Group, write_stream
from lievc.bitstream.range_encoders import new_encoder
from lievc.bitstream.sequence import PluginName, PredictorName, SequenceHeader
from lievc.codec.network.model import MAX_ACTIVATION, MAX_SHIFT, MAX_SUM, Layer, Network
from lievc.codec.predictors.learned_generators import MAX_WEIGHT
from lievc.codec.predictors.learned_model import MAX_OPERATORS, Model
from lievc.errors import InputError
from lievc.lab.fuzz import plug_ins
from lievc.lab.fuzz.corpus import Corpus, Stream

END_BYTES = 3
ODD_NAMES = ("", "a,b", " a", "wiener", "field_reference", "\x1b[2J", "\udcff", "n" * 255, plug_ins.NAME)
SIDES = (1, 2, 7, 8, 9, 31, 63, 64, 65, 129, 200)
SIDE_WEIGHTS = [1 / max(side, 32) for side in SIDES]
ODD_WORDS = (
    b"", b"0", b"-1", b"1", b"3", b"16384", b"16385", b"4294967296", b"9" * 4000, b"1:0", b"0:1", b"1e9",
    b"\xb2", b"\xff", b"\0", b"\n", b" ", b"420p10", b"444", b"mono10", b"411", b"FRAME", b"'<f8'", b"'|O'",
)  # fmt: skip


def damage_bytes(chance: Random, data: bytes) -> bytes:
    damaged = bytearray(data)
    for _ in range(chance.choice([1, 1, 1, 2, 5])):
        place, length = chance.randint(0, max(len(damaged) - 1, 0)), chance.choice([1, 1, 2, 4, 16, 100])
        way = chance.choice(["flip", "flip", "overwrite", "overwrite", "insert", "delete", "cut"])
        source = chance.randint(0, len(data))
        fill = chance.choice(
            [chance.randbytes(length), bytes(length), b"\xff" * length, data[source:][:length]]
        )
        if way == "flip" and damaged:
            damaged[place] ^= 1 << chance.randrange(8)
        else:
            stop = {"insert": place, "cut": len(damaged)}.get(way, place + length)
            damaged[place:stop] = b"" if way in ("delete", "cut") else fill
    return bytes(damaged)


def damage_words(chance: Random, data: bytes, header_size: int) -> bytes:
    """Replace a value in a header of text."""
    word = chance.choice(list(re.finditer(rb"[0-9a-z:]+", data[:header_size])))
    return data[: word.start()] + chance.choice(ODD_WORDS) + data[word.end() :]


def raw_file(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    return damage_bytes(chance, stream.data)


def end_mark(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    return stream.data[:-END_BYTES] + damage_bytes(chance, stream.data[-END_BYTES:])


def packet_bodies(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """The bits of the header, or the counts and lengths of a group."""
    # Among short packets, only a key frame has a full one, after a mark of one byte.
    full = (group.position + group.short for group in stream.groups if group.key or not group.short)
    starts = [len(container.SIGNATURE) + 1, *full]
    start = chance.choice([starts[0], chance.choice(starts)])
    source = container._Bytes(io.BytesIO(stream.data[start:]), "the seed")
    body = source.packet()
    reach = chance.choice([8, 24, len(body)])
    packet = container._packet(damage_bytes(chance, body[:reach]) + body[reach:])
    return stream.data[:start] + packet + stream.data[start + source.position :]


def header_fields(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """Valid units under a header that they were not written for."""
    header = stream.header
    for _ in range(chance.choice([1, 1, 2, 4])):
        with suppress(InputError):
            header = _change_field(chance, header)
    return write_stream(header, stream.groups)


def _change_field(chance: Random, header: SequenceHeader) -> SequenceHeader:
    names = chance.sample(sequence.BUILT_IN_PREDICTORS, chance.randint(0, len(sequence.BUILT_IN_PREDICTORS)))
    format_changes = {
        "width": chance.choices(SIDES, SIDE_WEIGHTS)[0],
        "height": chance.choices(SIDES, SIDE_WEIGHTS)[0],
        "chroma": chance.choice(formats.CHROMA_FORMATS),
        "bit_depth": chance.choice(formats.BIT_DEPTHS),
    }
    colors = {
        "primaries": chance.choice(formats.PRIMARIES),
        "transfer": chance.choice(formats.TRANSFERS),
        "chroma_siting": chance.choice(formats.CHROMA_SITINGS),
    }
    changes = [
        *({"format": replace(header.format, **{name: value})} for name, value in format_changes.items()),  # type: ignore[arg-type]
        {"format": replace(header.format, from_rgb=True, matrix=chance.choice(formats.MATRICES))},
        {"format": replace(header.format, **colors)},  # type: ignore[arg-type]
        *({"tools": header.tools ^ {tool}} for tool in chance.sample(sequence.STREAM_TOOLS, 4)),
        {"temporal": chance.choice(sequence.TEMPORAL_MODES)},
        {"structure": chance.choice(sequence.STRUCTURES)},
        {"references": chance.randint(1, sequence.MAX_REFERENCES)},
        {"dropped_layers": chance.randint(0, sequence.MAX_DROPPED_LAYERS)},
        {"predictors": tuple(map(PredictorName, names))},
    ]
    return replace(header, **chance.choice(changes))  # type: ignore[arg-type]


def group_fields(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """Groups of other lengths, in another order, or from another stream."""
    groups = list(stream.groups)
    place = chance.randrange(len(groups))
    group, stranger = groups[place], chance.choice(chance.choice(corpus.streams).groups)
    count = chance.choice([1, 2, 3, 5, 9, chance.randint(1, container.MAX_GROUP_FRAMES)])
    units = tuple(chance.choices(group.units, k=chance.choice([count, (count - 1).bit_length() + 1])))
    groups[place : place + 1] = chance.choice(
        [
            [],
            [group, replace(group, key=False)],
            [replace(group, key=not group.key)],
            [replace(group, open=not group.open)],
            [replace(group, frame_count=count)],
            [replace(group, frame_count=count, units=units)],
            [replace(group, units=tuple(chance.sample(group.units, len(group.units))))],
            [group, replace(stranger, key=False, pixel_check=group.pixel_check)],
        ]
    )
    return write_stream(stream.header, groups)


def unit_bytes(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    def change(unit: bytes) -> bytes:
        stranger = chance.choice(chance.choice(chance.choice(corpus.streams).groups).units)
        return chance.choice([damage_bytes(chance, unit)] * 4 + [stranger, chance.randbytes(400)])

    return write_stream(stream.header, _change_units(chance, stream.groups, change))


def unit_decisions(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """Damaged bytes decode to typical values. This forces the extreme ones, from a chosen decision on."""
    return write_stream(stream.header, _change_units(chance, stream.groups, partial(_steer, chance, corpus)))


def _steer(chance: Random, corpus: Corpus, unit: bytes) -> bytes:
    """One strip of the unit. The others stay where they are."""
    log = corpus.decisions[unit]
    if log.following and chance.random() < 0.5:
        start, rest = len(unit) - len(log.following), corpus.decisions[log.following].following
        size, steered = len(log.following) - len(rest), _steer(chance, corpus, log.following)
        return unit[:start] + steered[:size].ljust(size, b"\0") + (steered[-len(rest) :] if rest else b"")
    # Often early, since headers, strips' sizes and motion come first, or late, for the loop filters.
    count = len(log.bits)
    near = min(int(chance.expovariate(1 / 60)), count - 1)
    place = chance.choice([chance.randrange(count), near, near, count - 1 - near])
    # Halving the range towards its top makes the reader see ones, whatever its contexts expect.
    run = [chance.choice([1, 1, 1, 0])] * int(2 ** chance.uniform(0, 8))
    tail = np.concatenate([run, np.unpackbits(np.frombuffer(chance.randbytes(100), np.uint8))])
    encoder = new_encoder()
    encoder.encode(
        np.concatenate([log.bits[:place], [1 - log.bits[place]], tail]).astype(np.int32),
        np.concatenate([log.probabilities[: place + 1], np.full(len(tail), EVEN, np.int32)]),
    )
    return encoder.interval().shortest() + log.following


def _change_units(chance: Random, groups: list[Group], change: Callable[[bytes], bytes]) -> list[Group]:
    places = [(index, place) for index, group in enumerate(groups) for place in range(len(group.units))]
    chosen = set(chance.choices(places, k=chance.choice([1, 1, 2, 4])))
    return [
        replace(
            group, units=tuple(change(u) if (index, i) in chosen else u for i, u in enumerate(group.units))
        )
        for index, group in enumerate(groups)
    ]


def embedded_model(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """Damaged bytes of a model, or a valid one with the largest weights."""
    (name,) = stream.header.predictors
    model = damage_bytes(chance, name.model) if chance.random() < 0.7 else _extreme_model(chance)
    return write_stream(replace(stream.header, predictors=(replace(name, model=model),)), stream.groups)


def _extreme_model(chance: Random) -> bytes:
    def weights(*shape: int) -> NDArray[np.int16]:
        values = chance.sample([-MAX_WEIGHT, 0, MAX_WEIGHT], chance.randint(1, 3))
        return np.random.default_rng(chance.getrandbits(32)).choice(values, shape).astype(np.int16)

    kinds, _, *rest = (empty := Model.empty()).generators.shape
    operators = chance.randint(0, MAX_OPERATORS)
    return Model(weights(*empty.fields.shape), weights(kinds, operators, *rest)).to_stream_bytes()


def plug_in_entries(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    entries = list(stream.header.plugins)
    entry = entries[place := chance.randrange(len(entries))]
    entries[place : place + 1] = chance.choice(
        [
            [],
            [entry, entry],
            [
                replace(entry, name=f"{entry.name}{i}" if i else entry.name)
                for i in range(chance.randint(2, 5))
            ],
            [replace(entry, kind=chance.choice(list(sequence.PLUGIN_LIMITS)))],
            [replace(entry, name=chance.choice(ODD_NAMES))],
            [replace(entry, version=chance.choice([1, 2, 1 << 40]))],
            [replace(entry, weights=chance.choice([b"", b"\0", b"\0" + corpus.network_file]))],
            [entry, PluginName(chance.choice(list(sequence.PLUGIN_LIMITS)), plug_ins.NAME)],
        ]
    )
    return write_stream(replace(stream.header, plugins=tuple(entries)), stream.groups)


def embedded_network(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """Damaged bytes of a network, or a valid one of another shape with the largest sums."""
    entries = list(stream.header.plugins)
    old = entries[place := chance.randrange(len(entries))].weights
    new = _damage_network(chance, old) if chance.random() < 0.5 else old[:1] + _extreme_network(chance)
    entries[place] = replace(entries[place], weights=new)
    return write_stream(replace(stream.header, plugins=tuple(entries)), stream.groups)


def _damage_network(chance: Random, data: bytes) -> bytes:
    reach = chance.choice([8, len(data)])
    return damage_bytes(chance, data[:reach]) + data[reach:]


def _extreme_network(chance: Random) -> bytes:
    random, outputs = np.random.default_rng(chance.getrandbits(32)), chance.choice([1, 3, 4, 6])
    inner = chance.choices([1, 2, 3, 7, 8, 17, 33], k=chance.randint(0, 3))
    channels, layers = [chance.randint(1, 8 if outputs < 4 else 14), *inner, outputs], list[Layer]()
    for before, after in pairwise(channels):
        side = chance.choice([1, 3])
        largest = min((MAX_SUM // MAX_ACTIVATION - 2) // (before * side**2), np.iinfo(np.int16).max)
        values = chance.sample([-largest, 0, largest], chance.randint(1, 3))
        fitting = [i for i, count in enumerate(channels[: len(layers) + 1]) if count == after]
        layers.append(
            Layer(
                random.choice(values, (after, before, side, side)).astype(np.int16),
                random.integers(-MAX_ACTIVATION, MAX_ACTIVATION, after, np.int32),
                random.choice([0, 14, MAX_SHIFT], after).astype(np.uint8),
                relu=chance.random() < 0.5,
                adds=chance.choice([None, *fitting]),
                repeats_edges=chance.random() < 0.5,
            )
        )
    return Network(tuple(layers)).to_bytes()


def network_file(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    return _damage_network(chance, corpus.network_file)


def y4m_file(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    data = chance.choice(corpus.y4m_files)
    size = data.index(b"\n") + 8
    head = chance.choice([damage_words(chance, data[:size], size), damage_bytes(chance, data[:size])])
    return chance.choice([head + data[size:]] * 2 + [damage_bytes(chance, data)])


def model_file(chance: Random, stream: Stream, corpus: Corpus) -> bytes:
    """The archive's bytes, or one of its arrays behind a correct check."""
    if chance.random() < 0.4:
        return damage_bytes(chance, corpus.model_file)
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(corpus.model_file)) as old, zipfile.ZipFile(file, "w") as new:
        chosen = chance.choice(old.namelist())
        for name in old.namelist():
            data = old.read(name)
            if name == chosen:
                data = chance.choice(
                    [damage_bytes(chance, data), damage_words(chance, data, data.index(b"}"))]
                )
            new.writestr(zipfile.ZipInfo(name), data)
    return file.getvalue()
