"""The trained intra predictor, against a twin written from format 7.7."""

from itertools import product

import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import STRIDE
from lievc.codec.intra.border import LARGEST
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.intra.trained_intra import VARIANTS, WEIGHTS_PATH, build, predict_trained
from tests.codec.test_intra_tools import edges_at, spoil_what_follows, tally, textured

with np.load(WEIGHTS_PATH) as stored:
    TABLES = {name: stored[name].astype(np.int64) for name in stored}
MODEL = build().model


def plain_inputs(luma, x, y, width, height, counts, bit_depth):
    """Of a part that is not tall. Also the mean and the contrast."""
    wide, deep = max(width // 16, 1), max(height // 16, 1)

    def cell(i, j):
        return (luma[y + j * deep :, x + i * wide :][:deep, :wide].sum() + wide * deep // 2) // (wide * deep)

    lengths = min(counts[0] // wide, 24), min(counts[1] // deep, 24)
    top = [cell(i, line) for i in range(lengths[0]) for line in range(-4, 0)]
    left = [cell(line, j) for j in range(lengths[1]) for line in range(-4, 0)]
    corner = [cell(i, j) for i in range(-4, 0) for j in range(-4, 0) if top and left]
    nearest = top[3::4][: width // wide] + left[3::4][: height // deep]
    mean = (sum(nearest) + len(nearest) // 2) // len(nearest) if nearest else 1 << bit_depth - 1
    runs = [np.array(run, np.int64) - mean for run in (top, left, corner)]
    size = np.abs(np.concatenate(runs)).sum() // max(len(top + left + corner), 1) + (2 << bit_depth - 8)
    sign, inputs = -1 if runs[0].sum() < runs[1].sum() else 1, np.zeros(230, np.int64)
    for first, run in zip((0, 96, 192), runs, strict=True):
        inputs[first : first + len(run)] = (run * sign * (2**18 // size) + 512 >> 10).clip(-8191, 8191)
    for first, length, side in zip((208, 219), lengths, (width, height), strict=True):
        inputs[first : first + length // 4] = inputs[first + 3 + side.bit_length()] = 256
    return inputs, mean, sign * size


def plain_grid(luma, x, y, width, height, counts, bit_depth, variant):
    if height > width:
        return plain_grid(luma.T, y, x, height, width, counts[::-1], bit_depth, variant).T
    values, mean, contrast = plain_inputs(luma, x, y, width, height, counts, bit_depth)
    for layer, biases in enumerate(
        (TABLES["biases1"], TABLES["biases2"], TABLES["biases3"][variant], None), 1
    ):
        values = (TABLES[f"weights{layer}"] @ values + 512 >> 10).clip(-8191, 8191)
        values = values if biases is None else (values + biases).clip(0, 8191)
    return (mean + (values * contrast + 128 >> 8)).clip(0, 2**bit_depth - 1).reshape(16, 16)[:height, :width]


def stretched(grid, height):
    eighths = ((8 * np.arange(height) + 4) * len(grid) // height - 4).clip(0, 8 * (len(grid) - 1))
    upper, lower = grid[eighths >> 3], grid[eighths + 7 >> 3]
    return upper + ((lower - upper) * (eighths & 7)[:, None] + 4 >> 3)


def plain_mode(grid):
    rows, columns = (range(1, side - 1, 1 + side // 16) for side in grid.shape)
    return int(tally(grid, product(columns, rows)).argmax())


@pytest.mark.parametrize(("x", "y"), [(0, 0), (16, 0), (0, 16), (16, 16)])
@pytest.mark.parametrize(("bit_depth", "smoothing"), [(8, 3), (10, 0)])
def test_it_predicts_as_specified_from_the_decoded_border_alone(random, x, y, bit_depth, smoothing):
    shapes = [(4, 4), (8, 4), (4, 16), (8, 8), (16, 16), (4, 64), (32, 8), (32, 64), (64, 64)]
    for (width, height), reach in product(shapes, (1, 2)):
        picture, out = textured(random, "400", bit_depth, smoothing), np.zeros((64, STRIDE), np.int16)
        luma, edges = picture.arrays[0].astype(np.int64), edges_at(picture, 0, x, y, width, height, reach)
        spoil_what_follows(picture, 0, x, y, x + reach * width, y + reach * height)
        request = IntraRequest(x=x, y=y, width=width, height=height, bit_depth=bit_depth, edges=edges)
        request.picture, request.model, counts = picture.native, MODEL, (edges.above_count, edges.left_count)
        for variant in range(VARIANTS):
            grid = plain_grid(luma, x, y, width, height, counts, bit_depth, variant)
            assert predict_trained(request, variant, out) == plain_mode(grid)
            np.testing.assert_array_equal(out[:height, :width], stretched(stretched(grid.T, width).T, height))


def test_no_sum_can_overflow():
    assert max(np.abs(TABLES[f"weights{n}"]).sum(axis=1).max() for n in range(1, 5)) * LARGEST < 2**31 - 512


def test_it_continues_a_slanted_edge(random):
    picture, out = textured(random, "400", 8), np.zeros((64, STRIDE), np.int16)
    rows, columns = np.indices(picture.arrays[0].shape)
    luma = picture.arrays[0][:] = np.rint(128 + 60 * np.tanh((columns - rows / 2 - 10) / 2))
    edges = edges_at(picture, 0, 16, 16, 8, 8, 2)
    request = IntraRequest(x=16, y=16, width=8, height=8, bit_depth=8, edges=edges)
    request.picture, request.model = picture.native, MODEL
    assert abs(predict_trained(request, 0, out) - 40) <= 3
    assert np.abs(out[:8, :8] - luma[16:24, 16:24]).mean() < luma[16:24, 16:24].std() / 3
