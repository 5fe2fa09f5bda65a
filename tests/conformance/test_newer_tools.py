"""The reference decoder against the product, on the tools that are not frozen."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc import conformance
from lievc.bitstream.sequence import STREAM_TOOLS, SequenceHeader
from lievc.conformance.container import ByteReader, read_groups, read_header_packet
from lievc.conformance.header import TOOLS, read_header
from tests.conformance import newer_streams
from tests.support import assert_same_frames, load


def compare(stream):
    """Assert that the decoders agree, and return the reference's tally."""
    tally = Counter()
    assert_same_frames(conformance.decode(stream, tally), load(stream)[1])
    return tally


def encode(frames, **options):
    return lievc.encode(frames, threads=1, **({} if options.get("lossless") else {"qp": 28}) | options)


def contents(stream):
    """The tools and the groups."""
    file = ByteReader(stream)
    tools = read_header(read_header_packet(file)).tools
    return tools, list(read_groups(file, tools))


def missing(tally, *signs):
    return [sign for sign in signs if not tally[sign]]


def test_the_reference_decoder_has_every_tool():
    assert tuple(STREAM_TOOLS) == TOOLS


@pytest.mark.parametrize("name", newer_streams.CASES)
def test_improvised_streams(name):
    """The product checks its pixels against those of the reference decoder, which wrote the stream."""
    parts = newer_streams.improvised(name)
    assert len(load(bytes(parts))[1]) > 0
    if name in TOOLS:  # alone, so the stream must depend on it
        header = SequenceHeader.from_bytes(parts.header)
        without = replace(header, tools=header.tools - {name}, plugins=())
        with pytest.raises(lievc.StreamError):
            load(bytes(replace(parts, header=without.to_bytes())))


def test_the_additions_to_the_container():
    for stream in newer_streams.containers().values():
        compare(stream)


@pytest.mark.parametrize(("count", "value"), [(1, 32767), (1024, -32767)])
def test_filter_parameters_at_their_limits(count, value):
    compare(bytes(newer_streams.with_filter_parameters(count, value)))


def test_invalid_streams_are_refused_by_both():
    for stream, phrase in newer_streams.invalid().values():
        with pytest.raises(conformance.InvalidStream, match=phrase):
            list(conformance.decode(stream))
        with pytest.raises(lievc.LievcError):
            load(stream)


def test_the_slow_preset(clip):
    tally = compare(encode(clip(72, 72), preset="slow", tools={"wavefront": 2, "parallel_frames": 2}))
    assert not missing(
        tally, "ternary split", "intra predictor", "secondary transform", "sign", "chroma convolution",
        "mask", "ranked merge", "mode class", "network", "made reference", "field filter",
    )  # fmt: skip


@pytest.mark.parametrize(("chroma", "bit_depth"), [("400", 8), ("420", 10), ("422", 8), ("444", 10)])
def test_pixel_formats_at_odd_sizes(clip, chroma, bit_depth):
    compare(encode(clip(53, 37, 3, chroma, bit_depth), preset="slow"))


def test_lossless(clip):
    frames = clip(25, 18, 3)
    assert_same_frames(conformance.decode(encode(frames, lossless=True, preset="slow")), frames)


def test_text():
    random = np.random.default_rng(0)
    letters = np.array([20, 235], np.uint8)[random.integers(0, 2, (3, 4, 4))].repeat(2, 1).repeat(2, 2)
    page = np.block([[letters[i] for i in line] for line in random.integers(0, 3, (8, 9))])
    assert not missing(compare(encode([page[:48], page[16:]])), "screen frame", "copies", "has palette")


def test_low_delay(clip):
    stream = encode(clip(16, 16, 11, speed=0.005), structure="low-delay")
    tools, groups = contents(stream)
    assert {"past_pairs", "checked_end"} <= tools and groups[-1].short
    compare(stream)


def test_open_groups_and_their_extracts(clip):
    stream = encode(clip(16, 16, 29, speed=0.005), keyint=12, preset="fast")
    tools, groups = contents(stream)
    assert "leading_frames" in tools and any(group.open for group in groups)
    compare(stream)
    compare(lievc.extract(stream, frame_rate="1/8"))


@pytest.mark.parametrize("temporal", ["mcot", "haar", "haar-no-update", "haar-closed-loop"])
def test_band_pictures_and_their_extracts(clip, temporal):
    stream = encode(clip(24, 17, speed=0.06), temporal=temporal, qp=16)
    assert "open_loop_pictures" in contents(stream)[0]
    assert compare(stream)["band coded"]
    compare(lievc.extract(stream, frame_rate="1/2"))
