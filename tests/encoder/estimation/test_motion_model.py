import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.frame_pair import Region
from lievc.encoder.estimation.motion_model import (
    FREE,
    IDENTITY,
    MotionModel,
    control_points,
    edge_leverage,
    point_equations,
    with_departures,
)
from lievc.errors import InputError

REGION = Region(40, 24, 64, 48)
Y, X = np.mgrid[REGION.slices]


def random_model(kind):
    departures = np.random.default_rng(1).uniform(-2, 2, IDENTITY.shape) / edge_leverage(REGION)
    return MotionModel(kind, IDENTITY + departures * FREE[kind], REGION.centre)


@pytest.mark.parametrize("kind", FREE)
def test_a_new_origin_or_scale_keeps_the_map(kind):
    model = random_model(kind)
    assert model.about((3.0, -20.0)).source(X, Y) == pytest.approx(model.source(X, Y))
    assert model.scaled(0.25).source(X / 4, Y / 4) == pytest.approx(model.source(X, Y) / 4)


@pytest.mark.parametrize("kind", FREE)
def test_control_points_determine_the_model(kind):
    model, points = random_model(kind), control_points(kind, REGION)
    sources = model.source(*(points + REGION.centre).T).T - REGION.centre
    solved = with_departures(kind, np.linalg.solve(*point_equations(kind, points, sources)))
    assert solved == pytest.approx(model.coefficients)


@pytest.mark.parametrize("kind", FREE)
def test_compensation_is_bilinear_and_repeats_the_border(picture, kind):
    model = random_model(kind)
    x, y = model.source(*np.indices(picture.shape)[::-1])
    expected = map_coordinates(picture, [y, x], order=1, mode="nearest")
    np.testing.assert_allclose(compensate(picture, model), expected, atol=1e-3)


def test_a_horizon_inside_the_frame_gives_finite_samples(picture):
    coefficients = IDENTITY.copy()
    coefficients[2, 1] = -0.05
    assert np.isfinite(compensate(picture, MotionModel("perspective", coefficients, (87.5, 71.5)))).all()


@pytest.mark.parametrize("coefficients", [np.eye(3), IDENTITY * np.nan])
def test_a_malformed_model_is_refused(picture, coefficients):
    with pytest.raises(InputError, match="3 rows of 6 finite"):
        compensate(picture, MotionModel("affine", coefficients))
