import io
from dataclasses import replace

import pytest

from lievc.bitstream.container import ContainerReader, Group, join_streams, write_end, write_stream
from lievc.bitstream.salvage import salvage
from lievc.bitstream.sequence import SequenceHeader
from lievc.errors import StreamError
from lievc.formats import VideoFormat

PLAIN = SequenceHeader(VideoFormat(16, 16), structure="intra")
CHECKED = replace(PLAIN, tools=frozenset({"checked_end"}))


def stream(header, counts):
    return write_stream(header, [Group(True, count, 1, (b"unit",) * count) for count in counts])


def with_each_byte_changed(data, places):
    for place in places:
        for value in set(range(256)) - {data[place]}:
            yield data[:place] + bytes([value]) + data[place + 1 :]


def test_the_check_takes_one_byte():
    assert (write_end(9), write_end(9, True)) == (b"\0\x09", b"\0\x09\x52")
    assert write_end(300, True) == b"\0\xac\x02\x38"


@pytest.mark.parametrize("counts", [[4, 5], [65, 65, 3]])
def test_damage_to_the_mark_is_noticed_and_leaves_the_length(counts):
    data = stream(CHECKED, counts)
    mark = range(len(data) - len(write_end(sum(counts), True)), len(data))
    for damaged in with_each_byte_changed(data, mark):
        with pytest.raises(StreamError):
            list(ContainerReader(io.BytesIO(damaged)))
        found = salvage(damaged)
        assert found.damage and found.frame_count == sum(counts)


def test_after_a_damaged_packet_only_a_checked_count_keeps_the_length():
    def lengths(header):
        data = bytearray(stream(header, [4, 5]))
        count = len(data) - 1 - header.checked_end
        data[count - 2] ^= 1
        return {salvage(case).frame_count for case in with_each_byte_changed(bytes(data), [count])}

    assert lengths(CHECKED) == {9}
    assert len(lengths(PLAIN)) > 100


def test_a_packet_whose_size_became_zero_does_not_pass_for_the_end():
    data = bytearray(stream(CHECKED, [9, 4, 2]))  # the second packet goes on with 2 * 4 + 1
    data[len(stream(CHECKED, [9])) - len(write_end(9, True))] = 0
    assert salvage(bytes(data)).frame_count == 15


def test_joined_streams_keep_the_check():
    parts = [io.BytesIO(stream(CHECKED, [count])) for count in (4, 5)]
    assert b"".join(join_streams(parts)) == stream(CHECKED, [4, 5])
