import numpy as np
import pytest

from lievc.errors import InputError
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.wang import block_search, coder, coding, quantizers, rates, recovery
from lievc.lab.papers.wang import experiments as wang
from lievc.lab.training.dense.cascade import TRANSLATIONS
from lievc.lab.training.dense.inference import infer_translation
from lievc.lab.training.dense.learning import DenseLearner, Schedule


def test_learning_recovers_a_known_generator_from_random_values():
    schedule = Schedule(steps=300, batch=128, basis_rate=0.015, eigenvalue_rate=0.05)
    before, after = recovery.recover(recovery.rotation_generator(7), 0.3, schedule, margin=1)
    assert before < 0.1
    assert after > 0.95


def test_block_search_finds_a_shift():
    windows = np.random.default_rng(0).random((3, 17, 17), np.float32) * 255
    sources, targets = windows.reshape(3, -1), windows[:, 2:11, 7:16].reshape(3, -1)
    shifts = block_search.search(sources, targets, 4)
    assert (shifts / 4 - 4 == [-2, 3]).all()
    assert block_search.compensate(sources, shifts, 4) == pytest.approx(targets, abs=1e-3)


def test_coded_bytes_come_close_to_the_entropy():
    rng = np.random.default_rng(0)
    walk = np.cumsum(rng.random((10, 500)) < 0.5, axis=1) % 8
    assert rates.conditional_entropy_bits(walk.ravel()) == pytest.approx(walk.size, rel=0.03)
    assert 8 * rates.parameter_bytes(walk) == pytest.approx(walk.size, rel=0.08)
    levels = rng.laplace(0, 2, (20, 100, 3)).round().astype(int)
    assert 8 * rates.residual_bytes(levels) == pytest.approx(rates.entropy_bits(levels), rel=0.08)


def test_the_hull_drops_points_below_a_chord():
    points = [
        coder.Point(rate, rate, psnr, None) for rate, psnr in [(3, 34), (1, 30), (2, 31), (4, 33), (1, 29)]
    ]
    assert [point.psnr for point in coder.outer_hull(points)] == [30, 34]


def test_motion_from_decoded_frames_predicts_them_better(small_clip):
    luma = Clip("small", small_clip.format, small_clip.frames[:2]).luma(9)
    from_source = coder.HybridCoder(luma[:1], luma[1:])
    decoded = from_source.after_decoding[42]
    assert 25 < coder.psnr(decoded.intra - luma[:1]) < 35

    model = DenseLearner([luma], 1, 1, seed=0).model().first(TRANSLATIONS)
    before = coding.Inferred(model, infer_translation(model, from_source.sources, from_source.targets))
    stale, fresh = (
        coder.psnr(model.predict(decoded.sources, each.coefficients) - decoded.targets)
        for each in (before, before.refined(decoded))
    )
    assert fresh > stale + 0.1
    stale, fresh = (decoded.motion_curve(each.block_motions([4]))[0].psnr for each in (from_source, decoded))
    assert fresh > stale + 0.1


def test_a_short_run_draws_every_figure(small_clip, tmp_path, monkeypatch):
    for name, value in {"TRAINING_STEPS": 2, "RECOVERY_STEPS": 1, "PATCH_PAIRS": 100, "OPERATORS": 2}.items():
        monkeypatch.setattr(wang, name, value)
    monkeypatch.setattr(quantizers, "MU_BITS", (2, 5))
    monkeypatch.setattr(quantizers, "SIGMA_BITS", (2,))
    monkeypatch.setattr(coding, "RATE_WEIGHTS", (3, 100))
    monkeypatch.setattr(coder, "RESIDUAL_STEPS", (6, 26))
    results = wang.run([Clip("small", small_clip.format, small_clip.frames)], tmp_path)
    scores = {row.name.removeprefix("Figure 2: ").removesuffix(", dB"): row.measured for row in results}
    order = ["full-pel search", "quarter-pel search", "translation", "translation + 2 learned"]
    assert np.diff([scores[name] for name in order]).min() > 0
    assert -1 < scores["Integer predictor: translation, loss against floating point"] < 1
    assert len(list(tmp_path.glob("figure[2-5]*.png"))) == 5


def test_one_short_clip_is_refused(small_clip, tmp_path):
    with pytest.raises(InputError, match="too short"):
        wang.run([Clip("small", small_clip.format, small_clip.frames[:3])], tmp_path)
