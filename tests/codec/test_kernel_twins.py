"""Each hot kernel of the decoder against a plain numpy twin."""

from itertools import product

import numpy as np
import pytest
from scipy import fft, ndimage

from lievc.bitstream.closed_loop.blocks import DCT, IDENTITY, STRIDE, TransformUnit
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.closed_loop.wiener_syntax import SENT, PlaneFiltering
from lievc.codec.filters import wiener
from lievc.codec.filters.wiener_classes import ACTIVITY, classify
from lievc.codec.inter import flow
from lievc.codec.inter.interpolation import FILTERS, blend, interpolate
from lievc.codec.intra import directional as intra
from lievc.codec.picture import Picture
from lievc.codec.residual.matrices import multiply
from lievc.codec.residual.quantizer import Quantizer, reconstruct_unit, set_qp
from lievc.codec.residual.transform import (
    forward_transform,
    inverse_transform,
)
from lievc.codec.residual.transform_bases import BUILT_IN_TRANSFORMS
from lievc.codec.stages.block_tables import BUILT_IN_TABLE
from lievc.jit import as_numpy

SIDES = (4, 8, 16, 32, 64)
SHAPES = list(product(SIDES, SIDES))


def buffer(values=0, dtype=np.int16):
    out = np.zeros((64, STRIDE), dtype)
    if np.ndim(values):
        out[: len(values), : len(values[0])] = values
    return out


def rounded(values, shift):
    return (values + (1 << shift >> 1)) >> shift


def basis(bases, size):
    return bases[size][:32].astype(np.int64)


def plain_inverse(coefficients, width, height, kind):
    partial = rounded(coefficients @ basis(BUILT_IN_TRANSFORMS[kind].horizontal, width), 11)
    return rounded(basis(BUILT_IN_TRANSFORMS[kind].vertical, height).T @ partial, 14)


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_transforms(random, width, height):
    shape, residual = UnitShape(width=width, height=height), random.integers(-1023, 1024, (height, width))
    for kind in range(IDENTITY + 1 if max(width, height) <= 32 else 1):
        coefficients, back = buffer(dtype=np.int32), buffer(dtype=np.int32)
        forward_transform(coefficients, buffer(residual, np.int32), shape, BUILT_IN_TRANSFORMS[kind].entry)
        partial = rounded(basis(BUILT_IN_TRANSFORMS[kind].vertical, height) @ residual, 8)
        expected = rounded(partial @ basis(BUILT_IN_TRANSFORMS[kind].horizontal, width).T, 11)
        np.testing.assert_array_equal(coefficients[: len(expected), : len(expected[0])], expected)
        inverse_transform(back, coefficients, shape, BUILT_IN_TRANSFORMS[kind].entry, 32)
        np.testing.assert_array_equal(back[:height, :width], plain_inverse(expected, width, height, kind))
        if kind == DCT:
            assert np.abs(expected / 8 - fft.dctn(residual, norm="ortho")[:32, :32]).max() < 6
        if max(width, height) <= 32:
            assert np.abs(back[:height, :width] - residual).max() <= 8


@pytest.mark.parametrize(("width", "height"), [(4, 4), (8, 16), (32, 8), (64, 64)])
def test_dequantisation_uses_the_fitted_levels(random, width, height):
    quantizer, offsets = Quantizer(transforms=BUILT_IN_TABLE, bit_depth=10), np.array([0, -9, 4, 13])
    as_numpy(quantizer.levels.offsets)[0] = offsets[1:]
    set_qp(quantizer, 10)
    levels = random.integers(-5, 6, (min(height, 32), min(width, 32)))
    prediction, out = random.integers(0, 1024, (height, width)), buffer()
    unit = TransformUnit(coded=1, last=(len(levels) - 1) * STRIDE + len(levels[0]) - 1)
    reconstruct_unit(
        out, buffer(prediction), quantizer, UnitShape(width=width, height=height), unit, buffer(levels)
    )
    step = 8  # QP 10 at 10 bits
    coefficients = np.sign(levels) * (64 * abs(levels) + offsets[abs(levels).clip(0, 3)]) * step // 8
    expected = (prediction + plain_inverse(coefficients, width, height, DCT)).clip(0, 1023)
    np.testing.assert_array_equal(out[:height, :width], expected)


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_interpolation_repeats_the_edges_without_end(random, noise_picture, width, height):
    samples = noise_picture.arrays[0].astype(np.int64)
    for x, y in [(64, 96), (65, 96), (64, 97), (-9001, 9001), *random.integers(-3000, 4000, (6, 2)).tolist()]:
        out = buffer()
        interpolate(out, STRIDE, noise_picture.native.planes[0], x, y, width, height, 10)
        rows, columns = (
            (np.arange(-3, height + 4) + (y >> 5)).clip(0, 79),
            (np.arange(-3, width + 4) + (x >> 5)).clip(0, 95),
        )
        window = samples[np.ix_(rows, columns)]
        across = rounded(sum(int(FILTERS[x & 31][tap]) * window[:, tap : tap + width] for tap in range(8)), 4)
        expected = rounded(sum(FILTERS[y & 31][tap] * across[tap : tap + height] for tap in range(8)), 7)
        np.testing.assert_array_equal(out[:height, :width], expected)


