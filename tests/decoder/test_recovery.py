import io
import zlib
from dataclasses import replace
from functools import partial
from itertools import accumulate, count

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader, write_end, write_group, write_stream
from lievc.bitstream.salvage import salvage
from lievc.decoder.concealment import ConcealingDecoder
from lievc.decoder.stream import Decoder
from lievc.errors import InputError, StreamError
from lievc.options import why_idle
from tests.support import Trickle, assert_same_frames

GROUP_TOOLS = {"leading_frames", "open_groups", "short_packets"}
"""Off here: test_open_groups.py and test_low_latency.py cover them."""


class Sample:
    """A stream, its frames, and where each of its packets and its end mark start."""

    def __init__(self, video, frame_count, side=16, **settings):
        # Each frame is lighter than the last, so that no two decode alike.
        source = [
            video.frames[index][0][64:, 80:][:side, :side] // 2 + 7 * index for index in range(frame_count)
        ]
        idle = {name for name in GROUP_TOOLS if why_idle(name, lievc.Settings(**settings), ())}
        settings.setdefault("tools", dict.fromkeys(GROUP_TOOLS - idle, 0))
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
    decoder = Decoder(io.BytesIO(threes.data), start=7)
    assert (decoder.first, len(list(decoder))) == (6, 3)


def test_an_intact_stream_has_nothing_to_conceal(threes, caplog):
    assert threes.shown_by(threes.data) == list(range(9))
    assert not caplog.text


