import io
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
GROUPS = [Group(True, 3, 0xDEADBEEF, (b"a" * 200, b"", b"c")), Group(False, 1, 5, (b"d",))]


def stream(header=HEADER):
    return b"".join(
        [container.write_header(header), *map(container.write_group, GROUPS), container.write_end(4)]
    )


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
        data = stream(SequenceHeader(FORMAT, tools=frozenset({"future"})))
    with pytest.raises(StreamError, match=f"tool {len(known)},"):
        read(data)


def test_joining():
    assert read(container.join_streams([stream(), stream()])) == (HEADER, GROUPS * 2)
    with pytest.raises(InputError, match="same format"):
        container.join_streams([stream(), stream(SequenceHeader(FORMAT))])
