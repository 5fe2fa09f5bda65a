"""A key frame interval in seconds."""

from fractions import Fraction

import pytest

import lievc
from lievc import InputError, Settings
from tests.support import run, save


@pytest.mark.parametrize(
    ("given", "rate", "frames"),
    [("1s", Fraction(30000, 1001), 30), ("0.5s", 50, 25), ("2 s", 24, 48), (".001s", 25, 1), (7, None, 7)],
)
def test_seconds_become_the_nearest_number_of_frames(given, rate, frames):
    assert Settings(keyint=given).at_frame_rate(rate).keyint == frames


@pytest.mark.parametrize("given", ["0s", "-1s", "s", "1m", "nans", 1.5, 0])
def test_what_is_no_interval_is_refused(given):
    with pytest.raises(InputError, match="keyint must be"):
        Settings(keyint=given)


def test_seconds_need_a_frame_rate():
    with pytest.raises(InputError, match="no frame rate"):
        lievc.Encoder(lievc.VideoFormat(16, 16), keyint="1s")


def test_the_command_and_the_function_take_seconds(tmp_path, small_clip):
    clip, stream = save(tmp_path / "clip.y4m", small_clip.format, small_clip), tmp_path / "clip.lie"
    run("encode", clip, "-o", stream, "--keyint", "0.1s")
    assert stream.read_bytes() == lievc.encode(clip, keyint=3) == lievc.encode(clip, keyint="0.1s")
