import numpy as np
import pytest

from lievc.errors import InputError
from lievc.papers import OrthogonalTransform


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 9, 3), (4, 12, 20)])
def test_any_motion_keeps_energy_and_inverts(shape):
    random = np.random.default_rng(0)
    frames = random.normal(size=shape)
    transform = OrthogonalTransform(shape, lambda frame, reference: random.normal(0, 9, (*shape[1:], 2)))
    bands = transform.analyse(frames)
    assert (bands**2).sum() == pytest.approx((frames**2).sum())
    np.testing.assert_allclose(transform.synthesise(bands), frames, atol=1e-9)


def test_the_true_motion_empties_the_high_bands():
    scene = np.random.default_rng(0).normal(size=(30, 30))
    frames = np.stack([scene[t : t + 16, 2 * t : 2 * t + 16] for t in range(4)])
    transform = OrthogonalTransform(
        frames.shape, lambda frame, reference: np.multiply((2, 1), frame - reference)
    )
    np.testing.assert_allclose(transform.analyse(frames)[1:, :8, :6], 0, atol=1e-9)


@pytest.mark.parametrize("motion", [1, (1, 2, 3), (np.nan, 0), (5000, 0)])
def test_impossible_motion_is_refused(motion):
    with pytest.raises(InputError, match="motion of frame 1"):
        OrthogonalTransform((2, 8, 8), lambda frame, reference: motion)
