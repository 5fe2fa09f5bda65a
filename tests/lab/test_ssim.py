import numpy as np
import pytest
from skimage.metrics import structural_similarity as scikit_ssim
from skimage.transform import downscale_local_mean

from lievc.lab.ssim import structural_similarity
from tests.support import load


@pytest.fixture(scope="module")
def pair(footage):
    _, frames = load(footage / "bikes.mp4", frames=2)
    return [frame[0][40:232, 200:408] for frame in frames]


def independent(a, b, peak, **options):
    return scikit_ssim(a, b, data_range=peak, gaussian_weights=True, use_sample_covariance=False, **options)


@pytest.mark.parametrize(("scale", "peak"), [(1, 255), (4, 1023)])
def test_ssim_agrees_with_scikit_image(pair, scale, peak):
    a, b = (plane.astype(np.uint16) * scale for plane in pair)
    assert structural_similarity(a, b, peak)[0] == pytest.approx(independent(a, b, peak), abs=1e-9)


def test_ms_ssim_agrees_with_five_scales_of_scikit_image(pair):
    expected = 1.0
    for level, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        a, b = (downscale_local_mean(plane, 1 << level) for plane in pair)
        # A huge K1 makes the luminance term 1. Only the coarsest scale has that term.
        expected *= independent(a, b, 255, K1=0.01 if level == 4 else 1e6) ** weight
    assert 0.5 < expected < 0.999
    assert structural_similarity(*pair, 255)[1] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("side", "scores"), [(10, (None, None)), (11, (1, None)), (176, (1, 1))])
def test_a_score_whose_window_does_not_fit_is_none(side, scores):
    plane = np.zeros((side, 200), np.uint8)
    assert structural_similarity(plane, plane, 255) == scores
