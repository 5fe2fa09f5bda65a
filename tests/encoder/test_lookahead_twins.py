"""Plain twins of the lookahead's kernels."""

import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.codec.picture import Picture
from lievc.encoder.lookahead import cuts, importance
from lievc.encoder.lookahead.matching import Match
from lievc.encoder.lookahead.pyramids import Levels, luma_pyramid
from lievc.formats import VideoFormat
from lievc.jit import kernel


@kernel
def sample_of(levels: Levels, depth: int, x: int, y: int) -> int:
    return levels.planes[depth].samples[y * levels.planes[depth].stride + x]


def squares_of(samples, side):
    height, width = np.array(samples.shape) // side
    return samples[: height * side, : width * side].reshape(height, side, width, side).swapaxes(1, 2)


def test_each_level_is_the_rounded_mean_of_the_one_before_and_repeats_its_edges():
    random = np.random.default_rng(0)
    plain = random.integers(0, 1024, (104, 200))
    levels = (pyramid := luma_pyramid(VideoFormat(200, 104, "400", 10), (plain,))).native
    assert pyramid.native.count == 3
    for depth in (1, 2):
        plain = np.pad(plain, [(0, -side % 16) for side in plain.shape], "edge")
        plain = (squares_of(plain, 2).sum(axis=(2, 3)) + 2) >> 2
        padded = np.pad(plain, 16, "edge")
        for y, x in random.integers(0, padded.shape, (500, 2)).tolist():
            assert sample_of(levels, depth, x - 16, y - 16) == padded[y, x]


@pytest.mark.parametrize("dead_zone", [3.0, 200.0, 9000.0])
def test_the_share_that_passes(dead_zone):
    sizes = np.random.default_rng(0).laplace(0, dead_zone / 2, (2, importance.SIDE, STRIDE)).astype(np.int32)
    shares = np.zeros(importance.SCALES, np.float32)
    importance._measure_shares(shares, *sizes, dead_zone)
    for scale, share in enumerate(shares):
        detail, miss = abs(sizes[..., : importance.SIDE]) * 2**scale / dead_zone
        errors = np.minimum(detail, 1) ** 2 + 1 / importance.ONE
        assert share == pytest.approx(
            np.average(1 / (1 + np.minimum(miss, 4) ** 2), weights=errors), abs=0.02
        )


def test_a_thumbnail_holds_the_means_of_squares():
    luma = np.random.default_rng(0).integers(0, 256, (200, 301), np.uint8)
    detector = cuts.CutDetector(VideoFormat(301, 200, "400"))
    detector.is_cut((luma,))
    means = squares_of(luma, 3).sum(axis=(2, 3)) // 9
    expected = np.pad(means, [(0, -side % 8) for side in means.shape], "edge")
    np.testing.assert_array_equal(detector._thumbnails[0].picture.arrays[0], expected)


def test_the_share_of_detail_that_matches_miss():
    random = np.random.default_rng(0)
    luma, matches = random.integers(0, 256, (16, 40), np.uint8), np.zeros((2, 5), Match.numpy_type())
    matches["cost"], squares = random.integers(0, 8000, matches.shape), squares_of(luma, 8)
    detail = abs(squares - squares.mean(axis=(2, 3), keepdims=True)).sum(axis=(2, 3)) + 64 * 1.5
    picture = Picture.from_frame(VideoFormat(40, 16, "400"), (luma,))
    found = cuts._missed_share(picture.native.planes[0], matches, 1.5)
    assert found == pytest.approx(np.minimum(matches["cost"], detail).sum() / detail.sum())
