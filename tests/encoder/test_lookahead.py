import numpy as np
import pytest
from scipy import ndimage

from lievc.codec.picture import Picture
from lievc.encoder.lookahead.denoising import denoise
from lievc.encoder.lookahead.matching import Care, match_blocks
from lievc.encoder.lookahead.pyramids import Pyramid, luma_pyramid
from lievc.formats import VideoFormat


@pytest.mark.parametrize(("rough", "miss"), [(False, 0), (True, 4)])
def test_matching_finds_a_large_fractional_shift(carphone, rough, miss):
    luma = carphone.frames[0][0]
    moved = np.rint(ndimage.shift(luma * 1.0, (-9.25, 13.5), mode="nearest")).clip(0, 255).astype(np.uint8)
    current, reference = (luma_pyramid(carphone.format, (plane,)) for plane in (moved, luma))
    matches = match_blocks(current, reference, 16, Care(finest_step=4, rough=rough))
    assert (np.median(matches["x"]), np.median(matches["y"])) == pytest.approx(
        (-13.5 * 16, 9.25 * 16), abs=miss
    )


def test_denoising_removes_noise_and_ignores_another_scene(carphone):
    random, format, clean = np.random.default_rng(0), VideoFormat(176, 144, "400"), carphone.frames[0][0]
    first, *others = (
        Picture.from_frame(
            format, (np.rint(clean + random.normal(0, 2, clean.shape)).clip(0, 255).astype(np.uint8),)
        )
        for _ in range(5)
    )

    def error(picture):
        return np.square(picture.arrays[0] - clean).mean()

    assert error(denoise(Pyramid(first), list(map(Pyramid, others)), 16, 1)) < 0.45 * error(first)
    unrelated = Picture.from_frame(format, (random.integers(0, 256, clean.shape),))
    np.testing.assert_array_equal(
        denoise(Pyramid(first), [Pyramid(unrelated)], 16, 1).arrays[0], first.arrays[0]
    )


@pytest.mark.parametrize(("open_groups", "keys"), [(0, [0, 5, 8]), (1, [0, 5, 13])])
def test_a_cut_starts_a_key_frame_and_keyint_still_holds(round_trip, carphone, open_groups, keys):
    other = [tuple(plane[::-1, ::-1] for plane in frame) for frame in carphone.frames[:9]]
    options = {"preset": "fast", "qp": 45, "keyint": 8, "tools": {"open_groups": open_groups}}
    result = round_trip(carphone.format, carphone.frames[:5] + other, **options)
    assert [frame.index for frame in result.frames if frame.kind == "I"] == keys


def test_a_frame_that_others_copy_gets_a_finer_quantizer(round_trip, small_clip, noise_frames):
    options = {"preset": "fast", "qp": 30, "tools": {"scene_cuts": 0}}
    still = round_trip(small_clip.format, small_clip.frames[:1] * 17, **options)
    unrelated = round_trip(small_clip.format, noise_frames(small_clip.format, 17), **options)
    assert still.frames[8].qp <= unrelated.frames[8].qp - 7
