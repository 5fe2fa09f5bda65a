import io

import pytest

import lievc
from lievc.bitstream.container import Group, write_stream
from lievc.bitstream.sequence import SequenceHeader
from lievc.formats import VideoFormat
from lievc.video.input_file import InputFile
from lievc.video.reader import limit_pixels
from tests.support import Trickle, attempt

HUGE = write_stream(
    SequenceHeader(VideoFormat(8192, 4352), structure="intra"), [Group(True, 9, 0, (b"",) * 9)]
)


@pytest.mark.parametrize(
    "command",
    [
        "decode huge.lie -o out.y4m",
        "decode huge.lie -o out.y4m --conceal",
        "info huge.lie",
        "inspect huge.lie -o out.html",
        "extract huge.lie -o out.lie --frame-rate 1/2",
        "compare huge.lie huge.lie",
        "encode huge.lie -o out.lie",
        "rd huge.lie -o out",
        "train huge.lie -o out.npz",
        "reproduce pan huge.lie -o out",
        "benchmark huge.lie",
    ],
)
def test_every_command_that_decodes_names_the_size(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "huge.lie").write_bytes(HUGE)
    attempt(*command.split(), "--max-pixels", 2073600).refused(2, "8192x4352", "--max-pixels 2073600")


@pytest.mark.parametrize(
    "call",
    [
        lievc.decode,
        lievc.Decoder,
        lievc.open_video,
        lievc.encode,
        lambda stream, **limit: lievc.compare(stream, stream, **limit),
        lambda stream, **limit: lievc.extract(stream, frame_rate="1/2", **limit),
        lambda stream, **limit: next(lievc.trace(stream, **limit)),
    ],
)
def test_so_does_every_function(call):
    with pytest.raises(lievc.StreamError, match="8192x4352"):
        call(HUGE, max_pixels=8192 * 4352 - 1)


@pytest.mark.parametrize("limit", [None, 8192 * 4352])
def test_a_stream_within_the_limit_is_read_from_its_start(limit):
    for source in (io.BytesIO(HUGE), Trickle(HUGE)):
        assert limit_pixels(InputFile(source, "it"), limit).read() == HUGE
    assert lievc.Decoder(HUGE, max_pixels=limit).format.width == 8192
