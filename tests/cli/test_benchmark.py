import json
import sys

import pytest

import lievc
from lievc.lab.rd.published.curves import import_curves
from tests.support import attempt, run, running_jobs_here, save


@pytest.fixture(scope="module")
def short(tmp_path_factory, small_clip):
    return save(tmp_path_factory.mktemp("short") / "short.y4m", small_clip.format, small_clip.frames[:3])


@pytest.fixture(scope="module")
def measured(tmp_path_factory, short):
    folder = tmp_path_factory.mktemp("benchmark")
    with running_jobs_here():
        return folder, run("benchmark", short, "--row", "one-key", "--preset", "fast", "-o", folder).out


def test_the_saved_points_are_real_and_give_the_printed_figures(short, measured):
    folder, printed = measured
    report = lievc.Report(import_curves(folder / "points.csv"))
    ours, theirs = report.curve("lievc-fast"), report.curve("vvenc-medium")
    stream = lievc.encode(short, preset="fast", qp=22)
    assert ours[0].bytes == len(stream)
    assert ours[0].psnr_yuv == pytest.approx(lievc.compare(short, stream).psnr_yuv)
    figures = [
        f"{lievc.bd_rate(theirs, ours, key):+.1f}%"
        for key in ("psnr_y", "psnr_u", "psnr_v", "psnr_yuv", "vmaf")
    ]
    assert [word.strip("()") for word in printed.splitlines()[1].split()[6:11]] == figures
    assert "~" not in printed and "vvenc-medium: libvvenc" in printed and "without its framing" in printed
    assert (folder / "benchmark.txt").read_text() == printed
    assert "vvenc-medium" in (folder / "overview.svg").read_text()


def test_saved_peers_need_no_ffmpeg_and_their_times_are_marked(short, measured):
    folder, printed = measured
    saved = "--peers", folder / "measured-peers.csv", "--cache", folder / "cache", "--ffmpeg", "absent"
    again = run("benchmark", short, "--row", "one-key:sh*", "--preset", "fast", *saved).out
    assert again.splitlines()[1].replace("~", "").split() == printed.splitlines()[1].split()
    assert again.splitlines()[1].count("~") == 2 and "libvvenc" not in again


def test_the_row_against_x265_also_saves_and_draws_x264(tmp_path, short, jobs_in_this_process):
    printed = run("benchmark", short, "--row", "x265", "--preset", "fast", "-o", tmp_path).out
    points = import_curves(tmp_path / "points.csv")
    assert {point.curve for point in points} == {"lievc-fast", "x265-medium", "x264-veryslow"}
    report = lievc.Report(points)
    figure = f"{lievc.bd_rate(report.curve('x265-medium'), report.curve('lievc-fast'), 'psnr_yuv'):+.1f}%"
    [row] = [line for line in (tmp_path / "bd-rate.md").read_text().splitlines() if "vs x265" in line]
    assert figure in row and figure in printed.splitlines()[1]
    assert "x264-veryslow" in (tmp_path / "overview.svg").read_text()


def test_decoding_and_threads_are_timed_on_the_long_clip(tmp_path, short, monkeypatch):
    monkeypatch.setattr("lievc.lab.benchmark.running.TURNS", 1)
    run("benchmark", "--long", short, "--preset", "fast", "-o", tmp_path)
    rows = json.loads((tmp_path / "benchmark.json").read_text())["rows"]
    assert [(row["row"], row["anchor"]) for row in rows] == [
        ("decoding", "x265-medium"),
        *[("threads", "one thread")] * 2,
        *[("cores", "one thread")] * 2,
    ]
    assert all(row["mean"]["encode_time"] > 0 < row["mean"]["decode_time"] for row in rows)
    assert "same bytes" in rows[1]["remarks"]
    assert all(
        1 / 8 <= ratio <= 1 for ratio in (rows[3]["mean"]["encode_time"], rows[3]["mean"]["decode_time"])
    )


def test_a_missing_ffmpeg_is_named(clip, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    attempt("benchmark", clip).refused(2, "needs an ffmpeg", "pip install imageio-ffmpeg")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--row", "best"], "unknown row"),
        (["--row", "screen"], "needs --screen"),
        (["--row", "svt", "--preset", "slow"], "needs --preset fast"),
        (["--row", "intra:ship"], "none of the clips"),
        (["--peers", "peers.csv", "--frames", 2], "would cut"),
    ],
)
def test_a_mistake_is_found_before_any_work(clip, words, cause):
    attempt("benchmark", clip, *words).refused(2, cause)
