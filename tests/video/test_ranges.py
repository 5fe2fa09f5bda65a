"""The same samples get the same score from any kind of file."""

from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.formats import VideoFormat
from lievc.video.color import frame_to_picture, picture_to_frame
from tests.support import save


@pytest.fixture(scope="module")
def rgb(small_clip):
    return np.stack([frame_to_picture(frame, small_clip.format) for frame in small_clip.frames[:4]])


def noisy(rgb, format):
    """Each sample is off by one, which is 48.13 dB."""
    return [tuple(plane ^ 1 for plane in picture_to_frame(picture, format)) for picture in rgb]


@pytest.mark.parametrize("name", ["a.y4m", "a.yuv", "a.avi", "a.mkv"])
@pytest.mark.parametrize("chroma", ["444", "420"])
@pytest.mark.parametrize(("span", "matrix"), [("full", "bt601"), ("limited", "bt601"), ("limited", "bt709")])
def test_rgb_against_yuv(tmp_path, rgb, name, chroma, span, matrix):
    format = VideoFormat(64, 48, chroma, color_range=span, matrix=matrix)
    path = save(tmp_path / name, format, noisy(rgb, format))
    options = {"pix_fmt": "yuv420p"} if (name, chroma) == ("a.yuv", "420") else {}
    for pair in ((rgb, path), (path, rgb)):
        assert lievc.compare(*pair, ssim=False, **options).psnr_yuv == pytest.approx(48.13, abs=0.01)


def test_a_range_that_was_inferred_is_stated(tmp_path, rgb, caplog):
    format = VideoFormat(64, 48, "444", color_range="full")
    lievc.compare(rgb, save(tmp_path / "a.yuv", format, noisy(rgb, format)), ssim=False)
    assert "a.yuv does not say how it was made from RGB: its samples fit full range" in caplog.text


def test_two_rgb_clips_are_converted_as_asked(rgb):
    assert lievc.compare(rgb, rgb // 2, ssim=False, pix_fmt="gray").psnr_u is None


@pytest.mark.parametrize(
    ("name", "span", "warning"),
    [("b.y4m", "full", "the ranges differ"), ("b.yuv", "full", "b.yuv looks full"), ("b.yuv", "limited", "")],
)
def test_ranges_that_differ_get_a_warning(tmp_path, rgb, caplog, name, span, warning):
    limited = VideoFormat(64, 48, color_range="limited")
    other = replace(limited, color_range=span)
    pair = (
        save(tmp_path / "a.y4m", limited, noisy(rgb, limited)),
        save(tmp_path / name, other, noisy(rgb, other)),
    )
    caplog.clear()
    assert lievc.compare(*pair, ssim=False).frames == 4
    assert warning in caplog.text and bool(caplog.text) == bool(warning)
