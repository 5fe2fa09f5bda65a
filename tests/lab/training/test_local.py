import numpy as np
import pytest

from lievc.codec.predictors.learned_field import INPUTS, UNIT_WEIGHTS, UNITS, Inputs, gather_inputs
from lievc.codec.predictors.learned_generators import FEATURES, SHAPES, TERMS, Features
from lievc.codec.predictors.learned_window import ROW, Window
from lievc.jit import as_numpy
from lievc.lab.training.local import field, generators
from lievc.lab.training.local.blocks import Seen
from lievc.lab.training.local.examples import Examples, example_of

SIDE = 8
NO_FIELD = np.zeros((UNITS, UNIT_WEIGHTS), np.int16)


def window_of(blend, gap, above=(0,), left=(0,)):
    window = Window(width=SIDE, height=SIDE, has_gap=True, above=above, left=left)
    window.blend, window.gap = (np.pad(each, ((0, 0), (0, ROW - SIDE - 2))).ravel() for each in (blend, gap))
    return window


def example(blend, gap, error):
    seen = Seen(0, window_of(blend, gap), None, error.ravel().astype(np.float32), 1e5, True)
    return example_of(seen, Features(), NO_FIELD, 1.0)


def test_the_fields_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    weights, direction = rng.normal(0, 0.4, (2, UNITS, UNIT_WEIGHTS))
    batch = field.Samples(rng.normal(0, 150, (50, INPUTS)), rng.normal(0, 99, 50), rng.random(50))
    up, down = (
        batch.weights @ (field.velocity(weights + nudge * direction, batch.inputs) - batch.errors) ** 2 / 2
        for nudge in (1e-7, -1e-7)
    )
    assert np.vdot(field.gradient(weights, batch), direction) == pytest.approx((up - down) / 2e-7, rel=1e-5)


def test_a_field_learns_what_no_linear_filter_can():
    rng = np.random.default_rng(0)
    inputs = rng.laplace(0, 400, (8000, INPUTS)).astype(np.int16)
    errors = inputs[:, :4].clip(-100, 100).sum(axis=1, dtype=np.float32) / 4
    learned = field.learn_field(field.Samples(inputs, errors, np.ones(8000, np.float32)), 600, rng)
    linear = inputs @ np.linalg.lstsq(inputs, errors)[0]
    assert np.var(field.velocity(learned, inputs) - errors) < 0.2 * np.var(linear - errors)


def test_transposing_a_block_reorders_the_fields_inputs():
    rng, found = np.random.default_rng(0), []
    (blend, gap), (above, left) = (
        rng.integers(999, size=(2, SIDE + 2, SIDE + 2)),
        rng.integers(999, size=(2, SIDE)),
    )
    for window in (window_of(blend, gap, above, left), window_of(blend.T, gap.T, left, above)):
        gather_inputs(inputs := Inputs(), window, SIDE)
        found.append(as_numpy(inputs.values)[:, : SIDE * SIDE].reshape(INPUTS, SIDE, SIDE))
    assert np.array_equal(found[0][field.TRANSPOSED], found[1].swapaxes(-1, -2))


def test_mirroring_a_block_changes_only_signs():
    blend, gap, error = np.random.default_rng(0).integers(-99, 99, (3, SIDE + 2, SIDE + 2)) * 8
    error = error[1:-1, 1:-1]
    mirrors = [
        (blend[:, ::-1], gap[:, ::-1], error[:, ::-1]),
        (blend[::-1], gap[::-1], error[::-1]),
        (blend, -gap, error),
    ]
    for signs, mirror in zip(generators.MIRROR_SIGNS, mirrors, strict=True):
        assert example(*mirror).pulls == pytest.approx(example(blend, gap, error).pulls * signs, abs=0.2)


def test_learning_recovers_a_known_local_generator():
    """A fade from one reference to the other across the block, by whole steps of μ."""
    rng, x, examples = np.random.default_rng(0), (2 * np.arange(SIDE) + 1) / SIDE - 1, []
    for mu in rng.integers(-2, 3, 300):
        blend, gap = rng.normal(0, 600, (2, SIDE + 2, SIDE + 2)).round()
        error = 0.7 * mu * x * gap[1:-1, 1:-1] + rng.normal(0, 100, (SIDE, SIDE))
        examples.append(example(blend + 4096, gap, error))
    truth = np.zeros((FEATURES, SHAPES))
    truth[6, 1] = 1
    learned = generators.learn_kind(Examples.joined(examples), 1, rng).reshape(TERMS)
    assert abs(learned @ truth.ravel()) > 0.99 * np.linalg.norm(learned)
