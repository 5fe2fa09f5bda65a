import json

import numpy as np
import pytest

from lievc.formats import VideoFormat
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.flierl import experiments as flierl
from lievc.lab.papers.results import write_results


def test_curves_and_energies_on_real_footage(small_clip, tmp_path):
    results = flierl.run([Clip("face", small_clip.format, small_clip.frames[:8])], tmp_path)
    rows = {row.name.removeprefix("face: "): row.measured for row in results}
    assert rows["MCOT against Haar without update, BD-rate (%)"] < -5
    assert rows["MCOT, energy in all bands (%)"] == pytest.approx(100, rel=1e-9)
    assert rows["MCOT, energy in low band (%)"] > 90
    assert rows["MCOT, energy in high bands of level 4 (%)"] == 0
    for scheme in flierl.SCHEMES:
        for unit in ("bytes", "dB"):
            assert (np.diff([rows[f"{scheme}, QP {qp} ({unit})"] for qp in flierl.QPS]) < 0).all()
    assert {path.name for path in tmp_path.iterdir()} == {"rate-distortion.png", "energy-face.png"}


def test_a_blank_clip_has_no_bd_rate(tmp_path):
    frames = [(np.full((8, 8), 128, np.uint8),)] * 2
    write_results(flierl.run([Clip("gray", VideoFormat(8, 8, "400"), frames)], tmp_path), tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())[0]["measured"] is None
