"""The built-in network of format 9.5."""

import numpy as np

import lievc
from lievc.codec.filters.trained_filter import TRAINED_FILTER


def test_it_lowers_the_error_between_deblocking_and_the_wiener_filter(small_clip):
    stream = lievc.encode(small_clip, frames=1, qp=34, preset="fast", tools={"trained_filter": 1}, threads=1)
    (trace,) = lievc.trace(stream)
    assert list(trace.filter_inputs) == ["deblock", "trained_filter", "wiener"]
    before, after = (
        np.square(trace.filter_inputs[name][0] - small_clip.frames[0][0].astype(int)).mean()
        for name in ("trained_filter", "wiener")
    )
    assert after < 0.99 * before


def test_every_layer_suits_the_faster_kernel():
    assert all(layer.mixed is not None for layer in TRAINED_FILTER.network.layers)
