"""Properties of the temporal transforms on random motion fields."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lievc.bitstream.sequence import TEMPORAL_MODES
from lievc.codec.temporal import mcot
from lievc.codec.temporal.footprint import PHASES
from lievc.codec.temporal.haar import Haar, HaarWithoutUpdate
from lievc.codec.temporal.hierarchy import layers, low_band_frame
from lievc.codec.temporal.mcot import Mcot
from lievc.codec.temporal.mcot_float import FloatMcot
from lievc.codec.temporal.modes import TRANSFORMS
from lievc.codec.temporal.transform import SCALE_ONE
from lievc.errors import InputError

WHOLE_PIXEL = {
    "seed": st.integers(0, 1 << 30),
    "shape": st.tuples(st.integers(1, 14), st.integers(1, 14)),
    "frame_count": st.integers(1, 18),
    "reach": st.sampled_from([0, 1, 3, 40]),
}
any_motion = st.fixed_dictionaries(
    WHOLE_PIXEL | {"subpixel": st.booleans(), "bidirectional": st.booleans(), "centred": st.booleans()}
)
paper_motion = st.fixed_dictionaries(WHOLE_PIXEL | {"least_uses": st.just(1)})
examples = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def noise(motion, seed=0):
    return np.random.default_rng(seed).integers(-8192, 8192, (motion.frame_count, *motion.shape))


def analysed(transform, planes):
    bands = transform.pictures(planes)
    transform.analyse(bands)
    return bands


def synthesised(transform, bands):
    pictures = transform.pictures(bands)
    transform.synthesise(pictures)
    return pictures


def sources(motion, step):
    """For each pixel of a step's picture, the row and the column that it points to."""
    links, (height, width) = motion.links(step), motion.shape
    rows, columns = np.indices(motion.shape)
    return (
        np.clip(rows + links["y"][..., 0] // PHASES, 0, height - 1),
        np.clip(columns + links["x"][..., 0] // PHASES, 0, width - 1),
    )


@examples
@given(any_motion)
def test_float_transform_keeps_energy_and_inverts(random_motion, case):
    transform = FloatMcot(random_motion(**case))
    pictures = noise(transform.motion)
    bands = analysed(transform, pictures)
    assert (bands**2).sum() == pytest.approx((pictures**2).sum(), rel=1e-9)
    assert np.abs(synthesised(transform, bands) - pictures).max() < 1e-9


@examples
@given(any_motion)
def test_quantization_error_in_the_bands_is_the_error_in_the_pictures(random_motion, case):
    transform = FloatMcot(random_motion(**case))
    pictures = noise(transform.motion)
    bands = analysed(transform, pictures)
    quantized = 300.5 * np.round(bands / 300.5)
    error = ((synthesised(transform, quantized) - pictures) ** 2).sum()
    assert error == pytest.approx(((quantized - bands) ** 2).sum(), rel=1e-9)


def test_lifted_haar_does_not_keep_the_error_under_such_motion(random_motion):
    transform = Haar(random_motion(1, (32, 32), 16, least_uses=1))
    errors = noise(transform.motion) / np.sqrt(transform.error_gains())[:, None, None]
    assert (synthesised(transform, errors) ** 2.0).sum() > 1.2 * (noise(transform.motion) ** 2).sum()


@examples
@given(paper_motion)
def test_exact_motion_leaves_nothing_in_the_high_bands(random_motion, case):
    motion = random_motion(**case)
    pictures = noise(motion)
    for layer in reversed(motion.layers):
        for step in layer:
            pictures[step.frame] = pictures[step.references[0]][sources(motion, step)]
    transform = FloatMcot(motion)
    bands = analysed(transform, pictures)
    assert np.abs(bands[1:]).max(initial=0) < 1e-9
    assert bands[0] == pytest.approx(pictures[0] * transform.low_band_scales())
    assert (analysed(Mcot(motion), pictures)[1:] ** 2.0).sum() <= 1e-6 * (pictures**2).sum()


@examples
@given(paper_motion)
def test_scale_counters_follow_equation_13(random_motion, case):
    motion = random_motion(**case)
    counters = np.zeros((motion.frame_count, *motion.shape), int)
    for layer in motion.layers:
        for step in layer:
            np.add.at(counters[step.references[0]], sources(motion, step), counters[step.frame] + 1)
    assert FloatMcot(motion).scale_counters() == pytest.approx(counters[0], abs=1e-9)
    assert Mcot(motion).low_band_scales() / SCALE_ONE == pytest.approx(np.sqrt(counters[0] + 1), rel=2e-3)


@pytest.mark.parametrize("subpixel", [False, True])
def test_a_flat_clip_has_no_high_bands_under_two_sided_motion(random_motion, subpixel):
    motion = random_motion(2, (12, 13), 3, subpixel, bidirectional=True, least_uses=1)
    assert np.abs(analysed(FloatMcot(motion), 100.0)[1:]).max() < 1e-9


@pytest.mark.parametrize("kind", [Mcot, Haar, HaarWithoutUpdate])
@examples
@given(case=any_motion)
def test_integer_transforms_invert_exactly(random_motion, kind, case):
    transform = kind(random_motion(**case))
    pictures = noise(transform.motion)
    assert np.array_equal(synthesised(transform, analysed(transform, pictures)), pictures)


@pytest.mark.parametrize("subpixel", [False, True])
@pytest.mark.parametrize("bidirectional", [False, True])
def test_fixed_point_follows_floating_point(random_motion, subpixel, bidirectional):
    motion = random_motion(3, (20, 21), 8, subpixel, bidirectional)
    exact = analysed(FloatMcot(motion), noise(motion))
    assert np.abs(analysed(Mcot(motion), noise(motion)) - exact).mean() < 2e-3 * np.abs(exact).mean()


def test_without_motion_mcot_and_lifted_haar_differ_only_in_scale(random_motion):
    motion = random_motion(4, (6, 7), 16, least_uses=1, reach=0)
    haar = Haar(motion)
    scaled = analysed(haar, noise(motion)) * np.sqrt(haar.error_gains())[:, None, None]
    assert scaled == pytest.approx(analysed(FloatMcot(motion), noise(motion)), abs=8)


@pytest.mark.parametrize("kind", [Haar, HaarWithoutUpdate])
@pytest.mark.parametrize("bidirectional", [False, True])
def test_error_gains_match_the_synthesis_of_noise(random_motion, kind, bidirectional):
    motion = random_motion(5, (48, 48), 7, bidirectional=bidirectional, reach=0)
    links = motion.links
    for layer in motion.layers:
        for step in layer:
            links(step)["uses"] = 3 if step.two_sided else 1
    transform = kind(motion)
    for band, gain in enumerate(transform.error_gains()):
        errors = noise(motion) * (np.arange(7) == band)[:, None, None]
        assert (synthesised(transform, errors) ** 2.0).sum() / (errors**2).sum() == pytest.approx(
            gain, rel=0.01
        )


def test_every_open_loop_mode_has_a_transform():
    assert ("closed-loop", *TRANSFORMS) == TEMPORAL_MODES


def test_arrays_that_a_kernel_would_overrun_are_refused(random_motion):
    motion = random_motion(6, (5, 5), 3, bidirectional=True)
    with pytest.raises(InputError, match="`pictures` method"):
        Mcot(motion).analyse(np.zeros((3, 5, 5), np.int32))
    with pytest.raises(InputError, match="motion has shape"):
        Mcot(replace(motion, shape=(6, 5)))
    with pytest.raises(InputError, match="uses a later picture"):
        Mcot(replace(motion, bidirectional=False))


@pytest.mark.parametrize("frame_count", range(1, 67))
def test_a_centred_group_makes_each_picture_a_band_once_and_uses_only_low_bands(frame_count):
    left = set(range(frame_count))
    for layer in layers(frame_count, bidirectional=True, centred=True):
        frames = {step.frame for step in layer}
        assert frames and frames <= left
        left -= frames
        assert all(set(step.references) <= left for step in layer)
    (low,) = left
    assert low == low_band_frame(frame_count, centred=True)
    assert frame_count < 3 or 1 / 3 <= low / (frame_count - 1) <= 2 / 3


@pytest.mark.parametrize("frame_count", [3, 12, 17])
def test_rotations_that_are_planned_again_are_those_that_were_kept(random_motion, monkeypatch, frame_count):
    motion = random_motion(1, (9, 11), frame_count, subpixel=True, bidirectional=True, centred=True)
    pictures = noise(motion)
    bands = analysed(Mcot(motion), pictures)
    monkeypatch.setattr(mcot, "MOST_KEPT_ROTATIONS", 0)
    assert np.array_equal(analysed(Mcot(motion), pictures), bands)
    assert np.array_equal(synthesised(Mcot(motion), bands), pictures)


@pytest.mark.parametrize("kind", [Mcot, Haar])
def test_the_low_band_of_three_still_pictures_is_their_mean(random_motion, kind):
    transform = kind(random_motion(0, (8, 8), 3, least_uses=1, reach=0, centred=True))
    pictures, scales = noise(transform.motion), transform.low_band_scales()
    low = analysed(transform, pictures)[1] / (1 if scales is None else scales / SCALE_ONE)
    assert np.abs(low - pictures.mean(axis=0)).max() < 3
