import io
import random
from itertools import accumulate

import pytest

import lievc
from lievc.bitstream.container import ContainerReader, write_group
from lievc.decoder.recovery import SeekingDecoder
from lievc.errors import InputError, StreamError
from tests.support import Trickle, assert_same_frames


class Sample:
    """A stream, its frames, and where each of its packets and its end mark start."""

    def __init__(self, video, frame_count, **settings):
        # Each frame is lighter than the last, so that no two decode alike.
        source = [video.frames[index][0][64:80, 80:96] // 2 + 7 * index for index in range(frame_count)]
        self.data = lievc.encode(source, qp=22, **settings)
        self.frames = lievc.decode(self.data)
        reader = ContainerReader(io.BytesIO(self.data))
        header_size, self.groups = reader.position, list(reader)
        self.starts = list(accumulate(map(len, map(write_group, self.groups)), initial=header_size))

    def flipped(self, *places):
        return bytes(byte ^ 0x55 * (place in places) for place, byte in enumerate(self.data))

    def shown_by(self, data):
        """For each frame that concealing gives, which of the true frames it is."""
        known = {frame.tobytes(): index for index, frame in enumerate(self.frames)}
        return [known.get(frame.tobytes()) for frame in lievc.decode(data, conceal=True, threads=1)]


@pytest.fixture(scope="module")
def threes(carphone):
    return Sample(carphone, 9, keyint=3)


@pytest.mark.parametrize("structure", ["random-access", "low-delay", "intra"])
def test_seeking_gives_the_frames_of_a_full_decode(carphone, structure):
    sample = Sample(carphone, 17, keyint=11, structure=structure)
    for start in (0, 10, 11, 16):
        assert_same_frames(lievc.decode(Trickle(sample.data), start=start), sample.frames[start:])
    with pytest.raises(InputError, match="17 frames, so there is no frame 17"):
        lievc.decode(sample.data, start=17)


@pytest.mark.parametrize(("temporal", "keyint"), [("closed-loop", 5), ("mcot", 4)])
def test_seeking_and_concealing_in_a_stream_with_half_its_frames(carphone, temporal, keyint):
    half = lievc.extract(Sample(carphone, 12, keyint=keyint, temporal=temporal).data, frame_rate="1/2")
    frames = lievc.decode(half)
    for start in range(len(frames)):
        assert_same_frames(lievc.decode(half, start=start), frames[start:])
    saved = lievc.decode(half[:40] + b"\xff\xff" + half[42:], conceal=True)
    assert len(saved) == len(frames)
    assert_same_frames(saved[3:], frames[3:])


def test_seeking_begins_at_the_nearest_key_frame(threes):
    decoder = SeekingDecoder(io.BytesIO(threes.data), 7)
    assert (decoder.first, len(list(decoder))) == (6, 3)


def test_an_intact_stream_has_nothing_to_conceal(threes, caplog):
    assert threes.shown_by(threes.data) == list(range(9))
    assert not caplog.text


@pytest.mark.parametrize(
    ("packet", "shown"),
    [(0, [3, 3, 3, 3, 4, 5, 6, 7, 8]), (1, [0, 1, 2, 2, 2, 2, 6, 7, 8]), (2, [0, 1, 2, 3, 4, 5, 5, 5, 5])],
)
def test_any_damaged_byte_costs_only_its_group(threes, caplog, packet, shown):
    start, stop = threes.starts[packet : packet + 2]
    for place in [*range(start, start + 9), (start + stop) // 2, stop - 1]:
        assert threes.shown_by(threes.flipped(place)) == shown
    assert f"at byte {start}, after {3 * packet} frames" in caplog.text
    assert f"frames {3 * packet} to {3 * packet + 2} are lost" in caplog.text


def test_damage_in_two_places_keeps_the_group_between(threes):
    assert (
        threes.shown_by(threes.flipped(threes.starts[0] + 20, threes.starts[2] + 20))
        == [3] * 4 + [4] + [5] * 4
    )


def test_decoding_resumes_at_a_key_frame_and_not_before(carphone):
    sample = Sample(carphone, 17, keyint=15, structure="low-delay")
    assert [group.key for group in sample.groups] == [True, False, True]
    assert sample.shown_by(sample.flipped(sample.starts[0] + 20)) == [15] * 16 + [16]


def test_a_cut_group_gives_the_frames_that_are_complete(carphone, caplog):
    sample = Sample(carphone, 5)
    key, last = sample.groups[0].units[:2]
    assert sample.shown_by(sample.data[: sample.data.index(key) + len(key)]) == [0] * 5
    assert sample.shown_by(sample.data[: sample.data.index(last) + len(last)]) == [0, 0, 0, 0, 4]
    assert "cannot be checked" in caplog.text


@pytest.mark.parametrize("missing", [1, 2, 4])
def test_a_cut_after_the_last_unit_loses_nothing(threes, caplog, missing):
    assert threes.shown_by(threes.data[:-missing]) == list(range(9))
    assert "cut short" in caplog.text


def test_nothing_can_be_saved_without_the_header_or_a_key_frame(threes):
    with pytest.raises(StreamError, match="packet at byte 4"):
        lievc.decode(threes.flipped(7), conceal=True)
    with pytest.raises(StreamError, match="no frame can be saved"):
        lievc.decode(threes.data[: threes.starts[0] + 9], conceal=True)


def test_mutated_streams_show_true_frames_or_say_that_they_cannot_be_checked(threes, caplog):
    chance, saved = random.Random(2), 0
    for _ in range(60):
        data = bytearray(threes.data)
        place = chance.randrange(threes.starts[0], len(data))
        patch = chance.choice([b"", bytes(40), chance.randbytes(chance.randint(1, 60))])
        data[place : place + chance.choice([0, 1, 40, 200])] = patch
        caplog.clear()
        try:
            shown = threes.shown_by(bytes(data))
        except StreamError:
            continue
        saved += 1
        assert "cannot be checked" in caplog.text or (None not in shown and shown == sorted(shown))
    assert saved > 50
