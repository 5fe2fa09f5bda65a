"""The wavelets against PyWavelets, and the adaptive transform of the low band."""

import numpy as np
import pytest
import pywt

from lievc.bitstream.open_loop.layout import layout_for
from lievc.codec.temporal import wavelet
from lievc.codec.temporal.adaptive_spatial import AdaptiveSpatialTransform
from lievc.codec.temporal.mcot_float import FloatMcot
from lievc.codec.temporal.transform import SCALE_ONE

SHAPES = [(1, 1), (1, 9), (13, 1), (2, 7), (17, 30), (32, 32)]


def noise(shape):
    return np.random.default_rng(0).integers(-8192, 8192, shape)


def scale_factors(shape):
    return np.sqrt(np.random.default_rng(1).integers(1, 40, shape))


@pytest.mark.parametrize("shape", [(16, 16), (17, 30), (9, 11)])
def test_integer_9_7_synthesis_undoes_pywavelets(shape):
    plane = noise(shape)
    low, (high_down, high_across, diagonal) = pywt.dwt2(plane, "bior4.4", "reflect")
    low_rows, low_columns = (slice(2, 2 + (side + 1) // 2) for side in shape)
    high_rows, high_columns = (slice(2, 2 + side // 2) for side in shape)
    subbands = [
        low[low_rows, low_columns],
        high_across[low_rows, high_columns],
        high_down[high_rows, low_columns],
        diagonal[high_rows, high_columns],
    ]
    result = wavelet.synthesise([np.rint(subband) for subband in subbands], wavelet.CDF_9_7)
    assert np.abs(result - plane).max() <= 5


def test_5_3_analysis_is_that_of_pywavelets_but_for_scale():
    plane = noise((20, 5))
    low, high = wavelet.split_rows_5_3(plane)
    expected_low, expected_high = pywt.dwt(plane, "bior2.2", "reflect", axis=0)
    assert low == pytest.approx(expected_low[1:11] / np.sqrt(2), abs=1)
    assert high == pytest.approx(expected_high[1:11] * -np.sqrt(2), abs=1)


@pytest.mark.parametrize("shape", SHAPES)
def test_5_3_inverts_exactly_through_the_atlas(shape):
    layout, plane = layout_for(shape), noise(shape)
    atlas = layout.pack(wavelet.analyse(plane, layout.depths, wavelet.split_rows_5_3))
    assert np.array_equal(wavelet.synthesise(layout.unpack(atlas), wavelet.LE_GALL_5_3), plane)


@pytest.mark.parametrize("shape", SHAPES)
def test_adaptive_transform_is_orthogonal_and_gathers_a_flat_picture(shape):
    scales, plane = scale_factors(shape), noise(shape)
    transform = AdaptiveSpatialTransform(scales, 3, FloatMcot)
    subbands = transform.analyse(plane)
    assert sum((subband**2).sum() for subband in subbands) == pytest.approx((plane**2).sum(), rel=1e-9)
    assert transform.synthesise(subbands) == pytest.approx(plane, abs=1e-9)
    assert all(np.abs(high).max(initial=0) < 1e-9 for high in transform.analyse(77 * scales)[1:])


@pytest.mark.parametrize("shape", SHAPES)
def test_fixed_point_adaptive_transform_inverts_exactly(shape):
    transform = AdaptiveSpatialTransform(np.rint(SCALE_ONE * scale_factors(shape)), 3)
    assert np.array_equal(transform.synthesise(transform.analyse(noise(shape))), noise(shape))