@pytest.mark.parametrize("width", SIDES)
def test_blending(random, width):
    first, second = random.integers(-500, 9000, (2, 8, width))
    first[0, :2] = second[0, :2] = 17100, -17100
    out = buffer()
    blend(out, buffer(first), buffer(second), width, 8, 10)
    expected = rounded(first + second, 4).clip(0, 1023)
    np.testing.assert_array_equal(out[:8, :width], expected)


def edges_of(picture, width, height):
    edges = intra.Edges(width=width, height=height, luma=False, peak=1023)
    intra.collect_edges(edges, picture.native.planes[0], 8, 8, 2 * width, 2 * height)
    return edges, as_numpy(edges.above).astype(np.int64), as_numpy(edges.left).astype(np.int64)


@pytest.mark.parametrize(("width", "height"), list(product(SIDES[:4], SIDES[:4])))
def test_planar_prediction(noise_picture, width, height):
    edges, above, left = edges_of(noise_picture, width, height)
    out, (y, x) = buffer(), np.mgrid[:height, :width]
    intra.predict_intra(out, edges, intra.PLANAR)
    across = (width - 1 - x) * left[y + 1] + (x + 1) * above[width + 1]
    down = (height - 1 - y) * above[x + 1] + (y + 1) * left[height + 1]
    area_bits = (width * height).bit_length() - 1
    flat = rounded(across * height + down * width, area_bits + 1)
    left_weight, top_weight = (32 >> (2 * distance >> (area_bits - 2) // 4).clip(0, 6) for distance in (x, y))
    expected = flat + rounded(left_weight * (left[y + 1] - flat) + top_weight * (above[x + 1] - flat), 6)
    np.testing.assert_array_equal(out[:height, :width], expected)


@pytest.mark.parametrize(("side", "mode"), list(product(SIDES[:4], (35, 41, 49))))
def test_angular_prediction_and_its_mirror_image(noise_picture, side, mode):
    edges, above, left = edges_of(noise_picture, side, side)
    slope, (y, x) = -int(intra.SLOPES[intra.VERTICAL - mode]), np.mgrid[:side, :side]
    projected = rounded(np.arange(side + 1) * ((16384 + -slope // 2) // -slope), 9).clip(0, side)
    for main, other, turned in ((above, left, False), (left, above, True)):
        line, position = np.concatenate([other[projected[:0:-1]], main]), (y + 1) * slope
        taps = intra.ANGLE_FILTERS[0][position & 31]
        expected = rounded(
            sum(taps[..., k] * line[side + x + (position >> 5) + k] for k in range(4)), 6
        ).clip(0, 1023)
        out = buffer()
        intra.predict_intra(out, edges, 2 * intra.DIAGONAL - mode if turned else mode)
        np.testing.assert_array_equal(out[:side, :side], expected.T if turned else expected)


def plain_classes(samples):
    padded = np.pad(samples.astype(np.int64), 3, "edge")
    sums = []
    for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1)):
        curvature = abs(2 * padded - np.roll(padded, (dy, dx), (0, 1)) - np.roll(padded, (-dy, -dx), (0, 1)))
        sums.append(
            np.lib.stride_tricks.sliding_window_view(curvature[1:-1, 1:-1], (8, 8))[::4, ::4].sum((2, 3))
        )
    across, down, falling, rising = sums
    (least, most), (least_diagonal, most_diagonal) = np.sort(sums[:2], 0), np.sort(sums[2:], 0)
    diagonal = most_diagonal * least > most * least_diagonal
    most, least = np.where(diagonal, most_diagonal, most), np.where(diagonal, least_diagonal, least)
    strength = (most > 2 * least) * 1 + (2 * most > 9 * least)
    direction = strength + 2 * (diagonal & (strength > 0))
    return direction * 5 + ACTIVITY[((across + down) >> 9).clip(0, 15)], (across > down) + 2 * (
        falling > rising
    )


def test_the_wiener_filter_and_its_classes(random, carphone, noise_picture):
    samples = carphone.frames[0][0][30:110, 70:166].astype(np.int64) * 4
    picture, out = (Picture.from_frame(noise_picture.format, (samples,)) for _ in range(2))
    classes, turns = plain_classes(samples)
    assert len(np.unique(classes)) > 12
    found, plane = np.zeros((16, 16), np.uint8), picture.native.planes[0]
    classify(found, picture.arrays[0], plane.stride, 64, 10)
    np.testing.assert_array_equal(found, (4 * classes + turns)[:16, :16])

    chosen = PlaneFiltering(use=SENT, superblocks=np.array([1, 1, 0, 1], np.uint8), superblock_count=4)
    chosen.filters.coefficients = coefficients = random.integers(-20, 21, (12, 12))
    chosen.filters.filter_of_class = filters = random.integers(0, 12, 25)
    wiener.filter_plane(
        out.native.planes[0],
        wiener.Filtering(unfiltered=plane, guide=plane, clip=30, bit_depth=10),
        chosen,
        0,
        4,
    )
    change = 0
    for tap, (dx, dy) in enumerate(wiener.OFFSETS[0].tolist()):
        weights = np.kron(coefficients[filters[classes], wiener.TURNED[tap][turns]], np.ones((4, 4), int))
        for sign in (1, -1):
            neighbours = ndimage.shift(samples, (sign * dy, sign * dx), order=0, mode="nearest")
            change = change + weights * (neighbours - samples).clip(-30, 30)
    expected = (samples + rounded(change, 7)).clip(0, 1023)
    expected[64:, :64] = samples[64:, :64]
    np.testing.assert_array_equal(out.arrays[0], expected)


def blended_along_flow(first, second):
    height, width = first.shape
    pair, out = flow.Pair(), buffer()
    flow.measure_pair(pair, buffer(first), buffer(second), width, height)
    flow.blend_along_flow(out, pair, 0, width, height, 10)
    return out[:height, :width]


@pytest.mark.parametrize(("width", "height"), [(8, 8), (16, 8), (32, 64)])
def test_decoder_solved_theta(carphone, width, height):
    scene = ndimage.gaussian_filter(carphone.frames[0][0] * 32.0, 1)
    first, second, truth = (
        np.rint(ndimage.shift(scene, (0.4 * t, -0.6 * t))[40 : 40 + height, 72 : 72 + width]).astype(np.int64)
        for t in (1, -1, 0)
    )
    doubled, error = first + second, first - second
    (down, across), slopes = (2 * np.array(np.gradient(each)) for each in (doubled, error))
    down, across = down.astype(np.int64) >> 4, across.astype(np.int64) >> 4

    def window(a, b):
        cells = (a * b).reshape(height // 4, 4, -1, 4).sum((1, 3))
        for axis in range(2):
            cells = ndimage.correlate1d(cells, [1, 2, 1], axis, mode="nearest") >> 2
        return cells

    xx, yy, xy = (
        window(across, across) + flow.DAMPING,
        window(down, down) + flow.DAMPING,
        window(across, down),
    )
    xe, ye = window(across, error >> 2), window(down, error >> 2)
    change = 0
    for numerator, slope in ((xy * xe - xx * ye, slopes[0]), (xy * ye - yy * xe, slopes[1])):
        theta = np.sign(numerator) * np.floor(abs(16 * numerator / (xx * yy - xy * xy)) + 0.5).clip(
            0, flow.MAX_THETA
        )
        change = change + (np.kron(theta, np.ones((4, 4))) * slope).astype(np.int64)
    out = blended_along_flow(first, second)
    np.testing.assert_array_equal(out, rounded((doubled << 6) + (change * flow.GAIN >> 3), 10).clip(0, 1023))
    assert np.square(8 * out - truth).mean() < 0.6 * np.square(doubled / 2 - truth).mean()


@pytest.mark.parametrize(
    ("rows", "inner", "columns"), [(4, 4, 4), (4, 8, 4), (8, 12, 16), (32, 64, 32), (16, 8, 64)]
)
def test_matrix_products_inside_and_outside_16_bits(random, rows, inner, columns):
    for side, value in product(range(2), (32767, -32768, 32768, -32769, 1 << 24)):
        both = random.integers(-2000, 2000, (2, 64, STRIDE), np.int32)
        left, right = both[0, :rows, :inner], both[1, :inner, :columns]
        (left, right)[side][-1, -1], out = value, buffer(dtype=np.int32)
        multiply(out, *both, rows, inner, columns, 5)
        np.testing.assert_array_equal(out[:rows, :columns], rounded(left @ right, 5))
