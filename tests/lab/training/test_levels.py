"""The trained reconstruction levels, and their trainer."""

import io

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.codec.residual.trained_levels import TRAINED_OFFSETS
from lievc.lab.training.levels import improve


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        ({}, {"trained_levels"}),
        ({"tools": {"trained_levels": 0}}, {"lloyd_max"}),
        ({"quantizer": "uniform"}, set()),
        ({"lossless": True}, set()),
    ],
)
def test_the_quantizer_chooses_one_kind_of_levels(small_clip, options, listed):
    stream = lievc.encode(small_clip.frames[:1], preset="fast", **options)
    assert ContainerReader(io.BytesIO(stream)).header.tools & {"trained_levels", "lloyd_max"} == listed


@pytest.mark.parametrize("trellis", [0, 1])
def test_on_unseen_footage_the_shipped_levels_are_near_their_centroids_and_wrong_ones_return(
    carphone, trellis
):
    clips, shipped = [carphone.frames[:2]], TRAINED_OFFSETS.copy()
    offsets = shipped[trellis]
    assert np.abs(improve(offsets, clips, trellis) - offsets).max() <= 3
    wrong = offsets + np.array([20, -20, 0], np.int8)
    assert (np.abs(improve(wrong, clips, trellis) - offsets)[:2] < 17).all()
    assert np.array_equal(TRAINED_OFFSETS, shipped)
