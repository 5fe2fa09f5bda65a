"""Key frames that end their groups: seeking, concealing, extracting and joining across them."""

import io
from dataclasses import replace

import pytest

import lievc
from lievc.bitstream.container import ContainerReader, join_streams, write_group, write_stream
from lievc.decoder.stream import Decoder
from lievc.errors import StreamError
from tests.decoder.test_recovery import Sample
from tests.support import assert_same_frames

TOOLS = {"leading_frames": 1, "open_groups": 1}


@pytest.fixture(scope="module")
def sample(carphone):
    """Key frames at 0, 6 and 12."""
    return Sample(carphone, 17, keyint=6, preset="fast", tools=TOOLS)


def test_a_scene_has_its_key_frame_in_the_middle(carphone):
    sample = Sample(carphone, 17, preset="fast", tools=TOOLS)
    assert [(group.frame_count, group.key) for group in sample.groups] == [(9, True), (8, False)]
    assert [trace.index for trace in lievc.trace(sample.data) if trace.kind == "I"] == [8]
    assert_same_frames(lievc.decode(sample.data, start=3), sample.frames[3:])
    for spacing in (2, 16):
        thin = lievc.extract(sample.data, frame_rate=f"1/{spacing}")
        assert_same_frames(lievc.decode(thin), sample.frames[::spacing])


def test_the_frames_before_a_key_frame_are_predicted_from_it(sample):
    shapes = [(group.frame_count, group.key, group.open) for group in sample.groups]
    assert shapes == [(1, True, False), (6, False, True), (6, False, True), (4, False, False)]
    traces = list(lievc.trace(sample.data))
    assert [trace.index for trace in traces if trace.kind == "I"] == [0, 6, 12]
    assert all((traces[key - 1].blocks["reference"] == key).any() for key in (6, 12))


@pytest.mark.parametrize("rate", ["1", "1/2", "1/4"])
def test_seeking_gives_the_frames_of_a_full_decode(sample, rate):
    data = lievc.extract(sample.data, frame_rate=rate)
    frames = lievc.decode(data)
    for start in range(len(frames)):
        for conceal in (False, True):
            assert_same_frames(lievc.decode(data, start=start, conceal=conceal, threads=1), frames[start:])


def test_seeking_starts_after_the_key_frame_since_that_has_no_check_of_its_own(sample):
    firsts = [Decoder(io.BytesIO(sample.data), start=start).first for start in (2, 6, 7, 12, 13)]
    assert firsts == [0, 0, 7, 7, 13]


def test_extraction_counts_from_each_open_key_frame(sample, caplog):
    half = lievc.decode(lievc.extract(sample.data, frame_rate="1/2"))
    assert_same_frames(half, sample.frames[::2])
    assert not caplog.text
    quarter = lievc.decode(lievc.extract(sample.data, frame_rate="1/4"))
    assert_same_frames(quarter, sample.frames[[0, 4, 6, 10, 12, 16]])
    assert "key frame at 6" in caplog.text


def test_an_intact_stream_has_nothing_to_conceal(sample, caplog):
    assert sample.shown_by(sample.data) == list(range(17))
    assert not caplog.text


def test_concealing_recovers_at_the_key_frame_of_an_open_group(sample, caplog):
    without_second = sample.data.replace(write_group(sample.groups[1]), b"")
    assert sample.shown_by(without_second) == [0] * 12 + [12, 13, 14, 15, 16]
    assert "frame 12 cannot be checked" in caplog.text


@pytest.mark.parametrize("packet", range(2))
def test_any_damaged_byte_is_over_by_the_next_key_frame(sample, packet):
    for place in range(sample.starts[packet], sample.starts[packet + 1], 3):
        shown, recovered = sample.shown_by(sample.flipped(place)), (6, 12)[packet]
        assert shown[recovered:] == list(range(recovered, 17))


def test_joined_streams_play_in_turn(sample):
    joined = b"".join(join_streams([io.BytesIO(sample.data), io.BytesIO(sample.data)]))
    assert_same_frames(lievc.decode(joined, start=9), [*sample.frames[9:], *sample.frames])


def test_an_open_group_needs_its_tool_and_a_group_before_it(sample):
    header = ContainerReader(io.BytesIO(sample.data)).header
    for stream, message in [
        (write_stream(header, sample.groups[1:]), "does not start with a key frame"),
        (write_stream(replace(header, tools=header.tools - {"open_groups"}), sample.groups), "claims 134"),
        (write_stream(replace(header, structure="low-delay"), sample.groups), "lists leading_frames"),
    ]:
        with pytest.raises(StreamError, match=message):
            lievc.decode(stream)
