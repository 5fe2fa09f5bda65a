"""The fixed-point `warp` predictor against the floating-point models of encoder/estimation."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from lievc.bitstream.closed_loop.blocks import STRIDE, UNUSED, Motion
from lievc.bitstream.sequence import MAX_REFERENCES
from lievc.codec.picture import Picture
from lievc.codec.predictors.interface import MAX_PARAMETER_LIMIT, References, Request
from lievc.codec.predictors.warp import predict_warp
from lievc.codec.predictors.warp_inheritance import carry_warp, inherit_warp
from lievc.codec.predictors.warp_levels import parameter_levels
from lievc.codec.predictors.warp_neighbours import fit_neighbours
from lievc.codec.predictors.warp_parameters import COUNT, NAMES
from lievc.encoder.estimation.motion_model import IDENTITY, MotionModel
from lievc.formats import VideoFormat

AFFINE = {"zoom": 900, "rotation": -1500, "stretch": 400, "shear": 300}
MODELS = {
    "gentle": {"zoom": 150, "rotation": -100},
    "affine": {**AFFINE, "common_rotation": 500, "common_stretch": -200},
    "perspective": {**AFFINE, "tilt_x": 2500, "tilt_y": -1500},
    "polynomial": {
        **AFFINE,
        "x_uv": 900,
        "x_uu": -1200,
        "x_vv": 500,
        "y_uv": -700,
        "y_uu": 600,
        "y_vv": 1100,
    },
}
DISTANCES = (2, -3)


def smooth_picture(chroma="420"):
    format, random = VideoFormat(160, 160, chroma, 10), np.random.default_rng(0)
    planes = (gaussian_filter(random.normal(size=shape), 2) for shape in format.plane_shapes)
    return Picture.from_frame(format, tuple((512 + 100 * p / p.std()).astype(np.uint16) for p in planes))


def references_to(picture, distances=DISTANCES):
    references = References(pictures=[picture.native] * 2 * MAX_REFERENCES, counts=(1, 1))
    references.distances[0][0], references.distances[1][0] = distances
    return references


def make_motion(parameters, references=(0, 0), vectors=((37, -21), (-50, 9))):
    motion = Motion(references=references, parameters=[parameters.get(name, 0) for name in NAMES])
    for side, (x, y) in enumerate(vectors):
        motion.vectors[side].x, motion.vectors[side].y = x, y
    return motion


def predict(picture, motion, width, height, x=48, y=48, distances=DISTANCES):
    request = Request(x=x, y=y, width=width, height=height, planes=3, bit_depth=10)
    request.references, out = references_to(picture, distances), np.zeros((3, STRIDE, STRIDE), np.int16)
    predict_warp(request, motion, out)
    return out


def exact_sources(motion, side, u, v, distances=DISTANCES):
    """Where the points (u, v) from the block's centre come from, by the formula in docs/warp.md."""
    values = np.array(motion.parameters[:], float)
    timed = values * distances[side] / distances[0]
    zoom, rotation, stretch, shear = (timed[:4] + values[4:8]) / 2**15
    table = IDENTITY.copy()
    table[:2, 1:3] += [[zoom + stretch, shear - rotation], [shear + rotation, zoom - stretch]]
    table[2, 1:3], table[:2, 3:] = timed[8:10] / 2**21, timed[10:COUNT].reshape(2, 3) / 2**21
    x, y = MotionModel("polynomial", table).source(u, v)
    return np.array([x + motion.vectors[side].x / 16, y + motion.vectors[side].y / 16])