@pytest.mark.parametrize("packet", range(3))
def test_any_damaged_byte_costs_at_most_its_group(threes, caplog, packet):
    start, stop = threes.starts[packet : packet + 2]
    for place in range(start, stop):
        caplog.clear()
        shown = threes.shown_by(threes.flipped(place))
        assert len(shown) == 9
        assert all(shown[index] == index for index in range(9) if index // 3 != packet)
        assert None not in shown or "may be wrong" in caplog.text
        assert f"at byte {start}, after {3 * packet} frames" in caplog.text


def test_damage_outside_the_units_costs_nothing(threes):
    assert threes.shown_by(threes.flipped(threes.starts[0], threes.starts[2] - 1)) == list(range(9))


def test_a_damaged_frame_costs_only_the_frames_that_depend_on_it(carphone, caplog):
    sample = Sample(carphone, 5, side=64)
    key, last, middle, *_ = (sample.data.index(unit) + 3 for unit in sample.groups[0].units)
    assert sample.shown_by(sample.flipped(middle)) == [0, 0, 0, 0, 4]
    assert "frames 1 to 3 are lost" in caplog.text
    assert sample.shown_by(sample.flipped(last)) == [0] * 5
    with pytest.raises(StreamError, match=f"no frame can be saved: .* at byte {sample.starts[0]}"):
        sample.shown_by(sample.flipped(key))


def test_damage_in_several_places_keeps_every_frame_in_its_place(carphone):
    sample = Sample(carphone, 12, keyint=2)
    data = bytearray(sample.data)
    for first, stop in ((4, 5), (1, 3)):
        data[sample.starts[first] : sample.starts[stop] - 9] = b"?"
    assert sample.shown_by(bytes(data)) == [0, 1, 1, 1, 1, 1, 6, 7, 7, 7, 10, 11]


@pytest.mark.parametrize(
    ("order", "shown"),
    [((0, 2), [0, 1, 2, 2, 2, 2, 6, 7, 8]), ((0, 0, 1, 2), range(9)), ((2, 0, 1), range(9))],
)
def test_lost_repeated_and_swapped_packets(threes, caplog, order, shown):
    packets = b"".join(write_group(threes.groups[index]) for index in order)
    data = threes.data[: threes.starts[0]] + packets + threes.data[threes.starts[-1] :]
    assert threes.shown_by(data) == list(shown)
    assert "lost or misplaced" in caplog.text


def test_frame_numbers_beyond_what_the_file_could_hold_are_not_believed(threes):
    far = write_group(replace(threes.groups[2], first=1 << 30))
    assert threes.shown_by(threes.data[: threes.starts[2]] + far + write_end(3 + (1 << 30), True)) == list(
        range(6)
    )


def test_false_packets_cannot_make_the_search_quadratic(threes, monkeypatch):
    def three_bytes(value):
        return bytes([value & 127 | 128, value >> 7 & 127 | 128, value >> 14])

    # Each is a group of one frame whose lengths reach the end of the file.
    nested = b""
    for _ in range(2000):
        body = bytes([3, 0, 1, 1, 1, 1]) + three_bytes(len(nested)) + nested
        nested = three_bytes(len(body)) + body
    data, checked, crc32 = threes.data[: threes.starts[1]] + nested + b"????", [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda piece: checked.append(len(piece)) or crc32(piece))
    assert salvage(data).groups == threes.groups[:1]
    assert len(data) < sum(checked) < 100 * len(data)


def test_decoding_resumes_at_a_key_frame_and_not_before(carphone):
    sample = Sample(carphone, 17, keyint=15, structure="low-delay")
    assert [group.key for group in sample.groups] == [True, False, True]
    # Noise can leave a unit that still parses, and is then shown with a warning. All ones never do.
    key_unit = sample.groups[0].units[0]
    damaged = sample.data.replace(key_unit, b"\xff" * len(key_unit))
    assert sample.shown_by(damaged) == [15] * 16 + [16]


@pytest.mark.parametrize("temporal", ["closed-loop", "haar"])
@pytest.mark.parametrize("start", [0, 5])
def test_errors_name_the_frame_and_the_byte(carphone, temporal, start):
    sample = Sample(carphone, 8, keyint=4, temporal=temporal)
    (intact, group), place = sample.groups, sample.starts[1]
    header = ContainerReader(io.BytesIO(sample.data)).header
    for data, message in [
        (sample.data[: place + 9], f"byte {place + 9} .after 4 intact frames"),
        (sample.flipped(place + 9), f"byte {place} .*after 4 intact frames"),
        (write_stream(header, [intact, replace(group, pixel_check=0)]), f"byte {place}: frames 4 to 7"),
        (write_stream(header, [intact, replace(group, units=())]), f"frame 4, at byte {place}"),
    ]:
        with pytest.raises(StreamError, match=message):
            lievc.decode(data, start=start)


@pytest.mark.parametrize("read", [lievc.decode, partial(lievc.decode, conceal=True), lievc.trace])
def test_running_out_of_memory_is_explained(threes, monkeypatch, read):
    monkeypatch.setattr("lievc.codec.frame.Picture", lambda _: np.empty(1 << 60, np.uint8))
    with pytest.raises(StreamError, match="not enough memory to decode frames of 16x16") as caught:
        list(read(threes.data))
    assert isinstance(caught.value, MemoryError) and caught.value.exit_status == 1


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


def test_a_damaged_pixel_check_costs_a_warning_and_no_frame(carphone, caplog):
    sample = Sample(carphone, 17, structure="low-delay")
    place = sample.data.index(sample.groups[0].pixel_check.to_bytes(4))
    assert sample.shown_by(sample.flipped(place)) == list(range(17))
    assert "fail their check, and some may be wrong" in caplog.text and "plug-in" not in caplog.text


def test_concealing_seeks_past_damage(threes):
    damaged = threes.flipped(threes.starts[1] + 9)
    for start in range(9):
        assert len(part := lievc.decode(damaged, conceal=True, start=start)) == 9 - start
        assert_same_frames(part[-3:], threes.frames[max(start, 6) :])
    assert ConcealingDecoder(io.BytesIO(damaged), print, start=7).first == 6


def test_a_lost_key_frame_in_an_extracted_stream_warns_of_shifted_frames(carphone, caplog):
    half = lievc.extract(Sample(carphone, 15, keyint=5).data, frame_rate="1/2")
    lost = write_group(list(ContainerReader(io.BytesIO(half)))[1])
    lievc.decode(half.replace(lost, b""), conceal=True)
    assert "out of place" in caplog.text


@pytest.mark.parametrize(("checked", "repeats"), [(0, []), (1, [5, 5, 5])])
def test_a_lost_last_packet_is_made_up_for_if_the_end_mark_has_a_check(carphone, caplog, checked, repeats):
    sample = Sample(carphone, 9, keyint=3, tools=dict.fromkeys(GROUP_TOOLS, 0) | {"checked_end": checked})
    without = sample.data[: sample.starts[2]] + sample.data[sample.starts[3] :]
    assert sample.shown_by(without) == [*range(6), *repeats]
    assert "counts 9 frames" in caplog.text


def test_lack_of_memory_in_one_group_is_not_concealed(threes, monkeypatch):
    calls, picture = count(), lievc.codec.frame.Picture
    monkeypatch.setattr(
        "lievc.codec.frame.Picture",
        lambda format: picture(format) if next(calls) else np.empty(1 << 60, np.uint8),
    )
    with pytest.raises(MemoryError):
        lievc.decode(threes.data, conceal=True, threads=1)
