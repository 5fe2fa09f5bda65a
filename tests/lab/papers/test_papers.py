import json

import numpy as np
import pytest

from lievc.cli.main import main
from lievc.encoder.estimation.frame_pair import Region
from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.lab.papers import reproduce
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.lin import experiments as lin
from lievc.lab.papers.lin.nine_images import compare_learners, warped_images
from lievc.lab.papers.lin.three_objects import render_three_objects
from lievc.lab.papers.pan import experiments as pan
from lievc.lab.papers.robinson import experiments as robinson


def figures(results):
    return {row.name: row.measured for row in results}


def test_the_command_writes_results_and_plots(footage, tmp_path, capsys):
    clip = str(footage / "carphone_pristine.mp4")
    assert not main(["reproduce", "pan", clip, "--frames", "2", "-o", str(tmp_path)])
    rows = json.loads((tmp_path / "results.json").read_text())
    assert all(list(row) == ["name", "measured", "paper"] for row in rows)
    gains = [row["measured"] for row in rows if "Table 3," in row["name"] and "mean" in row["name"]]
    assert gains == sorted(gains, reverse=True) and gains[-1] > 0.5
    assert "iterative, mean gain" in capsys.readouterr().out
    assert [path.name for path in tmp_path.glob("*.png")] == ["gain-carphone_pristine.png"]


def test_the_nine_steps_beat_block_matching_on_three_objects():
    reference, current = render_three_objects()
    vectors = match_blocks(reference, current, 8)
    matched = lin.data_rates(current - translate_blocks(reference, vectors, 8), vectors.reshape(-1, 2), 0)
    assert (
        lin.saving(lin.system_rates(reference, current, lin.split_and_merge(reference, current)), matched) > 6
    )


def test_lins_tables_on_real_frames(small_clip, tmp_path):
    pair = Clip("face", small_clip.format, small_clip.frames[:2]).luma()
    rows = figures(lin.compare_on("face", *pair, lin.CRANE, tmp_path))
    assert rows["Table II, face: FGA:AFF, SNR (dB)"] > rows["Table II, face: BM, SNR (dB)"] + 1
    parts = [
        rows[f"Table III, face: nine steps, {part} (bits)"] for part in ("error", "motion", "segmentation")
    ]
    assert rows["Table III, face: nine steps, total (bits)"] == pytest.approx(sum(parts))
    assert (tmp_path / "partition-face.png").exists()


def test_the_nine_images_move_as_they_say():
    y, x = np.indices((64, 64), np.float32)
    region = Region(16, 16, 32, 32)
    across, down = (
        np.array(list(warped_images(4 * ramp, region))) / 4 - ramp[region.slices] for ramp in (x, y)
    )
    at_the_top_right = np.column_stack([across[:, 0, -1], down[:, 0, -1]])
    assert at_the_top_right[[0, 1, 2, 3, 8]] == pytest.approx(
        np.array([(4, 4), (-4, 4), (-5, 0), (0, 5), (0.5, 0.25)]), abs=0.26
    )


def test_the_learners_are_compared_on_nine_images(carphone, tmp_path):
    rows = figures(compare_learners(np.float32(carphone.frames[0][0]), tmp_path, side=20))
    assert len(rows) == 3 + 9 * 4
    for kind in ("AFF", "PER", "POL"):
        assert rows[f"Section II-E: FGA:{kind}, images with less error than BM"] == 9
    assert len({rows[f"Section II-E: FGA:{kind}, mean SNR (dB)"] for kind in ("AFF", "PER", "POL")}) == 3
    assert (tmp_path / "nine-images.png").exists()


def test_robinsons_experiments_on_a_real_frame(carphone, tmp_path, monkeypatch):
    monkeypatch.setattr(robinson, "TRIALS", 1)
    monkeypatch.setattr(robinson, "SNRS", robinson.SNRS[:2])
    rows = figures(robinson.run([Clip("car", carphone.format, carphone.frames[:2])], tmp_path))

    def error(label, field="curl-free"):
        return rows[f"car: {field}, {label} at 5 dB, magnitude error (px)"]

    assert error("1-D h=3") < error("1-D h=1") and error("2-D h=3") < error("2-D h=1")
    assert error("1-D h=3 iterated") < 0.8 and error("2-D h=3 iterated") < 0.3
    for field in ("translating", "diverging"):  # Fig. 5 and 6
        assert error("2-D h=1", field) > error("1-D h=1", field)
        assert error("2-D h=1", field) > 2 * error("2-D h=3 iterated", field)
    assert len(list(tmp_path.glob("*.png"))) == 10


def test_the_angular_error_normalises_both_vectors():
    assert robinson.flow_errors(np.array([[1.0], [0.0]]), np.zeros((2, 1))) == pytest.approx((45, 1))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_black_clip_gains_nothing(tmp_path):
    clip = Clip("black", VideoFormat(16, 16), [(np.zeros((16, 16), np.uint8),)] * 2)
    assert {row.measured for row in pan.run([clip], tmp_path) if "gain" in row.name} == {0}
    assert (
        figures(lin.compare_on("black", *clip.luma(), lin.CRANE, tmp_path))["Table III, black: saving (%)"]
        == 0
    )


@pytest.mark.parametrize(
    ("name", "frames", "message"), [("lie", 2, "unknown paper"), ("pan", 1, "2 or more")]
)
def test_bad_requests_are_named(tmp_path, name, frames, message):
    with pytest.raises(InputError, match=message):
        reproduce(name, [], tmp_path, frames)
