from functools import partial

import numpy as np
import pytest

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.estimators import estimate_motion
from lievc.encoder.estimation.frame_pair import Region
from lievc.encoder.estimation.motion_model import MotionModel
from lievc.encoder.estimation.robinson.gradient import gradient_flow
from lievc.encoder.estimation.robinson.local import ALL_BLOCKS_AT_ONCE, block_by_block
from lievc.encoder.estimation.robinson.multiscale import estimate_local
from lievc.encoder.estimation.robinson.projection import projection_flow
from lievc.encoder.estimation.robinson.radon import Projector


def moved(picture, matrix, shift=(0.5, 0.5)):
    region = Region.covering(picture)
    truth = MotionModel.from_flow(matrix, shift, region.centre)
    return compensate(picture, truth), truth.flow(region)


def mean_error(picture, model, flow):
    return np.hypot(*(model.flow(Region.covering(picture)) - flow)).mean()


@pytest.mark.parametrize("angle", [0, 20, 45, 70, 90, 135, 160, 200, -45])
def test_a_projection_averages_along_the_lines_of_its_angle(angle):
    project = Projector((20, 31), angle)
    y, x = np.mgrid[-9.5:10, -15:16].astype(np.float32)
    assert project.lengths.sum() == 20 * 31
    assert project(np.full((20, 31), 7, np.float32)) == pytest.approx(7)
    position = x * np.cos(np.radians(angle), dtype=np.float32) + y * np.sin(
        np.radians(angle), dtype=np.float32
    )
    assert project(position) == pytest.approx(project.positions, abs=0.5 if angle % 45 else 1e-4)


def test_three_chosen_angles_recover_a_curl_free_field(picture):
    current, flow = moved(picture, [[0.02, 0.01], [0.01, -0.03]])
    found = estimate_motion("projection", picture, current, curl_free=True, angles=(0, 60, 120))
    assert mean_error(picture, found, flow) < 0.05


def test_the_papers_field_is_recovered_at_5_db(picture):
    current, flow = moved(picture, [[0.05, 0.01], [0.01, 0.06]])
    noise = np.random.default_rng(0).normal(0, picture.std() / 10 ** (5 / 20), (2, *picture.shape))
    pair = picture + noise[0], current + noise[1]
    projected = estimate_motion("projection", *pair, curl_free=True)
    assert mean_error(picture, projected, flow) < 0.6
    assert mean_error(picture, estimate_motion("gradient", *pair, curl_free=True), flow) < 0.3


def test_curl_needs_local_windows(picture):
    current, flow = moved(picture, [[-0.01, -0.01], [-0.03, 0.02]])
    blind = estimate_motion("projection", picture, current, curl_free=True)
    assert blind.coefficients[0, 2] == pytest.approx(blind.coefficients[1, 1])
    assert mean_error(picture, blind, flow) > 0.5
    assert mean_error(picture, estimate_motion("projection", picture, current), flow) < 0.05


@pytest.mark.parametrize("step", [gradient_flow, projection_flow])
def test_local_estimation_follows_a_diverging_field(picture, step):
    current, flow = moved(picture, [[0.02, 0], [0, 0.02]], (2, 0))
    single, multiscale = (
        np.median(np.hypot(*(estimate_local(step, picture, current, levels=levels) - flow)))
        for levels in (1, 3)
    )
    assert multiscale < 0.2 < single


@pytest.mark.parametrize("step", [gradient_flow, projection_flow])
def test_local_estimation_finds_no_flow_in_flat_frames(step):
    assert np.abs(estimate_local(step, np.full((40, 50), 9), np.full((40, 50), 200), levels=3)).max() < 1e-3


@pytest.mark.parametrize(("size", "stride"), [(30, 10), (17, 23)])
def test_all_blocks_at_once_agree_with_one_at_a_time(picture, size, stride):
    current, _ = moved(picture, [[0.004, 0], [0, -0.004]], (0.3, -0.2))
    pair = np.float32(picture), current

    def gap(step):
        return np.abs(
            ALL_BLOCKS_AT_ONCE[step](*pair, size, stride) - block_by_block(step, *pair, size, stride)
        )

    assert gap(projection_flow).max() < 2e-3
    # At a block's edge, the frame's gradient sees pixels that the block's own does not.
    assert np.median(gap(gradient_flow)) < 0.01


def test_any_step_can_be_used_locally(picture):
    current, _ = moved(picture, [[0, 0], [0, 0]], (0.4, -0.3))
    steps = (
        projection_flow,
        partial(projection_flow, angles=(0, 90)),
        partial(projection_flow, angles=(45, 135)),
    )
    default, same, diagonal = (estimate_local(step, picture, current) for step in steps)
    assert np.abs(same - default).max() < 2e-3 < np.median(np.abs(diagonal - default))
