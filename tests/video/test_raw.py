import logging
from fractions import Fraction

import numpy as np
import pytest

from lievc.errors import InputError
from lievc.formats import VideoFormat
from tests.support import Trickle, assert_same_frames, load, raw_bytes, save


@pytest.mark.parametrize(
    ("name", "format", "stated"),
    [
        ("Foreman_352x288_30.YUV", VideoFormat(352, 288, frame_rate=30), "352x288 yuv420p at 30 fps"),
        ("bus_cif.yuv", VideoFormat(352, 288), "352x288 yuv420p"),
        ("a_416x240_50fps_10bit.yuv", VideoFormat(416, 240, "420", 10, 50), "416x240 yuv420p10le at 50 fps"),
        ("b_32x16_29.97_444.yuv", VideoFormat(32, 16, "444", 8, Fraction(30000, 1001)), "32x16 yuv444p"),
        ("c_32x16_yuv422p10le.yuv", VideoFormat(32, 16, "422", 10), "32x16 yuv422p10le"),
        ("d_420x400_10bit.yuv", VideoFormat(420, 400, "420", 10), "420x400 yuv420p10le"),
        ("akiyo_qcif_gray.yuv", VideoFormat(176, 144, "400"), "176x144 gray"),
    ],
)
def test_the_format_is_read_from_the_name_and_stated(tmp_path, noise_frames, caplog, name, format, stated):
    caplog.set_level(logging.INFO, "lievc")
    frames = noise_frames(format, 1)
    (tmp_path / name).write_bytes(raw_bytes(frames))
    found_format, found = load(tmp_path / name)
    assert found_format == format
    assert_same_frames(found, frames)
    assert stated in caplog.text and "from its name" in caplog.text


def test_options_override_the_name(tmp_path, noise_frames):
    format = VideoFormat(6, 4, "444", 10, Fraction(25, 2))
    path = save(tmp_path / "wrong_cif_30.yuv", format, frames := noise_frames(format))
    found_format, found = load(path, size=(6, 4), pix_fmt="yuv444p10le", fps="12.5")
    assert found_format == format
    assert_same_frames(found, frames)


@pytest.mark.parametrize(("name", "cause"), [("clip.yuv", "--size WxH"), ("clip_8x8_v210.yuv", "v210")])
def test_a_name_that_does_not_give_a_readable_format_is_refused(tmp_path, name, cause):
    (tmp_path / name).write_bytes(bytes(96))
    with pytest.raises(InputError, match=cause):
        load(tmp_path / name)


def test_leftover_bytes_are_counted(tmp_path):
    path, data = tmp_path / "clip_8x8.yuv", bytes(2 * 96 + 17)
    path.write_bytes(data)
    for source in (path, Trickle(data)):
        with pytest.raises(InputError, match="17 bytes are left over after 2 frames.*--frames 2"):
            load(source, size=(8, 8))
    assert len(load(path, frames=2)[1]) == 2


def test_a_sample_above_ten_bits_is_named(tmp_path):
    samples = np.zeros(2 * 96, "<u2")
    samples[100] = 1024
    samples.tofile(path := tmp_path / "clip_8x8_10bit.yuv")
    with pytest.raises(InputError, match="frame 1 holds the sample 1024"):
        load(path)
