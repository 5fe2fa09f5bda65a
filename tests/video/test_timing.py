from fractions import Fraction

import pytest
from PIL import Image

from tests.support import Trickle, load

NTSC = Fraction(30000, 1001)


@pytest.mark.parametrize(
    ("name", "options", "rate"),
    [
        ("a.m2v", "-c:v mpeg2video", 50),
        ("a.m2v", "-c:v mpeg2video -flags +ildct+ilme", NTSC),
        ("a.m1v", "-c:v mpeg1video -f mpeg1video", 60),
        ("a.m4v", "-c:v mpeg4 -f m4v", 50),
        ("a.264", "-c:v libx264", 50),
        ("a.264", "-c:v libx264 -flags +ildct+ilme", NTSC),
        ("a.265", "-c:v libx265 -x265-params log-level=none -f hevc", 50),
        ("a.ts", "-c:v libx264 -flags +ildct+ilme", NTSC),
        ("a.mpg", "-c:v mpeg2video -bf 2", 50),
        ("a.mkv", "-c:v libx264", Fraction(24000, 1001)),
        ("a.mkv", "-c:v ffv1", 240),
        ("a.flv", "-c:v libx264", NTSC),
        ("a.wmv", "", 50),
        ("a.ivf", "-c:v libvpx", 50),
        ("a.nut", "", Fraction(25, 2)),
        ("a.gif", "", 30),
        ("a.png", "-f apng", 15),
    ],
)
def test_the_rate_is_the_one_that_the_file_was_written_with(make, caplog, name, options, rate):
    path = make(name, options, 9, rate)
    assert load(path)[0].frame_rate == rate
    assert load(Trickle(path.read_bytes()))[0].frame_rate == rate
    assert "uneven" not in caplog.text


def test_a_gap_that_reordering_leaves_is_not_uneven_timing_but_a_long_one_is(make, caplog):
    for name, gap, rate in (("short.mkv", 2, 25), ("long.mkv", 48, 5)):
        path = make(name, f"-vf setpts=(N+{gap}*min(N\\,1))/25/TB -fps_mode vfr -c:v libx264", 12)
        assert load(path)[0].frame_rate == rate and (name in caplog.text) == (gap == 48)


def test_avi_whose_header_counts_ticks_and_not_frames(make, caplog):
    path = make("a.avi", "-c copy", source=make("a.mp4", "-c:v libx264", 9, 50))
    assert load(path)[0].frame_rate == 50 and not caplog.text


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.avi"])
def test_uneven_timing_gives_the_mean_and_a_warning(make, caplog, name):
    path = make(name, "-vf setpts=N*N/25/TB -fps_mode vfr -bf 0", 10)
    format, frames = load(path)
    assert len(frames) == 10 and format.frame_rate == 10 / Fraction(82, 25)
    assert "uneven timing" in caplog.text
    assert load(path, start=1, frames=3)[0].frame_rate == 3 / Fraction(16 - 1, 25)
    caplog.clear()
    assert load(path, fps=5)[0].frame_rate == 5 and not caplog.text


def test_a_pipe_whose_rate_changes_late_gets_a_warning(make, caplog):
    path = make("a.mkv", "-vf scale=8:8,setpts=(N+9*max(N-280\\,0))/25/TB -fps_mode vfr -c:v ffv1", 300)
    assert load(Trickle(path.read_bytes()))[0].frame_rate == 25
    assert "a mean of 15.9" in caplog.text


@pytest.mark.parametrize("name", ["a.webp", "a.png", "a.gif"])
@pytest.mark.parametrize(("durations", "rate"), [([100] * 3, 10), ([100, 400, 100], 5)])
def test_animated_images_keep_their_pace(tmp_path, caplog, name, durations, rate):
    pages = [Image.new("RGB", (8, 8), (90 * n, 0, 0)) for n in range(3)]
    pages[0].save(tmp_path / name, save_all=True, append_images=pages[1:], duration=durations)
    assert load(tmp_path / name)[0].frame_rate == rate
    assert ("uneven" in caplog.text) == (rate == 5)
