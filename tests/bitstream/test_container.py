import io
from dataclasses import replace
from fractions import Fraction

import pytest

from lievc.bitstream import container, sequence
from lievc.bitstream.container import ContainerReader, Group
from lievc.bitstream.sequence import PredictorName, SequenceHeader
from lievc.errors import InputError, StreamError
from lievc.formats import VideoFormat

FORMAT = VideoFormat(
    1921,
    3,
    "422",
    10,
    Fraction(1000, 77),
    Fraction(16, 11),
    "full",
    "left",
    "top-first",
    "bt709",
    True,
    "Xé=1",
)
HEADER = SequenceHeader(
    FORMAT,
    structure="low-delay",
    references=3,
    tools=frozenset({"deblock"}),
    predictors=(PredictorName("block"), PredictorName("mine", 7, b"\0\1model")),
)
GROUPS = [Group(True, 3, 0xDEADBEEF, (b"a" * 200, b"", b"c")), Group(False, 1, 5, (b"d",), 3)]


def stream(header=HEADER):
    return container.write_stream(header, GROUPS)


def read(data):
    reader = ContainerReader(io.BytesIO(data))
    return reader.header, list(reader)


def test_round_trip():
    assert read(stream()) == (HEADER, GROUPS)


def test_every_cut_and_every_flipped_bit_is_noticed():
    data = stream()
    damaged = [data[:size] for size in range(len(data))] + [data + b"\0"]
    damaged += [
        data[:i] + bytes([data[i] ^ 1 << b]) + data[i + 1 :] for i in range(len(data)) for b in range(8)
    ]
    for case in damaged:
        with pytest.raises(StreamError):
            read(case)


def test_an_unknown_tool_is_named(monkeypatch):
    known = sequence.STREAM_TOOLS
    with monkeypatch.context() as patch:
        patch.setattr(sequence, "STREAM_TOOLS", (*known, "future"))
        data = stream(SequenceHeader(FORMAT, structure="intra", tools=frozenset({"future"})))
    with pytest.raises(StreamError, match=f"tool {len(known)},"):
        read(data)


def test_joining():
    assert read(b"".join(container.join_streams(map(io.BytesIO, [stream(), stream()])))) == (
        HEADER,
        [*GROUPS, *(replace(group, first=group.first + 4) for group in GROUPS)],
    )
    with pytest.raises(InputError, match="same format"):
        list(container.join_streams(map(io.BytesIO, [stream(), stream(replace(HEADER, references=1))])))


@pytest.mark.parametrize("order", [(0, 2, 1), (0, 2), (0, 0, 1), (1, 2)])
def test_a_lost_repeated_or_swapped_packet_is_noticed_where_it_happens(order):
    groups = [Group(True, 2, 0, (b"a", b"b"), 2 * number) for number in order]
    data = container.write_header(HEADER) + b"".join(map(container.write_group, groups))
    with pytest.raises(StreamError, match="lost or misplaced: the one at byte"):
        read(data + container.write_end(2 * len(groups)))


@pytest.mark.parametrize(
    ("size", "most", "period"), [((1920, 1080), 65, 64), ((4096, 2160), 36, 32), ((8192, 4352), 9, 8)]
)
def test_large_pictures_come_in_shorter_groups(size, most, period):
    header = replace(HEADER, format=VideoFormat(*size))
    assert container.fitting_period(header.format, 64) == period
    assert read(container.write_stream(header, [Group(True, most, 0, ())]))[1][0].frame_count == most
    with pytest.raises(StreamError, match=f"claims {most + 1} frames; .* 1 to {most}"):
        read(container.write_stream(header, [Group(True, most + 1, 0, ())]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tools": frozenset({"lossless", "wiener"})}, "lossless, yet lists wiener"),
        ({"predictors": (PredictorName("lie"),) * 2}, "a predictor twice"),
        ({"predictors": ()}, "no predictor"),
        ({"predictors": (PredictorName(""),)}, "cannot have the name"),
        ({"predictors": (PredictorName("n" * 256),)}, "256 bytes of predictor name; the limit is 255"),
        ({"references": 5}, "5 references; the limit is 4"),
    ],
)
def test_a_header_that_breaks_a_rule_is_refused(changes, message):
    with pytest.raises(StreamError, match=message):
        read(stream(replace(HEADER, **changes)))


def test_nothing_may_follow_the_last_field():
    data = HEADER.to_bytes()
    for longer in (data + b"\0", data[:-1] + bytes([data[-1] | 1])):
        with pytest.raises(StreamError, match="after its last field"):
            SequenceHeader.from_bytes(longer)


def test_a_format_holds_only_what_a_header_can():
    assert VideoFormat(8, 8, frame_rate=30000 / 1001).frame_rate == Fraction(30000, 1001)
    with pytest.raises(InputError, match="terms must be at most"):
        VideoFormat(8, 8, pixel_aspect=Fraction(1, 1 << 31))
    with pytest.raises(InputError, match="must be a number"):
        VideoFormat(8, 8, frame_rate=float("nan"))
    with pytest.raises(InputError, match="65538 bytes; the limit is 65536"):
        VideoFormat(8, 8, comment="é" * 32769)


def test_primaries_and_transfer_are_coded_only_if_stated():
    hdr = replace(HEADER, format=replace(FORMAT, primaries="bt2020", transfer="smpte2084"))
    assert read(stream(hdr))[0] == replace(hdr, tools=HEADER.tools | {"color_description"})
    assert read(stream())[0].tools == HEADER.tools
    # As the first release wrote it.
    released = "c60002b1ff7a3f1af073b6de9630ea4f4c5284d865b5a5b9977c00005b5bd9195b00"
    assert HEADER.to_bytes().hex() == released
