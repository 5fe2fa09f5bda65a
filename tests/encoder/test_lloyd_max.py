import numpy as np
import pytest

from lievc.encoder.lloyd_max import Quantizer, design, design_for_density
from lievc.errors import InputError


def gaussian(x):
    return np.exp(-x * x / 2)


@pytest.mark.parametrize(
    ("positive_levels", "distortion"),
    [([0.7979], 0.3634), ([0.4528, 1.510], 0.1175), ([0.2451, 0.7560, 1.344, 2.152], 0.03454)],
)
def test_reproduces_the_gaussian_table_of_max(positive_levels, distortion):
    quantizer = design_for_density(gaussian, -6, 6, 2 * len(positive_levels))
    expected = [-level for level in reversed(positive_levels)] + positive_levels
    assert quantizer.levels == pytest.approx(expected, abs=1.5e-3)
    assert quantizer.distortion == pytest.approx(distortion, rel=1e-3)


def test_samples_agree_with_their_density():
    samples = np.random.default_rng(0).normal(size=100_000)
    quantizer = design(samples, 4)
    assert quantizer.levels == pytest.approx([-1.510, -0.4528, 0.4528, 1.510], abs=0.02)
    assert np.mean((quantizer.quantize(samples) - samples) ** 2) == pytest.approx(quantizer.distortion, 1e-4)
    assert quantizer.entropy == pytest.approx(1.911, abs=0.01)


@pytest.mark.parametrize("rate_weight", [0, 20])
def test_a_histogram_stands_for_its_samples(rate_weight):
    samples = np.random.default_rng(1).laplace(0, 9, 5000).round()
    values, counts = np.unique(samples, return_counts=True)
    from_histogram = design(values, 7, weights=counts, rate_weight=rate_weight)
    assert from_histogram.levels == pytest.approx(design(samples, 7, rate_weight=rate_weight).levels)


def test_entropy_constraint_comes_within_a_quarter_bit_of_the_shannon_bound():
    def excess_bits(quantizer):
        return quantizer.entropy + np.log2(quantizer.distortion) / 2

    assert 0.2 < excess_bits(design_for_density(gaussian, -6, 6, 31, rate_weight=0.05)) < 0.26
    assert excess_bits(design_for_density(gaussian, -6, 6, 8)) > 0.38


@pytest.mark.parametrize("rate_weight", [0, 0.3])
def test_sensitivity_lowers_the_weighted_cost(rate_weight):
    rng = np.random.default_rng(2)
    samples = rng.normal(size=3000)
    sensitivity = rng.exponential(size=3000) * np.where(samples > 0, 10, 0.1)

    def cost(quantizer, indices):
        error = np.mean(sensitivity * (quantizer.levels[indices] - samples) ** 2)
        return error - rate_weight * np.log2(quantizer.probabilities[indices]).mean()

    plain = design(samples, 6, rate_weight=rate_weight)
    weighted = design(samples, 6, sensitivity=sensitivity, rate_weight=rate_weight)
    achieved = cost(weighted, weighted.indices(samples, sensitivity))
    assert achieved < 0.8 * cost(plain, plain.indices(samples))
    assert achieved == pytest.approx(weighted.distortion + rate_weight * weighted.entropy, rel=1e-3)


def test_thresholds_pass_over_a_level_that_never_wins():
    quantizer = Quantizer(np.array([0, 0.9, 1, 2.5]), np.array([0.6, 1e-4, 0.3, 0.1]), 0, rate_weight=0.2)
    values = np.linspace(-1, 4, 500)
    assert np.array_equal(quantizer.indices(values), quantizer.indices(values, np.ones(500)))
    assert set(quantizer.indices(values)) == {0, 2, 3}


@pytest.mark.parametrize("rate_weight", [0, 0.5])
def test_a_pinned_level_stays_at_zero(rate_weight):
    samples = np.random.default_rng(3).exponential(size=1000)
    assert design(samples, 4, pin_zero=True, rate_weight=rate_weight).levels[0] == 0
    assert design(samples + 50, 4, pin_zero=True, rate_weight=rate_weight).levels[0] == 0


@pytest.mark.parametrize("rate_weight", [0, 0.01])
def test_starting_levels_keep_their_places_even_when_unused(rate_weight):
    quantizer = design([0.1, 0.8, 0.9, 3.2], start=[0, 1, 2, 3, 4], pin_zero=True, rate_weight=rate_weight)
    assert quantizer.levels == pytest.approx([0, 0.85, 2, 3.2, 4])
    assert quantizer.probabilities == pytest.approx([0.25, 0.5, 0, 0.25, 0])


def test_empty_cells_are_put_to_use():
    samples = np.concatenate([np.linspace(0, 1, 50), np.full(500, 1000.0)])
    quantizer = design(samples, 5)
    assert len(quantizer.levels) == 5
    assert quantizer.distortion < 1e-3


@pytest.mark.parametrize("samples", [[3.0], [3.0] * 9, [1.0, 2.0, 2.0]])
def test_few_distinct_samples_are_kept_exactly(samples):
    assert design(samples, 8).quantize(samples) == pytest.approx(samples)


def test_insensitive_samples_cost_no_bits():
    assert design([1, 2, 3, 9], 2, sensitivity=[0, 0, 0, 0], rate_weight=1).entropy == 0


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        ([], {"level_count": 2}, "at least one sample"),
        ([1, 2], {"level_count": 2, "weights": [0, 0]}, "at least one sample"),
        ([1, np.nan], {"level_count": 2}, "finite"),
        ([1, 2], {"level_count": 0}, "one level or more"),
        ([1, 2], {"level_count": 2, "weights": [1, -1]}, "weights"),
        ([1, 2], {"level_count": 2, "sensitivity": [1]}, "sensitivity"),
        ([1, 2], {"level_count": 2, "start": [1]}, "start"),
        ([1, 2], {"level_count": 2, "rate_weight": -1}, "rate_weight"),
    ],
)
def test_bad_input_names_its_cause(samples, options, cause):
    with pytest.raises(InputError, match=cause):
        design(samples, **options)
