"""Numbers and names far beyond reason get one short line, and at once."""

import numpy as np
import pytest

import lievc
from lievc.errors import InputError
from tests.support import attempt, run

HUGE, ENDLESS = 10**30, 10**5000


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    path = tmp_path_factory.mktemp("absurd") / "tiny.lie"
    lievc.encode(np.zeros((2, 16, 16), np.uint8), path, fps=25, preset="fast")
    return path


@pytest.mark.parametrize(
    ("command", "flag", "value", "cause"),
    [
        ("encode", "--keyint", "9" * 5000 + "s", "keyint must be"),
        ("encode", "--bitrate", "1e308", "bitrate must be"),
        ("extract", "--frame-rate", "1e999999999", "a share of the stream's"),
        ("inspect", "--start", HUGE, "has no frame"),
    ],
    ids=range(4),
)
def test_in_a_flag(tmp_path, tiny, command, flag, value, cause):
    finished = attempt(command, tiny, "-o", tmp_path / "out", flag, value)
    finished.refused(2, cause)
    assert len(finished.err) < 300


def test_more_frames_than_there_are_mean_all(tmp_path, tiny):
    run("inspect", tiny, "-o", tmp_path / "out.npz", "--frames", HUGE)
    with np.load(tmp_path / "out.npz") as arrays:
        assert len(arrays["frames"]) == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: lievc.Settings(bitrate=ENDLESS),
        lambda: lievc.Settings(preset=ENDLESS),
        lambda: lievc.Settings(predictors=ENDLESS),
        lambda: lievc.VideoFormat(8, 8, frame_rate=ENDLESS),
        lambda: lievc.VideoFormat(8, 8, pixel_aspect="1e999999999"),
        lambda: lievc.extract(b"LIE", frame_rate=ENDLESS),
    ],
)
def test_in_an_argument(call):
    with pytest.raises(InputError) as caught:
        call()
    assert len(str(caught.value)) < 200


@pytest.mark.posix
def test_the_system_s_complaint_of_a_long_name_is_cut(tmp_path):
    finished = attempt("encode", "y" * 5000 + ".y4m", "-o", tmp_path / "out.lie")
    assert "name too long" in finished.err and len(finished.err) < 300


def test_an_unknown_tool_gets_the_nearest_name_and_not_all():
    with pytest.raises(InputError, match=r"'wienner'; did you mean wiener\?$"):
        lievc.Settings(tools={"wienner": 0})
