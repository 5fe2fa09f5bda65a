import io

import numpy as np
import pytest
from scipy import linalg, ndimage

import lievc
from lievc.bitstream.closed_loop.blocks import STRIDE, UNUSED, Motion
from lievc.bitstream.coder import COST_ONE, Coder
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.codec.picture import Picture
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import References, Request, SearchTask
from lievc.codec.predictors.lie import predict_lie
from lievc.codec.predictors.lie_parameters import BRIGHTNESS, CASCADE, CONTRAST, THETA_BITS, WARP, inherit_lie
from lievc.decoder.trace import trace
from lievc.encoder.predictors.lie import build
from lievc.encoder.predictors.lie_cascades import SEARCHES, Cascade, Equations, search_cascade
from lievc.formats import VideoFormat
from lievc.lab.turning_clip import render_turning_clip
from lievc.settings import Settings

THETA = np.array([40, -30, 12, 20])
X, Y = 48, 32


def generator(theta):
    rotation, scaling, parallel, diagonal = np.divide(theta, 1 << THETA_BITS)
    return np.array([[scaling + parallel, diagonal + rotation], [diagonal - rotation, scaling - parallel]])


@pytest.fixture(scope="module")
def scene(carphone):
    return [ndimage.gaussian_filter(plane * 4.0, 1) for plane in carphone.frames[0]]


def references_to(first, second):
    pictures = [
        Picture.from_frame(VideoFormat(176, 144, "420", 10), [np.rint(p).astype(np.int16) for p in each])
        for each in (first, second)
    ]
    references = References(counts=[1, 1], distances=[[2, 0, 0, 0], [-2, 0, 0, 0]])
    references.pictures = [pictures[0].native, None, None, None, pictures[1].native]
    return references


def motion_of(sides=(0, UNUSED), **parts):
    parameters = np.zeros(16, int)
    for name, values in parts.items():
        first = {"warp": WARP, "cascade": CASCADE, "brightness": BRIGHTNESS, "contrast": CONTRAST}[name]
        parameters[first : first + np.size(values)] = values
    return Motion(references=sides, parameters=parameters)


