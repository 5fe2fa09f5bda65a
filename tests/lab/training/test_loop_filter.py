"""A small run of the trainer of `trained_filter`."""

import numpy as np
import pytest

from lievc.codec.filters.trained_filter import TRAINED_FILTER
from lievc.codec.network.model import Network
from tests.support import save

pytest.importorskip("torch")

from lievc.lab.training import loop_filter


def test_turning_a_patch_turns_the_luma_that_its_channels_hold():
    def luma_of(phases):
        return phases.reshape(2, 2, 3, 3).transpose(2, 0, 3, 1).reshape(6, 6)

    patch = np.random.default_rng(0).normal(size=(loop_filter.INPUTS + loop_filter.OUTPUTS, 3, 3))
    for first in (0, loop_filter.INPUTS - loop_filter.OUTPUTS, loop_filter.INPUTS):
        luma = luma_of(patch[first : first + 4])
        symmetries = {np.rot90(each, turns).tobytes() for each in (luma, luma.T) for turns in range(4)}
        found = {luma_of(loop_filter._turned(patch, turn)[first : first + 4]).tobytes() for turn in range(8)}
        assert found == symmetries


def test_a_few_steps_give_a_network_of_the_shipped_shape(carphone, tmp_path, monkeypatch):
    monkeypatch.setattr(loop_filter, "BATCH", 2)
    clip = save(tmp_path / "clip.y4m", carphone.format, carphone.frames[:1])
    loop_filter.main(tmp_path / "filter.net", 4, [str(clip)])
    layers = Network.from_bytes((tmp_path / "filter.net").read_bytes()).layers
    assert [each.weights.shape for each in layers] == [
        each.weights.shape for each in TRAINED_FILTER.network.layers
    ]
    assert layers[-1].weights.any()
