from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from lievc.lab.papers.wang import quantizers
from lievc.lab.training.dense.cascade import MU, SIDE, VARIANCE, Cascade
from lievc.lab.training.dense.inference import energy_slopes, infer_nested, infer_translation, refine
from lievc.lab.training.dense.learning import DenseLearner
from lievc.lab.training.dense.operators import Operator, random_operator, translations
from lievc.lab.training.dense.patches import random_pairs
from lievc.lab.training.footage import training_luma
from lievc.video import open_video

EPSILON = 1e-6


@pytest.fixture
def problem():
    """A cascade of three skewed operators in double precision, with patches and coefficients."""
    rng = np.random.default_rng(0)
    operators = [random_operator(5, rng) for _ in range(3)]
    skewed = [
        Operator(o.basis + rng.normal(0, 0.05, (25, 25)), o.eigenvalues.astype(complex)) for o in operators
    ]
    model = Cascade(tuple(skewed), margin=1, path_weight=0.3, blur_weight=0.2)
    coefficients = np.stack([rng.normal(0, 0.5, (4, 3)), rng.uniform(0.1, 0.5, (4, 3))], axis=2)
    return model, rng.normal(size=(4, 25)), rng.normal(size=(4, 9)), coefficients


@pytest.fixture(scope="module")
def pairs(carphone):
    return random_pairs([training_luma(carphone, carphone.format)], 300, np.random.default_rng(0))


def test_an_operator_is_the_exponential_of_its_generator(problem):
    model, sources, _, _ = problem
    generator = model.operators[0].generator()
    expected = expm(0.7 * generator + 0.3 / 2 * generator @ generator) @ sources[0]
    assert model.operators[0].apply(sources[:1], [0.7], [0.3])[0] == pytest.approx(expected)


def test_translation_by_whole_pixels_is_a_shift():
    patch = np.random.default_rng(0).random((7, 7), np.float32)
    moved = Cascade(translations(7)).transform(patch.reshape(1, -1), np.array([[[2, 0], [-1, 0]]]))
    assert moved.reshape(7, 7) == pytest.approx(np.roll(patch, (-1, 2), (0, 1)), abs=1e-4)


def test_rescaling_balances_the_basis_and_keeps_the_generator(problem):
    operator = problem[0].operators[0]
    stretched = Operator(operator.basis * np.repeat(np.arange(1, 14), 2)[:-1], operator.eigenvalues)
    assert stretched.rescaled().generator() == pytest.approx(operator.generator())
    assert stretched.rescaled().basis == pytest.approx(operator.rescaled().basis)


def test_coefficient_gradient_matches_finite_differences(problem):
    model, sources, targets, coefficients = problem
    gradient = energy_slopes(model, sources, targets, coefficients)[1]
    for index, nudge in enumerate(EPSILON * np.eye(6).reshape(6, 3, 2)):
        up, down = (model.energy(sources, targets, coefficients + sign * nudge) for sign in (1, -1))
        assert gradient[:, index] == pytest.approx((up - down) / (2 * EPSILON), rel=1e-5)


@pytest.mark.parametrize("part", ["basis", "eigenvalues"])
def test_operator_gradient_matches_finite_differences(problem, part):
    model, sources, targets, coefficients = problem
    rng, weights, last = np.random.default_rng(1), np.array([1, 2, 0.5, 3]), model.operators[-1]
    gradient = model.operator_gradient(sources, targets, coefficients, weights)[part == "eigenvalues"]

    def energy(change):
        changed = replace(last, **{part: getattr(last, part) + change})
        cascade = replace(model, operators=(*model.operators[:-1], changed))
        return weights @ cascade.energy(sources, targets, coefficients)

    for _ in range(5):
        direction = rng.normal(size=gradient.view(float).shape).view(gradient.dtype)
        direction[-1] = direction[-1].real
        slope = (energy(EPSILON * direction) - energy(-EPSILON * direction)) / (2 * EPSILON)
        assert np.vdot(gradient, direction).real == pytest.approx(slope, rel=1e-5)


def test_coupling_predicts_the_error_of_a_small_change(problem):
    model, sources, _, coefficients = problem
    change = np.random.default_rng(1).normal(0, 1e-4, (3, 2))
    moved = model.predict(sources, coefficients + change) - model.predict(sources, coefficients)
    predicted = change.ravel() @ model.coupling(sources, coefficients) @ change.ravel()
    assert predicted == pytest.approx((moved**2).sum(axis=1), rel=1e-2)


def test_blur_lets_inference_reach_a_distant_shift():
    model, rng = Cascade(translations(SIDE)), np.random.default_rng(0)
    sources = rng.normal(0, 30, (60, SIDE**2)).astype(np.float32)
    truth = np.zeros((60, 2, 2), np.float32)
    truth[..., MU] = rng.uniform(-3, 3, (60, 2))
    targets = model.predict(sources, truth)

    def share_found(coefficients):
        return np.mean(np.abs(coefficients - truth).max(axis=(1, 2)) < 0.05)

    assert share_found(infer_translation(model, sources, targets)) > 0.8
    assert share_found(refine(model, sources, targets, 0 * truth, steps=9, smoothing=False)) < 0.4


def test_training_helps_on_an_unseen_clip(footage):
    seen, unseen = (
        open_video(footage / name, frames=n) for name, n in (("bikes.mp4", 40), ("bigbuckbunny.mp4", 9))
    )
    learner = DenseLearner([training_luma(seen, seen.format)], operators=1, steps=12, seed=0)
    pairs = random_pairs([training_luma(unseen, unseen.format)], 200, np.random.default_rng(0))

    def errors(model):
        found = infer_nested(model, *pairs)
        return [np.mean((model.first(c.shape[1]).predict(pairs[0], c) - pairs[1]) ** 2) for c in found]

    translation, untrained = errors(learner.model())
    for step in range(learner.total_steps):
        learner.step(step)
    assert errors(learner.model())[1] < 0.98 * untrained < 0.98 * translation


def test_weighted_quantizers_beat_classic_ones_in_rate_and_error(pairs):
    sources, targets = pairs
    model = Cascade(translations(SIDE))
    coefficients = infer_translation(model, sources, targets, starts=1)

    def measure(columns):
        error = np.mean((model.predict(sources, quantizers.dequantize(columns)) - targets) ** 2)
        return error, -sum(np.log2(np.bincount(c.indices)[c.indices] / len(sources)).mean() for c in columns)

    classic = []
    for operator in coefficients.transpose(1, 2, 0):
        classic += [
            quantizers.quantize_mu(operator[MU], 4),
            quantizers.quantize_variance(operator[VARIANCE], 2),
        ]
    weighted = quantizers.quantize_weighted(
        coefficients.reshape(-1, 4), model.coupling(sources, coefficients), 30
    )
    assert np.less(measure(weighted), measure(classic)).all()
