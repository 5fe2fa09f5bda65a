import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.lab.comparison import Difference
from lievc.lab.psnr import count_capped, name_capped
from lievc.video import Video
from tests.support import ffmpeg, load, save


def distort(frames, peak):
    """Noise that grows from frame to frame, so that the two ways of pooling differ."""
    random = np.random.default_rng(0)
    return [
        tuple(np.clip(p + random.normal(0, 1 + 4 * index, p.shape), 0, peak).astype(p.dtype) for p in frame)
        for index, frame in enumerate(frames)
    ]


@pytest.mark.parametrize("format", [VideoFormat(34, 18), VideoFormat(34, 18, "422", 10)])
def test_psnr_agrees_with_ffmpeg(tmp_path, noise_frames, format):
    frames = noise_frames(format, 4)
    a, b = save(tmp_path / "a.y4m", format, frames), tmp_path / "b.y4m"
    save(b, format, distort(frames, format.peak))
    printed = ffmpeg("-i", a, "-i", b, "-lavfi", "psnr,metadata=print:file=-", "-f", "null", "-").decode()
    psnr, mse = (
        np.array([re.findall(rf"\.{name}\.{plane}=(.*)", printed) for plane in "yuv"], float)
        for name in ("psnr", "mse")
    )
    result = lievc.compare(a, b, ssim=False)
    assert [row["psnr_v"] for row in result.per_frame] == pytest.approx(psnr[2], abs=1e-4)
    assert [result.psnr_y, result.psnr_u, result.psnr_v] == pytest.approx(psnr.mean(axis=1), abs=1e-4)
    assert result.psnr_yuv == pytest.approx(psnr.mean(axis=1) @ [6, 1, 1] / 8, abs=1e-4)
    assert result.pooled["psnr_y"] == pytest.approx(10 * np.log10(format.peak**2 / mse[0].mean()), abs=1e-4)
    assert result.peak == format.peak


def test_the_first_difference_is_located(small_clip):
    changed = [tuple(plane.copy() for plane in frame) for frame in small_clip]
    before = int(changed[3][2][5, 7])
    changed[3][2][5, 7] += 1
    changed[4][0][0, 0] += 1
    result = lievc.compare(small_clip, changed, ssim=False)
    assert not result.identical
    assert result.first_difference == Difference(3, "V", 7, 5, before, before + 1)


def test_identical_clips_score_finite_values(small_clip):
    result = lievc.compare(small_clip, small_clip)
    assert (result.identical, result.psnr_yuv, result.ssim, result.frames) == (True, 100, 1, 9)


def test_rgb_clips_that_differ_by_one_in_blue_are_not_identical():
    a = np.full((1, 4, 4, 3), 100, np.uint8)
    b = a.copy()
    b[0, 1, 2, 2] += 1
    assert lievc.compare(a, b).first_difference == Difference(0, "B", 2, 1, 100, 101)


def test_rgb_is_scored_in_the_layout_of_the_other_side():
    rgb = np.random.default_rng(0).integers(0, 256, (2, 8, 8, 3), np.uint8)
    result = lievc.compare(rgb, Video("converted", *load(rgb, pix_fmt="yuv420p")))
    assert (result.psnr_yuv, result.identical) == (100, False)


def test_raw_video_takes_the_format_of_the_other_side(tmp_path, small_clip):
    assert lievc.compare(save(tmp_path / "a.yuv", small_clip.format, small_clip), small_clip).identical


def test_clips_that_do_not_match_are_both_named(small_clip, carphone):
    with pytest.raises(InputError, match="small is 64x48.*carphone is 176x144"):
        lievc.compare(small_clip, carphone)
    with pytest.raises(InputError, match="small has 9 frames, but short has 2.*--frames 2"):
        lievc.compare(small_clip, Video("short", small_clip.format, small_clip.frames[:2]), ssim=False)


def deepened(video, extra=0):
    frames = [tuple((plane.astype(np.uint16) << 2) + extra for plane in frame) for frame in video.frames]
    return replace(video.format, bit_depth=10), frames


@pytest.mark.parametrize(
    ("name", "options"),
    [("rec.y4m", {}), ("rec.yuv", {"pix_fmt": "yuv420p10le"}), ("rec.yuv", {}), ("rec.yuv", {"frames": 3})],
)
def test_an_8_bit_source_equals_its_10_bit_copy(tmp_path, small_clip, name, options):
    source = save(tmp_path / "source.y4m", small_clip.format, small_clip)
    copy = save(tmp_path / name, *deepened(small_clip))
    for pair in ((source, copy), (copy, source)):
        result = lievc.compare(*pair, ssim=False, **options)
        assert (result.identical, result.frames) == (True, options.get("frames", 9))
        assert "shifted up two bits" in result.depth_convention


def test_an_error_of_one_in_10_bits_counts_as_a_quarter(tmp_path, small_clip):
    source = save(tmp_path / "source.yuv", small_clip.format, small_clip)
    result = lievc.compare(source, Video("deep", *deepened(small_clip, 1)), ssim=False)
    assert (result.peak, result.psnr_y) == (1020, pytest.approx(20 * np.log10(255 * 4)))


def test_frames_at_the_cap_are_named(small_clip):
    frames = [(y + (index not in (0, 1, 2, 7)), u + 1, v) for index, (y, u, v) in enumerate(small_clip)]
    capped = lievc.compare(small_clip, frames, ssim=False).capped_frames
    assert capped == {"Y": [0, 1, 2, 7], "V": list(range(9))}
    assert (count_capped(capped), name_capped(capped)) == (9, "Y 0-2 7; V 0-8")


@pytest.mark.parametrize("model", ["vmaf_v0.6.1", "vmaf_v0.6.1neg"])
def test_vmaf_agrees_with_ffmpeg(tmp_path, small_clip, model):
    a = save(tmp_path / "a.y4m", small_clip.format, small_clip)
    b = save(tmp_path / "b.y4m", small_clip.format, distort(small_clip.frames, 255))
    command = [pytest.importorskip("imageio_ffmpeg").get_ffmpeg_exe(), "-nostdin", "-i", b, "-i", a, "-lavfi"]
    said = subprocess.run(
        [*command, f"libvmaf=model=version={model}", "-f", "null", "-"], capture_output=True
    )
    result = lievc.compare(a, b, ssim=False, vmaf=model)
    assert result.vmaf == pytest.approx(float(re.search(rb"VMAF score: ([\d.]+)", said.stderr)[1]), abs=0.01)
    assert result.vmaf_model == model and result.per_frame[0]["vmaf"] > result.per_frame[-1]["vmaf"]


def test_a_tiny_picture_has_no_vmaf():
    tiny = np.zeros((2, 8, 8), np.uint8)
    assert lievc.compare(tiny, tiny, vmaf=True).vmaf is None
