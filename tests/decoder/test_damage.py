"""Damage behind recomputed packet checks, so that it reaches the block parser."""

import io
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader, write_end, write_group, write_header, write_stream
from lievc.bitstream.open_loop.group import BlockBand
from lievc.bitstream.sequence import PredictorName
from lievc.decoder.open_loop import read_group
from lievc.decoder.stream import Decoder
from lievc.errors import StreamError
from tests.support import assert_same_frames

MUTANTS = 150


@pytest.mark.parametrize(
    "options", [{"preset": "slow", "qp": 24}, {"structure": "low-delay"}, {"lossless": True}]
)
def test_a_damaged_payload_is_refused_or_changes_nothing(small_clip, options):
    one_group = {"short_packets": 0} if "structure" in options else {"leading_frames": 0, "open_groups": 0}
    stream = lievc.encode(small_clip.frames[:4], threads=1, tools=one_group, **options)
    intact, reader, random = (
        lievc.decode(stream),
        ContainerReader(io.BytesIO(stream)),
        np.random.default_rng(0),
    )
    (group,), refused = reader, 0
    for _ in range(MUTANTS):
        units = [bytearray(unit) for unit in group.units]
        unit = units[random.integers(len(units))]
        start = int(random.integers(len(unit) + 1))
        unit[start : start + int(random.integers(1, 40))] = random.choice([b"\xff" * 64, random.bytes(64)])[
            : random.integers(64)
        ]
        damaged = (
            write_header(reader.header)
            + write_group(replace(group, units=tuple(map(bytes, units))))
            + write_end(4, reader.header.checked_end)
        )
        try:
            assert_same_frames(lievc.decode(damaged, threads=1), intact)
        except StreamError:
            refused += 1
    assert refused > MUTANTS // 2


@pytest.mark.parametrize("temporal", ["closed-loop", "mcot"])
def test_an_unknown_predictor_version_is_refused_with_the_header(temporal):
    reader = ContainerReader(io.BytesIO(lievc.encode(np.zeros((2, 16, 16), np.uint8), temporal=temporal)))
    newer = tuple(replace(each, version=99) for each in reader.header.predictors)
    stream = write_stream(replace(reader.header, predictors=newer), reader)
    with pytest.raises(StreamError, match="needs version 99"):
        Decoder(io.BytesIO(stream))


def test_block_bands_look_up_no_predictor():
    """Format 2.3: the open loop's other streams use none, so any name and version may stand there."""
    edge, tools = np.triu(np.full((32, 32), 200, np.uint8)), {"open_loop_pictures": 0, "open_loop_blocks": 1}
    stream = lievc.encode(edge, temporal="mcot", preset="fast", qp=22, tools=tools)
    reader = ContainerReader(io.BytesIO(stream))
    (group,) = reader
    assert any(isinstance(band, BlockBand) for band in read_group(reader.header, group).bands.values())
    unknown = replace(reader.header, predictors=(PredictorName("block", 99), PredictorName("absent")))
    assert np.array_equal(lievc.decode(write_stream(unknown, [group])), lievc.decode(stream))
