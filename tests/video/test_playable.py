"""Files that play are read as ffmpeg decodes them, and damage is still refused."""

import pytest

from lievc.errors import InputError
from tests.support import ffmpeg, load, raw_bytes

GOP = "keyint=8:min-keyint=8:bframes=3:b-adapt=0:scenecut=0"
OPEN_GOPS = {
    "h264": f"-c:v libx264 -x264-params open-gop=1:repeat-headers=1:{GOP}",
    "hevc": f"-c:v libx265 -x265-params log-level=none:repeat-headers=1:{GOP}",
    "mpeg2": "-c:v mpeg2video -g 8 -bf 2",
}


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".ts"])
@pytest.mark.parametrize("codec", OPEN_GOPS)
def test_a_cut_at_an_open_gop_gives_the_last_frames_at_their_rate(make, codec, suffix):
    whole = make("whole.mp4", OPEN_GOPS[codec], 24)
    format, frames = load(make(f"cut{suffix}", "-ss 0.72 | -c copy", source=whole))
    assert len(frames) >= 6 and format.frame_rate == 25
    assert raw_bytes(frames) == raw_bytes(load(whole)[1][-len(frames) :])


@pytest.mark.parametrize("codec", OPEN_GOPS)
def test_a_capture_that_starts_between_key_frames(make, codec):
    whole = make("whole.ts", OPEN_GOPS[codec], 24)
    data = whole.read_bytes()
    frames = load(data[len(data) // 188 // 4 * 188 :])[1]
    assert len(frames) >= 8
    assert raw_bytes(frames) == raw_bytes(load(whole)[1][-len(frames) :])


def test_theora_that_repeats_a_frame(make):
    path = make("a.ogv", "-vf tpad=start=1:start_mode=clone -q:v 5 -c:v libtheora", 5)
    frames = load(path)[1]
    assert len(frames) == 4
    assert raw_bytes(frames) == ffmpeg("-i", path, "-fps_mode", "passthrough", "-f", "rawvideo", "-")


@pytest.mark.parametrize("place", [0.3, 0.7])
@pytest.mark.parametrize("codec", ["h264", "mpeg2"])
def test_damage_in_an_open_gop_is_refused(make, codec, place):
    data = bytearray((path := make("a.mp4", OPEN_GOPS[codec], 24)).read_bytes())
    start = int(place * data.index(b"moov"))
    data[start : start + 300] = b"\xff\0\0" * 100
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        load(path)


@pytest.mark.parametrize("name", ["a.m4a", "a.mp3", "a.flac"])
def test_cover_art_is_not_video(make, tmp_path, name):
    inputs = "-f", "lavfi", "-i", "sine=d=0.3", "-i", make("cover.jpg", frames=1), "-map", 0, "-map", 1
    ffmpeg(*inputs, "-c:v", "copy", "-disposition:v", "attached_pic", tmp_path / name)
    with pytest.raises(InputError, match="holds no video"):
        load(tmp_path / name)


def test_a_film_with_cover_art_gives_the_film(make, tmp_path):
    inputs = "-i", make("cover.jpg", "-s 128x128", 1), "-i", make("film.mp4"), "-map", 0, "-map", 1
    ffmpeg(*inputs, "-c", "copy", "-disposition:v:0", "attached_pic", tmp_path / "both.mp4")
    format, frames = load(tmp_path / "both.mp4")
    assert (format.width, len(frames)) == (64, 3)
