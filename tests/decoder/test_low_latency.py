"""In low delay a frame leaves the encoder and the decoder at once, in a short packet."""

import io

import pytest

import lievc
from lievc.bitstream.container import join_streams, write_group
from lievc.errors import StreamError
from tests.decoder.test_recovery import Sample
from tests.support import assert_same_frames

OPTIONS = {"structure": "low-delay", "preset": "fast"}


@pytest.fixture(scope="module")
def sample(carphone):
    return Sample(carphone, 9, keyint=5, tools={"short_packets": 1}, **OPTIONS)


class Wire(io.RawIOBase):
    """Reading more than was sent would wait for ever on a real connection."""

    def __init__(self):
        self.sent = bytearray()

    def readable(self):
        return True

    def readinto(self, buffer):
        assert self.sent, "the decoder waits for bytes of a later frame"
        count = min(len(buffer), len(self.sent))
        buffer[:count], self.sent = self.sent[:count], self.sent[count:]
        return count


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("rate", [{"qp": 30}, {"bitrate": 30, "passes": 1}])
def test_each_frame_is_decoded_before_the_next_is_pushed(small_clip, threads, rate):
    wire, encoded, decoded = Wire(), [], None
    options = OPTIONS | rate | {"threads": threads, "keyint": 6}
    with lievc.Encoder(small_clip.format, on_frame=encoded.append, **options) as encoder:
        for index, frame in enumerate(small_clip.frames):
            wire.sent += encoder.push(frame)
            decoded = decoded or iter(lievc.Decoder(wire, threads=threads))
            assert_same_frames([next(decoded)], [encoded[index].reconstruction])


def test_a_small_frame_costs_four_bytes_besides_its_payload(sample):
    small = [group for group in sample.groups if not group.key and len(group.units[0]) < 125]
    assert {len(write_group(group)) - len(group.units[0]) for group in small} == {4}


def test_any_damaged_byte_is_refused_and_concealed_up_to_the_next_key_frame(sample):
    for index in range(9):
        for place in range(sample.starts[index], sample.starts[index + 1]):
            with pytest.raises(StreamError, match=f"after {index} intact frames"):
                lievc.decode(sample.flipped(place), threads=1)
            shown = sample.shown_by(sample.flipped(place))
            assert len(shown) == 9
            assert shown[:index] == list(range(index))
            assert index >= 5 or shown[5:] == [5, 6, 7, 8]


def test_a_lost_packet_is_noticed(sample):
    data = sample.data[: sample.starts[2]] + sample.data[sample.starts[3] :]
    with pytest.raises(StreamError, match="after 2 intact frames"):
        lievc.decode(data)
    assert sample.shown_by(data) == [0, 1, 1, 1, 1, 5, 6, 7, 8]


def test_a_cut_stream_gives_its_complete_frames(sample):
    for index in (2, 5, 6):
        for extra in (0, 1, 2):
            assert sample.shown_by(sample.data[: sample.starts[index] + extra]) == list(range(index))


def test_seeking_in_joined_streams(sample):
    joined = b"".join(join_streams([io.BytesIO(sample.data), io.BytesIO(sample.data)]))
    assert_same_frames(lievc.decode(joined, start=7), [*sample.frames[7:], *sample.frames])
    assert lievc.extract(joined, frame_rate=1) == joined
