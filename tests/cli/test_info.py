import io
import json
from dataclasses import replace

import pytest

from lievc.bitstream.container import ContainerReader, write_header
from lievc.bitstream.sequence import PredictorName
from tests.support import run


def test_json_accounts_for_the_stream(stream):
    facts = json.loads(run("info", stream, "--json").out, parse_constant=pytest.fail)
    assert (facts["width"], facts["height"], facts["frames"]) == (64, 48, 9)
    assert (facts["frame_rate"], facts["size"]) == ("30000/1001", stream.stat().st_size)
    assert [frame["index"] for frame in facts["frame_list"] if frame["kind"] == "I"] == [0, 3, 6]
    units = [unit for group in ContainerReader(io.BytesIO(stream.read_bytes())) for unit in group.units]
    assert [frame["size"] for frame in facts["frame_list"]] == list(map(len, units))
    assert sum(share["area"] for share in facts["predictor_shares"].values()) == pytest.approx(1)
    assert 1 / 3 <= facts["predictor_shares"]["intra"]["area"] < 0.6


def test_the_text_describes_the_video_and_lists_frames(stream):
    text = run("info", stream, "--per-frame").out
    assert "64x48 yuv420p at 29.97 fps" in text and "9 frames" in text
    assert len(text.split("\n\n")[-1].splitlines()) == 1 + 9


def test_a_stream_whose_plug_in_is_missing_is_still_described(tmp_path, stream):
    reader = ContainerReader(io.BytesIO(stream.read_bytes()))
    header = replace(reader.header, predictors=(PredictorName("elsewhere"),))
    (path := tmp_path / "a.lie").write_bytes(write_header(header) + stream.read_bytes()[reader.position :])
    finished = run("info", path)
    assert "elsewhere" in finished.out and "--plugin" in finished.err