@pytest.mark.parametrize(
    ("width", "height", "chroma"), [(8, 8, "420"), (16, 64, "422"), (64, 32, "420"), (64, 64, "444")]
)
@pytest.mark.parametrize("references", [(0, UNUSED), (UNUSED, 0), (0, 0)])
@pytest.mark.parametrize("model", MODELS)
def test_the_prediction_is_the_exact_warp_to_a_twentieth_of_a_sample(
    model, references, width, height, chroma
):
    picture, motion = smooth_picture(chroma), make_motion(MODELS[model], references)
    planes = zip(predict(picture, motion, width, height), picture.arrays, picture.native.planes, strict=True)
    for out, samples, plane in planes:
        across, down = 1 << plane.shift_x, 1 << plane.shift_y
        v, u = np.mgrid[: height // down, : width // across] + 0.5
        expected = []
        for side in np.flatnonzero(np.array(references) != UNUSED):
            x, y = exact_sources(motion, side, u * across - width / 2, v * down - height / 2)
            where = [(y + 48 + height / 2) / down - 0.5, (x + 48 + width / 2) / across - 0.5]
            expected.append(map_coordinates(samples.astype(float), where, order=5))
        error = out[: height // down, : width // across] - np.mean(expected, axis=0)
        assert np.sqrt(np.square(error).mean()) < np.hypot(*np.gradient(samples)).mean() / 20


def test_any_parameters_give_samples_in_range(random):
    format = VideoFormat(64, 64, "420", 10)
    picture = Picture.from_frame(format, tuple(1023 * random.integers(0, 2, s) for s in format.plane_shapes))
    for _ in range(200):
        parameters = dict(zip(NAMES, random.integers(-1, 2, COUNT) * MAX_PARAMETER_LIMIT, strict=True))
        motion = make_motion(parameters, vectors=random.choice([-32767, 5, 32767], (2, 2)).tolist())
        out = predict(picture, motion, 64, 64, 0, 0, distances=(1, -100))
        assert out.min() >= 0 and out.max() <= 1023


@pytest.mark.parametrize(
    ("model", "tolerance"), [("affine", 0.04), ("polynomial", 0.04), ("perspective", 0.15)]
)
def test_an_inherited_warp_continues_its_neighbours(model, tolerance):
    known, moved = make_motion(MODELS[model]), make_motion(MODELS[model])
    inherit_warp(references_to(smooth_picture()), moved, 24, -16)
    v, u = np.mgrid[-8:9, -8:9]
    for side in range(2):
        there = exact_sources(known, side, u + 24, v - 16) - np.reshape([24, -16], (2, 1, 1))
        assert np.abs(exact_sources(moved, side, u, v) - there).max() < tolerance


def test_a_carried_warp_keeps_its_rate():
    known, motion = make_motion({"zoom": 800, "common_zoom": 160, "x_uu": -400}), make_motion({})
    carry_warp(references_to(smooth_picture()), motion, known, 8, -8)
    assert motion.parameters[:] == make_motion({"zoom": 160, "x_uu": -100}).parameters[:]


def neighbours_under(truth, places):
    neighbours = np.zeros(len(places), Motion.numpy_type())
    for side in range(2):
        x, y = np.rint(16 * (exact_sources(truth, side, *places.T) - places.T))
        neighbours["vectors"]["x"][:, side], neighbours["vectors"]["y"][:, side] = x, y
    neighbours["anchor_x"], neighbours["anchor_y"] = places.T
    return neighbours


def test_neighbours_vectors_give_the_warp_despite_a_stranger():
    truth, found = make_motion(MODELS["affine"]), Motion()
    neighbours = neighbours_under(truth, np.array([(-48, 16), (16, -48), (-48, -48), (80, -48), (-48, 80)]))
    neighbours["vectors"]["x"][0] += 900
    assert fit_neighbours(references_to(smooth_picture()), neighbours, len(neighbours), found)
    v, u = np.mgrid[-16:17, -16:17]
    for side in range(2):
        assert np.abs(exact_sources(found, side, u, v) - exact_sources(truth, side, u, v)).max() < 0.1


def test_neighbours_in_a_line_leave_the_other_direction_alone():
    references, found = references_to(smooth_picture()), Motion()
    row = np.array([(-32, -24), (0, -24), (32, -24)])
    assert not fit_neighbours(references, neighbours_under(make_motion({}), row), 3, found)
    assert fit_neighbours(references, neighbours_under(make_motion({"zoom": 1000}), row), 3, found)
    assert found.parameters[:4] == pytest.approx([500, 0, 500, 0], abs=30)


def test_levels_rise_from_zero():
    levels = parameter_levels()
    assert not levels[..., 0].any() and levels[..., 1].all() and (np.diff(levels) >= 0).all()
