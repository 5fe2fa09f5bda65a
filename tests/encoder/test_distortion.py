from itertools import product

import numpy as np
import pytest
from scipy.linalg import hadamard

from lievc.encoder.distortion import absolute_error, squared_error, subtract, transformed_error

SIDES = (4, 8, 16, 32, 64)


@pytest.mark.parametrize(("width", "height"), list(product(SIDES, SIDES)))
def test_against_numpy(width, height):
    random = np.random.default_rng(width + height)
    a, b = random.integers(0, 1024, (64, 80), np.int16), random.integers(0, 1024, (64, 64), np.int16)
    difference = a[:height, :width].astype(np.int64) - b[:height, :width]
    assert absolute_error(a, 80, b, 64, width, height) == abs(difference).sum()
    assert squared_error(a, 80, b, 64, width, height) == np.square(difference).sum()
    subtract(out := np.zeros((64, 64), np.int32), a, 80, b, width, height)
    np.testing.assert_array_equal(out[:height, :width], difference)
    side = min(width, height, 8)
    tiles = difference.reshape(height // side, side, -1, side).swapaxes(1, 2)
    assert transformed_error(a, 80, b, width, height) == abs(
        hadamard(side) @ tiles @ hadamard(side)
    ).sum() // (side // 2)