def predicted(references, motion, width=32, height=32, x=X, predict=predict_lie):
    out = np.zeros((3, 64, STRIDE), np.int16)
    predict(
        Request(x=x, y=Y, width=width, height=height, planes=3, bit_depth=10, references=references),
        motion,
        out,
    )
    return [out[0, :height, :width], *out[1:, : height // 2, : width // 2]]


def mapped(plane, matrix, width, height, scale):
    rows, columns = np.mgrid[: height // scale, : width // scale]
    centre = np.array([width / scale - 1, height / scale - 1])[:, None, None] / 2
    x, y = np.tensordot(matrix, np.stack([columns, rows]) - centre, 1) + centre
    return ndimage.map_coordinates(plane, [y + Y // scale, x + X // scale], order=5)


@pytest.mark.parametrize(("width", "height"), [(8, 8), (16, 8), (8, 32), (32, 32), (64, 64)])
@pytest.mark.parametrize(("sides", "time"), [((0, UNUSED), 1), ((UNUSED, 0), -1)])
def test_the_warp_is_the_exponential_of_its_generators(scene, width, height, sides, time):
    planes = predicted(references_to(scene, scene), motion_of(sides, warp=THETA), width, height)
    for plane, source, scale in zip(planes, scene, (1, 2, 2), strict=True):
        expected = mapped(source, linalg.expm(time * generator(THETA)), width, height, scale)
        assert np.abs(plane - expected).mean() < 0.7  # of 1023


@pytest.mark.parametrize(("width", "height"), [(8, 8), (32, 16), (64, 64)])
def test_the_cascade_and_the_lighting_against_numpy(scene, width, height):
    planes = predicted(
        references_to(scene, scene), motion_of(cascade=THETA, brightness=-7, contrast=5), width, height
    )
    for plane, source, scale in zip(planes, scene, (1, 2, 2), strict=True):
        block = np.rint(source[Y // scale :, X // scale :][: height // scale, : width // scale])
        (down, across), (y, x) = (
            np.gradient(block),
            np.indices(block.shape) - (np.array(block.shape)[:, None, None] - 1) / 2,
        )
        dx, dy = np.tensordot(generator(THETA), [x, y], 1)
        expected = np.floor(block + dx * across + dy * down + 0.5).clip(0, 1023)
        if scale == 1:
            expected = np.floor(expected + (expected - 512) * 5 / 64 - 14 + 0.5).clip(0, 1023)
        np.testing.assert_array_equal(plane, expected)


def test_a_neighbour_that_inherits_continues_the_warp(scene):
    references, left, right = references_to(scene, scene), motion_of(warp=THETA), motion_of(warp=THETA)
    whole = predicted(references, left, 64, 32)[0]
    inherit_lie(references, right, 16, 0)
    assert np.abs(predicted(references, right, x=X + 32)[0] - whole[:, 32:]).mean() < 1


@pytest.mark.parametrize("shift", [0.7, 1.4])
def test_the_decoder_finds_motion_that_nobody_sent(scene, shift):
    before, after = (
        [ndimage.shift(p, np.array([t, -t / 2]) / s) for p, s in zip(scene, (1, 2, 2), strict=True)]
        for t in (shift, -shift)
    )
    references, truth = references_to(before, after), scene[0][Y : Y + 32, X : X + 32]
    solved, plain = (
        predicted(references, motion_of((0, 0)), predict=each)[0] for each in (predict_lie, predict_block)
    )
    assert np.square(solved - truth).mean() < 0.5 * np.square(plain - truth).mean()


def test_the_searches_rank_as_in_the_paper():
    random, savings = np.random.default_rng(0), []
    for _ in range(50):
        tangents, target = random.normal(size=(12, 4)) + random.normal(size=(12, 1)), random.normal(size=12)
        equations = Equations(curvature=tangents.T @ tangents, pull=tangents.T @ target)
        row = []
        for method in range(len(SEARCHES)):
            search_cascade(found := Cascade(), equations, method)
            assert found.saving == pytest.approx(
                target @ target - np.square(target - tangents @ found.theta[:]).sum()
            )
            row.append(found.saving)
        savings.append(row)
    joint, serial, iterative, dynamic, full = np.transpose(savings)
    assert (full >= np.maximum.reduce([serial, iterative, dynamic]) - 1e-9).all()
    assert serial.mean() < iterative.mean() < dynamic.mean() < joint.mean()


@pytest.mark.parametrize("search", SEARCHES)
def test_a_known_rotation_and_zoom_are_recovered(search):
    video, truth = render_turning_clip(128, 128, 2)
    before, now = (Picture.from_frame(VideoFormat(128, 128, "420", 10), frame, 2) for frame in video.frames)
    references = References(counts=[1, 0], distances=[[1, 0, 0, 0]], pictures=[before.native])
    lie, proposals = build(Settings(lie_search=search)), np.zeros(4, Motion.numpy_type())
    proposals["references"] = 0, UNUSED
    task = SearchTask(
        request=Request(x=32, y=32, width=64, height=64, planes=1, bit_depth=10, references=references),
        source=now.arrays[0][32:, 32:],
        source_stride=now.native.planes[0].stride,
        start=motion_of(),
        levels=lie.levels[-1],
        has_levels=True,
        counter=Coder(costs=np.full(2 * CONTEXT_COUNT, COST_ONE, np.int32)),
        bit_price=500,
        options=np.array(lie.search_options),
    )
    assert lie.search(task, proposals) > 1
    # The levels near these values are 0.009 apart.
    np.testing.assert_allclose(generator(proposals[1]["parameters"][:4]), truth, atol=0.0045)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_real_stream_holds_the_true_rotation_and_zoom(search):
    video, truth = render_turning_clip(256, 192, 2)
    stream = lievc.encode(
        video.frames, qp=33, predictors="block,lie", lie_search=search, structure="low-delay"
    )
    blocks = list(trace(io.BytesIO(stream)))[1].blocks
    area = blocks["width"] * blocks["height"]
    assert area[blocks["predictor"] == 1].sum() > 0.8 * 256 * 192
    found = np.average(blocks["deformation"], axis=0, weights=area)
    # A block of 32 cannot do better: its nearest level for the zoom of -0.0101 is -28 / 2048, or -0.0137.
    np.testing.assert_allclose(found, linalg.expm(truth) - np.eye(2), atol=0.004)


def test_it_pays_on_a_clip_that_turns():
    frames = render_turning_clip(128, 128, 9)[0].frames
    with_lie, without = (
        lievc.encode(frames, qp=26, predictors="block,lie"),
        lievc.encode(frames, qp=27, predictors="block"),
    )
    assert len(with_lie) < 0.9 * len(without)
    assert lievc.compare(frames, with_lie).psnr_y > lievc.compare(frames, without).psnr_y
