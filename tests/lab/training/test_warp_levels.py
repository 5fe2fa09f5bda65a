import numpy as np

from lievc.codec.predictors.interface import LEVEL_COUNT
from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.motion_model import MotionModel
from lievc.lab.training.warp_levels import GROUPS, block_samples, design_levels


def test_samples_are_changes_at_the_blocks_edge(carphone):
    reference = carphone.frames[0][0].astype(np.float32)
    current = compensate(reference, MotionModel.from_flow([[-0.03, 0], [0, -0.03]], (0, 0), (88, 72)))
    first, second, *_ = block_samples(reference, current, 64, *GROUPS["SLOPE_LEVELS"])
    np.testing.assert_allclose([first[0], second[0]], [[0.96, 0, 0, 0], [0, 0, 0, 0]], atol=0.05)


def test_sensitive_samples_get_finer_levels():
    changes = np.random.default_rng(0).laplace(0, 0.5, 5000)
    coarse, fine = (design_levels(changes, np.full(5000, sensitivity)) for sensitivity in (1e3, 1e5))
    assert len(coarse) == len(fine) == LEVEL_COUNT and (np.diff([coarse, fine]) > 0).all()
    assert fine[1] < 0.7 * coarse[1]
