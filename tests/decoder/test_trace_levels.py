import numpy as np

import lievc


def test_a_palette_s_indices_are_not_levels():
    drawn = np.random.default_rng(0).integers(0, 2, (1, 16, 16), np.uint8).repeat(2, 1).repeat(2, 2) * 200
    (trace,) = lievc.trace(lievc.encode(drawn, qp=22, preset="fast", tools={"block_copy": 0}))
    assert trace.element_bits["palette index"] > 100
    np.testing.assert_array_equal(trace.frame[0], drawn[0])
    assert not trace.levels[0].any()
