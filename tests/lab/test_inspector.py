"""`lievc inspect`: its arrays, its seeking and its refusals. test_inspector_page.py has the page."""

import io
import json
import re

import numpy as np
import pytest

import lievc
from lievc.decoder import trace as tracing
from tests.support import attempt, run, save


@pytest.fixture(scope="module")
def stream(tmp_path_factory, carphone):
    """A picture that slides to the left by two pixels a frame."""
    luma = carphone.frames[0][0]
    path = tmp_path_factory.mktemp("inspect") / "sliding.lie"
    lievc.encode([luma[30:86, 40 + 2 * step : 112 + 2 * step] for step in range(3)], path, qp=27)
    return path


@pytest.fixture(scope="module")
def arrays(stream):
    run("inspect", stream, "-o", stream.with_name("data.npz"))
    return dict(np.load(stream.with_name("data.npz")))


def painted(arrays, kind, values):
    """The sum of the values of the blocks or units that cover each luma sample."""
    total = np.zeros(arrays["y"].shape, int)
    for frame, each, value in zip(arrays[f"{kind}_frames"], arrays[f"{kind}s"], values, strict=False):
        total[frame, each["y"] : each["y"] + each["height"], each["x"] : each["x"] + each["width"]] += value
    return total


def test_the_arrays_account_for_every_pixel_and_bit(stream, arrays):
    np.testing.assert_array_equal(arrays["y"], lievc.decode(stream))
    for kind in ("block", "unit"):
        assert (painted(arrays, kind, np.ones(len(arrays[f"{kind}s"]), int)) == 1).all()
    assert arrays["element_bits"].sum(axis=1) == pytest.approx(8 * arrays["frames"]["size"], abs=24)
    assert arrays["residual_y"][0].any()


def test_the_arrays_hold_the_stages(arrays):
    # Each is rounded to 8 bits on its own.
    assert (
        np.abs((arrays["prediction_y"] + arrays["residual_y"]).clip(0, 255) - arrays["unfiltered_y"]).max()
        <= 1
    )
    for frame, unit in zip(arrays["unit_frames"], arrays["units"], strict=True):
        levels = arrays["levels_y"][frame, unit["y"] :, unit["x"] :][: unit["height"], : unit["width"]]
        assert levels.any() == (unit["transform"] >= 0)
    assert (
        len(set(arrays["transform_names"]))
        == len(arrays["transform_names"])
        > arrays["units"]["transform"].max()
    )


def test_vectors_are_in_pixels_and_point_into_the_reference(arrays):
    blocks = arrays["blocks"][arrays["block_frames"] == 1]
    blocks = blocks[blocks["reference"][:, 0] == 0]
    assert np.median(blocks["vector"][:, 0], axis=0) == pytest.approx([2, 0], abs=0.5)


def test_a_range_of_frames_can_be_chosen(stream, tmp_path):
    run("inspect", stream, "-o", tmp_path / "a.npz", "--start", 1, "--frames", 1)
    assert np.load(tmp_path / "a.npz")["frames"]["index"].tolist() == [1]
    attempt("inspect", stream, "-o", tmp_path / "a.npz", "--start", 3).refused(2, "no frame 3")


@pytest.fixture(scope="module")
def tiny(small_clip):
    frames = [
        tuple(plane[: 16 >> (i > 0), : 16 >> (i > 0)] for i, plane in enumerate(f)) for f in small_clip.frames
    ]
    return lievc.Video("tiny", lievc.VideoFormat(16, 16, frame_rate=25), frames * 3)


@pytest.mark.parametrize("structure", ["random-access", "low-delay"])
def test_starting_late_gives_the_same_traces_without_decoding_the_beginning(
    tiny, tmp_path, monkeypatch, structure
):
    stream = lievc.encode(tiny, tmp_path / "a.lie", keyint=8, structure=structure, preset="fast")
    whole = list(lievc.trace(stream))
    for start in (7, 8, 9, 26):
        for late, early in zip(lievc.trace(stream, start=start), whole[start:], strict=True):
            assert (late.index, late.blocks.tobytes()) == (early.index, early.blocks.tobytes())
            np.testing.assert_array_equal(late.frame[0], early.frame[0])

    traced, trace_frame = [], tracing._trace_frame
    monkeypatch.setattr(
        tracing, "_trace_frame", lambda *given, **named: traced.append(1) or trace_frame(*given, **named)
    )
    run("inspect", tmp_path / "a.lie", "-o", tmp_path / "a.npz", "--start", 25)
    assert np.load(tmp_path / "a.npz")["frames"]["index"].tolist() == [25, 26]
    assert len(traced) <= 8


def test_frames_are_matched_by_their_number_in_the_clip(tiny, tmp_path):
    def pictures(*words):
        finished = run("inspect", *words, "-o", tmp_path / "a.html")
        data = re.search(r'application/json">(.*)</script>', (tmp_path / "a.html").read_text("utf-8"))[1]
        inputs = json.loads(data)["inputs"]
        return [
            [frame and frame["layers"]["picture"] for frame in each["frames"]] for each in inputs
        ], finished.err

    whole, half, source = tmp_path / "whole.lie", tmp_path / "half.lie", tmp_path / "source.y4m"
    stream = lievc.encode(lievc.Video("nine", tiny.format, tiny.frames[:9]), whole, preset="fast")
    run("extract", whole, "-o", half, "--frame-rate", "1/2")
    save(source, tiny.format, [*tiny.frames[:2], *lievc.open_video(io.BytesIO(stream))])

    (first, second, third), messages = pictures(half, whole, "--source", source, "--offset", 2, "--start", 1)
    assert first == second == third and len(first) == 4 and "warning" not in messages
    (first, second), messages = pictures(whole, half, "--start", 3)
    assert second == [None, first[1], None, first[3], None, first[5]]
    assert "half.lie lacks 3 of the 6 frames" in messages


def test_inputs_that_do_not_go_together_are_refused(stream, tiny, tmp_path):
    page, other = tmp_path / "a.html", tmp_path / "other.lie"
    lievc.encode(lievc.Video("one", tiny.format, tiny.frames[:1]), other, preset="fast")
    source = save(tmp_path / "source.y4m", tiny.format, tiny.frames[:1])
    (damaged := tmp_path / "damaged.lie").write_bytes(stream.read_bytes()[:-20])
    attempt("inspect", stream, other, "-o", page).refused(2, "other.lie is 16x16", "72x56")
    attempt("inspect", stream, "--source", source, "-o", page).refused(2, "source.y4m is 16x16")
    attempt("inspect", stream, damaged, "-o", page).refused(3, "damaged.lie")
    attempt("inspect", stream, stream, "-o", tmp_path / "a.npz").refused(2, "one stream")
    attempt("inspect", stream, "--offset", 1, "-o", page).refused(2, "--source")
    attempt("inspect", other, "--source", source, "-o", source).refused(2, "source.y4m")
    assert not page.exists()
