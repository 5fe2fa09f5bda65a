import csv
import json

import pytest

from tests.support import attempt, run, save


@pytest.fixture
def darker(tmp_path, small_clip):
    frames = [(y.clip(2) - 2, u, v) for y, u, v in small_clip]
    return save(tmp_path / "darker.y4m", small_clip.format, frames)


def test_identical_clips_give_valid_json(clip):
    result = json.loads(run("compare", clip, clip, "--json").out, parse_constant=pytest.fail)
    assert (result["frames"], result["identical"]) == (9, True)
    assert [result[f"psnr_{plane}"] for plane in ("y", "u", "v", "yuv")] == [100] * 4


def test_the_text_states_pooling_peak_and_first_difference(clip, darker):
    text = run("compare", clip, darker).out
    for phrase in ("Y 42.11", "peak 255", "mean of per-frame PSNR", "Y 4.000", "frame 0, plane Y, x 0, y 0"):
        assert phrase in text


def test_frames_go_to_a_csv_and_a_plot(tmp_path, clip, darker):
    run("compare", clip, darker, "--csv", tmp_path / "frames.csv", "--plot", tmp_path / "frames.svg")
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    assert [float(row["psnr_y"]) for row in rows] == pytest.approx([42.1102] * 9, abs=1e-4)
    assert "darker.y4m" in (tmp_path / "frames.svg").read_text()


def test_clips_of_different_length_or_size_are_both_named(tmp_path, clip, small_clip, carphone):
    short = save(tmp_path / "short.y4m", small_clip.format, small_clip.frames[:4])
    attempt("compare", clip, short).refused(2, "clip.y4m has 9 frames", "short.y4m has 4")
    large = save(tmp_path / "large.y4m", carphone.format, carphone.frames[:9])
    attempt("compare", clip, large).refused(2, "clip.y4m is 64x48", "large.y4m is 176x144")


def test_vmaf_comes_with_its_model(clip, darker):
    result = json.loads(run("compare", clip, darker, "--vmaf", "--json").out)
    assert 90 < result["vmaf"] <= 100
    text = run("compare", clip, darker, "--vmaf").out
    assert f"{result['vmaf']:.3f} (model vmaf_v0.6.1)" in text
    assert "9 frames hit the PSNR cap of 100 dB (U 0-8; V 0-8)" in text


def test_encode_names_the_frames_that_hit_the_psnr_cap(tmp_path, small_clip):
    flat = tuple(plane * 0 + 128 for plane in small_clip.frames[0])
    clip = save(tmp_path / "leader.y4m", small_clip.format, [flat] * 3 + small_clip.frames[:3])
    said = run("encode", clip, "-o", tmp_path / "clip.lie", "--structure", "intra").err
    assert "warning: 3 frames hit the PSNR cap of 100 dB (Y 0-2; U 0-2; V 0-2)" in said
