from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.video.color import frame_to_picture
from tests.support import Trickle, assert_same_frames, ffmpeg, load, raw_bytes, save

TAGGED = VideoFormat(32, 16, "420", 8, Fraction(30000, 1001), Fraction(4, 3), "full", matrix="bt709")
RGB = np.random.default_rng(0).integers(0, 256, (3, 16, 32, 3), np.uint8)


def write_with_pyav(path, codec, layout, times=range(3), options=None):
    """Gray pictures that get lighter by 10 a frame, at the given milliseconds."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options=options)
        stream.width, stream.height, stream.pix_fmt = 32, 16, layout
        stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        for index, time in enumerate(times):
            picture = av.VideoFrame.from_ndarray(np.full((16, 32, 4), 10 * index, np.uint8), "rgba")
            picture.pts, picture.time_base = time, Fraction(1, 1000)
            container.mux(stream.encode(picture.reformat(format=layout)))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".mov", ".webm", ".avi", ".264"])
def test_containers_keep_every_sample(tmp_path, noise_frames, suffix):
    frames = noise_frames(TAGGED, 3)
    format, found = load(save(tmp_path / f"é [a] 100%d {suffix}", TAGGED, frames))
    assert_same_frames(found, frames)
    assert format.frame_rate == TAGGED.frame_rate
    if suffix != ".avi":
        assert (format.color_range, format.matrix) == ("full", "bt709")
    assert format.pixel_aspect == TAGGED.pixel_aspect


@pytest.mark.parametrize("layout", [("400", 8), ("400", 10), ("420", 10), ("422", 8), ("444", 10)])
def test_matroska_holds_every_layout_at_odd_sizes(tmp_path, noise_frames, layout):
    frames = noise_frames(format := VideoFormat(17, 15, *layout))
    assert_same_frames(load(save(tmp_path / "clip.mkv", format, frames))[1], frames)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".webm"])
def test_rgb_comes_back_as_rgb(tmp_path, suffix):
    format, frames = load(save(tmp_path / f"clip{suffix}", *load(RGB, lossless=True)), lossless=True)
    np.testing.assert_array_equal([frame_to_picture(frame, format) for frame in frames], RGB)


def test_a_gif_of_few_colors_is_exact(tmp_path):
    flags = RGB // 128 * 255
    format, frames = load(save(tmp_path / "clip.gif", *load(flags, lossless=True)), lossless=True)
    np.testing.assert_array_equal([frame_to_picture(frame, format) for frame in frames], flags)


def test_a_size_that_h264_cannot_hold_is_refused(tmp_path, noise_frames):
    with pytest.raises(InputError, match="17x15.*write .mkv"):
        save(tmp_path / "clip.mp4", VideoFormat(17, 15), noise_frames(VideoFormat(17, 15)))
    assert not list(tmp_path.iterdir())


def test_real_footage_matches_ffmpeg(footage, carphone):
    decoded = ffmpeg("-i", footage / "carphone_pristine.mp4", "-frames:v", 17, "-f", "rawvideo", "-")
    assert raw_bytes(carphone.frames) == decoded


@pytest.mark.parametrize("suffix", [".mkv", ".264"])
def test_a_container_can_come_through_a_pipe(tmp_path, noise_frames, suffix):
    path = save(tmp_path / f"clip{suffix}", TAGGED, frames := noise_frames(TAGGED, 3))
    assert_same_frames(load(Trickle(path.read_bytes()))[1], frames)


@pytest.mark.parametrize("clockwise_turns", [1, 2, 3])
def test_phone_video_is_turned_upright(tmp_path, noise_frames, clockwise_turns):
    frames = noise_frames(format := replace(TAGGED, color_range="limited"))
    data = bytearray(save(path := tmp_path / "phone.mp4", format, frames).read_bytes())
    cosine, sine = [(0, 1), (-1, 0), (0, -1)][clockwise_turns - 1]
    matrix = np.array([cosine, sine, 0, -sine, cosine, 0, 0, 0, 1 << 14]) << 16
    place = data.index(b"tkhd") + 44
    data[place : place + 36] = matrix.astype(">i4").tobytes()
    path.write_bytes(data)
    found_format, found = load(path)
    assert_same_frames(found, [[np.rot90(plane, -clockwise_turns) for plane in frame] for frame in frames])
    assert found_format.pixel_aspect == (Fraction(4, 3) if clockwise_turns == 2 else Fraction(3, 4))
    assert raw_bytes(found) == ffmpeg("-i", path, "-f", "rawvideo", "-")


@pytest.mark.parametrize(("name", "codec"), [("clip.mp4", "libx264"), ("clip.mkv", "ffv1")])
def test_a_variable_frame_rate_gives_every_frame_once(tmp_path, name, codec):
    path = write_with_pyav(tmp_path / name, codec, "yuv420p", [0, 40, 80, 520, 560, 2000], {"qp": "0"})
    lumas = [frame[0][0, 0] for frame in load(path)[1]]
    assert lumas == [round(16 + 10 * index * 219 / 255) for index in range(6)]


@pytest.mark.parametrize(
    ("layout", "cause", "depth"),
    [
        ("yuv420p12le", "12 bits", 10),
        ("gray16le", "16 bits", 10),
        ("yuva420p", "alpha", 8),
        ("bgra", "alpha", 8),
    ],
)
def test_depth_and_alpha_are_converted_with_a_warning_or_refused(tmp_path, caplog, layout, cause, depth):
    path = write_with_pyav(tmp_path / "clip.mkv", "ffv1", layout)
    assert load(path)[0].bit_depth == depth
    assert cause in caplog.text
    with pytest.raises(InputError, match=cause):
        load(path, lossless=True)


def test_the_interlaced_flag_is_read(tmp_path):
    path = write_with_pyav(tmp_path / "clip.mkv", "libx264", "yuv420p", options={"x264-params": "bff=1"})
    assert load(path)[0].scan == "bottom-first"


def test_an_output_that_loses_the_interlaced_flag_says_so(tmp_path, noise_frames, caplog):
    save(tmp_path / "clip.avi", replace(TAGGED, scan="top-first"), noise_frames(TAGGED))
    assert "interlaced" in caplog.text


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".264", ".avi"])
def test_a_container_that_is_cut_short_is_an_error(tmp_path, noise_frames, suffix):
    path = save(tmp_path / f"clip{suffix}", TAGGED, noise_frames(TAGGED, 20))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 5 // 8])
    with pytest.raises(InputError, match="cut short"):
        load(path)


def test_a_change_of_size_is_named(tmp_path, noise_frames):
    formats = VideoFormat(32, 16), VideoFormat(16, 16)
    parts = [save(tmp_path / "part.264", format, noise_frames(format)).read_bytes() for format in formats]
    (path := tmp_path / "joined.264").write_bytes(b"".join(parts))
    with pytest.raises(InputError, match="from 32x16 .* to 16x16 .* at frame 2"):
        load(path)


@pytest.mark.parametrize("name", ["notes.txt", "clip.mp4", "clip"])
def test_text_is_not_video(tmp_path, name):
    (tmp_path / name).write_text("These are some notes.\n" * 200)
    with pytest.raises(InputError, match="not a video|holds no video"):
        load(tmp_path / name)


def test_a_frame_rate_that_a_container_cannot_hold_is_refused(tmp_path, noise_frames):
    format = VideoFormat(16, 16, frame_rate=Fraction(1, 10**9))
    with pytest.raises(InputError, match="cannot hold a frame rate of 1/1000000000"):
        save(tmp_path / "slow.mkv", format, noise_frames(format, 1))


@pytest.mark.parametrize("chroma", ["400", "420", "422"])
def test_planes_of_rgb_are_never_subsampled(chroma):
    with pytest.raises(InputError, match=f"gbr needs chroma 444, not {chroma}"):
        VideoFormat(16, 16, chroma, matrix="gbr")
