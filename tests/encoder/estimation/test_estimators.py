import numpy as np
import pytest

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.estimators import ESTIMATORS, estimate_motion
from lievc.encoder.estimation.frame_pair import Region
from lievc.encoder.estimation.lin.recursive_least_squares import recursive_least_squares
from lievc.encoder.estimation.motion_model import FREE, IDENTITY, MotionModel, edge_leverage
from lievc.errors import InputError

REGION = Region(24, 24, 128, 96)
# How far each coefficient moves the region's edge, in pixels.
EDGE_MOVES = np.array(
    [[1.7, 1.5, -2.2, 0.8, -1.0, 0.6], [-1.2, 2.0, 1.1, -0.7, 0.5, 0.9], [0, 1.2, -0.9, 0, 0, 0]]
)
# Mean error of the flow in pixels. RLS and the binary GA see only whole-pixel vectors.
TOLERANCES = {"gradient": 0.01, "projection": 0.05, "rls": 0.45, "ga": 0.8, "float-ga": 0.15}
CASES = [
    (estimator, kind)
    for estimator in ESTIMATORS
    for kind in FREE
    if estimator != "projection" or kind in ("translation", "affine")
]


def flow_error(first, second, region=REGION):
    return np.hypot(*(first.flow(region) - second.flow(region)))


@pytest.mark.parametrize(("estimator", "kind"), CASES)
def test_a_known_warp_of_a_real_image_is_recovered(picture, estimator, kind):
    truth = MotionModel(kind, IDENTITY + FREE[kind] * EDGE_MOVES / edge_leverage(REGION), REGION.centre)
    found = estimate_motion(estimator, picture, compensate(picture, truth), REGION, kind)
    assert found.kind == kind
    assert flow_error(MotionModel.translation(), truth).mean() > 2
    assert flow_error(found, truth).mean() < TOLERANCES[estimator]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_starting_guess_reaches_distant_motion(picture, estimator):
    region, truth = Region(48, 32, 64, 64), MotionModel.translation(31, -22)
    start = MotionModel.translation(29, -21)
    found = estimate_motion(estimator, picture, compensate(picture, truth), region, start=start)
    assert flow_error(found, truth, region).mean() < TOLERANCES[estimator]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", FREE)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_frames_without_motion_to_find_give_a_tame_model(estimator, kind):
    noise = np.random.default_rng(0).integers(0, 256, (2, 32, 48))
    black, grey, stripes = np.zeros((32, 48)), np.full((32, 48), 128), np.tile(noise[0, 0], (32, 1))
    region, still = Region.covering(black), MotionModel.translation()
    for reference, current in [(black, black), (grey, black), (stripes, stripes), (black, noise[0])]:
        assert not flow_error(estimate_motion(estimator, reference, current, kind=kind), still, region).any()
    found = estimate_motion(estimator, *noise, kind=kind)
    assert np.abs(found.flow(region)).max() <= 24


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (7, 3)])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_tiny_planes_work(estimator, shape):
    pair = np.random.default_rng(0).integers(0, 256, (2, *shape))
    assert np.isfinite(estimate_motion(estimator, *pair, kind="polynomial").coefficients).all()


@pytest.mark.parametrize("estimator", ["ga", "float-ga"])
def test_the_seed_decides_a_genetic_search(carphone, estimator):
    pair = carphone.frames[0][0], carphone.frames[8][0]
    first, again, other = (
        estimate_motion(estimator, *pair, (56, 32, 48, 48), "polynomial", generations=20, seed=seed)
        for seed in (1, 1, 2)
    )
    assert (first.coefficients == again.coefficients).all()
    assert (first.coefficients != other.coefficients).any()


def test_rls_reaches_the_batch_solution():
    random = np.random.default_rng(0)
    rows, outputs = random.normal(size=(40, 6)), random.normal(size=40)
    found = recursive_least_squares(rows, outputs, np.zeros(6), np.full(6, 1e6))
    assert found == pytest.approx(np.linalg.lstsq(rows, outputs)[0], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimator": "magic"}, "unknown estimator 'magic'"),
        ({"kind": "cubic"}, "unknown motion model 'cubic'"),
        ({"current": np.zeros((16, 8))}, "differ in shape"),
        ({"current": np.zeros((16, 16, 3))}, "2-D plane"),
        ({"current": np.full((16, 16), np.nan)}, "not finite"),
        ({"region": (8, 8, 16, 4)}, "leaves the 16x16 plane"),
        ({"estimator": "projection", "angles": (0, 90, 180)}, "3 or more distinct"),
        ({"estimator": "float-ga", "population": 1000}, "population must be"),
        ({"estimator": "float-ga", "reach": 0}, "reach must be"),
        ({"estimator": "rls", "radius": -1}, "radius must be"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    arguments = {"estimator": "gradient", "reference": np.zeros((16, 16)), "current": np.zeros((16, 16))}
    with pytest.raises(InputError, match=message):
        estimate_motion(**{**arguments, **changes})
