"""The vector deblocking filter against the reference decoder's plain one."""

from itertools import product

import numpy as np
import pytest

from lievc.codec.filters.deblock_samples import Stretch, filter_stretch
from lievc.conformance.deblocking import _filter_segment

SIDE, EDGE = 48, 16


@pytest.mark.parametrize(("before", "after"), [(1, 1), (1, 7), (3, 1), (3, 3), (3, 7), (7, 3), (7, 7)])
@pytest.mark.parametrize("vertical", [False, True])
def test_stretches(random, vertical, before, after):
    changed = 0
    for segment, lines, noise, level in product((2, 4), (4, 12, 32), (1, 4, 25), (10, 500, 990)):
        samples = level + random.integers(-noise, noise + 1, (SIDE, SIDE))
        samples[:, EDGE:] += random.integers(-30, 31, (SIDE // 4, 1)).repeat(4, 0)
        samples = samples.clip(0, 1023)
        limit, flatness, expected = (
            int(random.integers(8, 200)),
            int(random.integers(16, 300)),
            samples.copy(),
        )
        for rows in np.split(expected[:lines], lines // segment):
            sides = rows[:, EDGE - 1 :: -1][:, :8], rows[:, EDGE:][:, :8]
            _filter_segment(*sides, before, after, limit, flatness, 10)
        plane = np.ascontiguousarray(samples if vertical else samples.T, np.int16)
        edge = plane[:, EDGE:] if vertical else plane[EDGE:, :-1]
        filter_stretch(edge, SIDE, Stretch(lines, segment, before, after, limit, flatness, 1023), vertical)
        np.testing.assert_array_equal(plane if vertical else plane.T, expected)
        changed += (expected != samples).any()
    assert changed > 20
