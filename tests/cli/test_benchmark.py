import shutil

import pytest

import lievc
from lievc.lab.rd.csv_import import import_curves
from tests.support import attempt, run


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_the_saved_points_are_real_and_give_the_printed_figure(tmp_path, clip):
    printed = run("benchmark", clip, "--preset", "fast", "-o", tmp_path).out
    points = import_curves(tmp_path / "points.csv")
    assert {point.curve for point in points} == {"lievc-fast", "x265-medium", "x264-veryslow"}
    stream = lievc.encode(clip, preset="fast", qp=22)
    assert points[0].bytes == len(stream)
    assert points[0].psnr_yuv == pytest.approx(lievc.compare(clip, stream).psnr_yuv)
    figure = printed.splitlines()[1].split()[3]
    [row] = [line for line in (tmp_path / "bd-rate.md").read_text().splitlines() if "vs x265" in line]
    assert figure.endswith("%") and figure in row
    assert (tmp_path / "benchmark.txt").read_text() == printed
    assert "x264-veryslow" in (tmp_path / "overview.svg").read_text()


def test_a_missing_ffmpeg_is_named(clip, monkeypatch):
    monkeypatch.setenv("PATH", "")
    attempt("benchmark", clip).refused(2, "needs the ffmpeg command")
