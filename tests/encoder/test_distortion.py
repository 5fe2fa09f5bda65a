from itertools import product

import numpy as np
import pytest
from scipy.linalg import hadamard

from lievc.encoder.distortion import absolute_error, squared_error, subtract, transformed_error

SIDES = (4, 8, 16, 32, 64)


def plain_transformed_error(difference):
    side = min(*difference.shape, 8)
    tiles = difference.reshape(len(difference) // side, side, -1, side).swapaxes(1, 2)
    return abs(hadamard(side) @ tiles @ hadamard(side)).sum() // (side // 2)


@pytest.mark.parametrize(("width", "height"), list(product(SIDES, SIDES)))
def test_against_numpy(width, height):
    random = np.random.default_rng(width + height)
    a, b = random.integers(0, 1024, (64, 80), np.int16), random.integers(0, 1024, (64, 64), np.int16)
    difference = a[:height, :width].astype(np.int64) - b[:height, :width]
    assert absolute_error(a, 80, b, 64, width, height) == abs(difference).sum()
    assert squared_error(a, 80, b, 64, width, height) == np.square(difference).sum()
    subtract(out := np.zeros((64, 64), np.int32), a, 80, b, width, height)
    np.testing.assert_array_equal(out[:height, :width], difference)
    assert transformed_error(a, 80, b, width, height) == plain_transformed_error(difference)


@pytest.mark.parametrize(("width", "height"), [(4, 4), (4, 16), (32, 4), (8, 8), (16, 32)])
def test_hadamard_coefficients_may_outgrow_16_bits(width, height):
    random = np.random.default_rng(0)
    for mean, spread in product((0, 1023, 1024, -1024, 2048, -4096, 20000), (0, 1, 3000, 12000)):
        a = random.integers(mean - spread, mean + spread + 1, (64, 64), np.int16)
        b = random.integers(-spread, spread + 1, (64, 64), np.int16)
        expected = plain_transformed_error((a.astype(np.int64) - b)[:height, :width])
        assert transformed_error(a, 64, b, width, height) == expected
