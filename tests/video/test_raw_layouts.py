from fractions import Fraction

import numpy as np
import pytest

from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.video.color import frame_to_picture
from lievc.video.pixel_formats import pixel_format_name
from lievc.video.raw_names import RawName
from tests.support import Trickle, assert_same_frames, attempt, ffmpeg, load, raw_bytes, save

NTSC = Fraction(60000, 1001)


@pytest.fixture
def convert(make, tmp_path, small_clip):
    """A function that writes real footage in a layout."""
    source = save(tmp_path / "source.y4m", small_clip.format, small_clip.frames[:6])
    return lambda name, layout: make(name, f"-pix_fmt {layout} -f rawvideo", source=source)


def as_ffmpeg_reads(path, layout, wanted, size="64x48"):
    return ffmpeg(
        "-f",
        "rawvideo",
        "-s",
        size,
        "-pix_fmt",
        layout,
        "-i",
        path,
        "-pix_fmt",
        wanted,
        "-f",
        "rawvideo",
        "-",
    )


@pytest.mark.parametrize(
    "layout",
    ["nv12", "nv21", "nv24", "nv42", "p010le", "p010be", "yuyv422", "uyvy422", "yvyu422", "yuv422p10be"],
)
def test_layouts_of_yuv_by_option_and_by_name(convert, caplog, layout):
    path = convert(f"a_64x48_{layout}.yuv", layout)
    format, frames = load(path)
    assert raw_bytes(frames) == as_ffmpeg_reads(path, layout, pixel_format_name(format))
    assert_same_frames(load(Trickle(path.read_bytes()), size="64x48", pix_fmt=layout)[1], frames)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "layout", "options"),
    [
        ("a_64x48.rgb", "rgb24", {}),
        ("a_64x48_60_8bit.rgb", "gbrp", {}),
        ("a_64x48_60_8bit_rgb.yuv", "gbrp", {}),
        ("a_64x48_rgb.yuv", "rgb24", {}),
        ("a_64x48_10bit_444_GBR.yuv", "gbrp10le", {}),
        ("a_64x48.bgr", "bgr24", {}),
        ("a_64x48_bgra.raw", "bgra", {}),
        ("a.bin", "0rgb", {"size": "64x48", "pix_fmt": "0rgb"}),
        ("a_64x48.yuv", "gbrp", {"pix_fmt": "gbrp"}),
    ],
)
def test_layouts_of_rgb(convert, caplog, name, layout, options):
    format, frames = load(path := convert(name, layout), lossless=True, **options)
    if format.bit_depth == 10:
        assert format.matrix == "gbr" and raw_bytes(frames) == path.read_bytes()
    else:
        pictures = np.stack([frame_to_picture(frame, format) for frame in frames])
        assert pictures.tobytes() == as_ffmpeg_reads(path, layout, "rgb24")
    assert not caplog.text


def test_raw_rgb_is_converted_like_any_other(convert):
    path = convert("a_64x48.rgb", "rgb24")
    for options, chroma in (({}, "444"), ({"pix_fmt": "yuv420p"}, "420")):
        format, frames = load(path, **options)
        assert (format.chroma, format.from_rgb, len(frames)) == (chroma, True, 6)


@pytest.mark.parametrize(
    ("name", "layout"),
    [("a.nv12", "nv12"), ("a.NV21", "nv21"), ("a.p010", "p010le"), ("rgb_camera.yuv", "yuv420p")],
)
def test_the_suffix_gives_the_layout_and_a_stray_word_does_not(convert, name, layout):
    format, frames = load(path := convert(name, layout), size="64x48")
    assert raw_bytes(frames) == as_ffmpeg_reads(path, layout, pixel_format_name(format))


def test_odd_sizes_and_swapped_planes(tmp_path, noise_frames):
    (y, u, v), *_ = frames = noise_frames(VideoFormat(5, 3), 1)
    for layout, planes in (("yv12", (y, v, u)), ("nv12", (y, np.dstack([u, v])))):
        assert_same_frames(load(raw_bytes([planes]), size="5x3", pix_fmt=layout)[1], frames)


@pytest.mark.parametrize(
    ("name", "size", "rate", "depth", "chroma"),
    [
        ("Market3Clip4000r2_1920x1080p_50_10_709_ct2020_420.yuv", (1920, 1080), 50, 10, "420"),
        ("BalloonFestival_1920x1080p_24_10b_pq_709_ct2020_420_rev1.yuv", (1920, 1080), 24, 10, "420"),
        ("DayStreet_3840x2160_60p_10bit_420_hlg.yuv", (3840, 2160), 60, 10, "420"),
        ("NebutaFestival_2560x1600_60_10bit_crop.yuv", (2560, 1600), 60, 10, ""),
        ("Beauty_1920x1080_120fps_420_8bit_YUV.yuv", (1920, 1080), 120, 8, "420"),
        ("Traffic_2560x1600_30Hz_8b_P422.yuv", (2560, 1600), 30, 8, "422"),
        ("park_joy_444_720p50.yuv", (1280, 720), 50, None, "444"),
        ("720p5994_stockholm_ter.yuv", (1280, 720), NTSC, None, ""),
        ("BQSquare_416x240_60_12.yuv", (416, 240), 60, None, ""),
        ("v0_texture_1920x1080_yuv420p10le.yuv", (1920, 1080), None, 10, "420"),
    ],
)
def test_the_names_of_public_test_sets(name, size, rate, depth, chroma):
    named = RawName.of(name)
    assert (named.size, named.frame_rate, named.bit_depth, named.chroma) == (size, rate, depth, chroma)


def test_a_name_gives_the_colors(convert):
    format = load(convert("a_64x48p_24_10b_pq_709_ct2020_420_videoRange.yuv", "yuv420p10le"))[0]
    found = format.matrix, format.primaries, format.transfer, format.color_range
    assert found == ("bt2020", "bt2020", "smpte2084", "limited")


@pytest.mark.parametrize("word", ["yuv420p16le", "12bit", "p016", "rgb48le", "yuv411p"])
def test_a_name_of_what_cannot_be_read_is_refused(tmp_path, word):
    (path := tmp_path / f"a_8x8_{word}.yuv").write_bytes(bytes(1152))
    with pytest.raises(InputError, match="is named as"):
        load(path)


def test_ten_bits_without_a_label_are_read_with_a_warning(convert, caplog):
    format, frames = load(path := convert("Fire_64x48_30fps_bt709_420_videoRange.yuv", "yuv420p10le"))
    assert (format.bit_depth, len(frames), raw_bytes(frames)) == (10, 6, path.read_bytes())
    assert "looks like 10 bits" in caplog.text
    assert len(load(path, pix_fmt="yuv420p")[1]) == 12


@pytest.mark.parametrize("layout", ["nv12", "p010le", "yuyv422", "uyvy422", "rgb24", "yuv422p", "yuv444p"])
def test_a_guess_that_looks_wrong_gets_a_warning_even_when_quiet(convert, layout):
    path = convert("a_64x48.yuv", layout)
    assert f"looks more like {layout}" in attempt("compare", "-q", "--no-ssim", path, path).err
