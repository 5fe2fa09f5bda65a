"""The newer intra tools, against twins written from format 7.8 to 7.11."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from lievc.bitstream.closed_loop.blocks import COLUMNS, STRIDE, Block, Node
from lievc.codec.frame_state import Cell, FrameState
from lievc.codec.intra.chroma_convolution import predict_by_convolution
from lievc.codec.intra.directional import (
    SLOPES,
    Edges,
    collect_edges,
)
from lievc.codec.intra.interface import IntraRequest
from lievc.codec.intra.ranking import rank_modes
from lievc.codec.intra.screen import copy_part
from lievc.codec.picture import Picture
from lievc.formats import VideoFormat

CORNERS = [(0, 0), (16, 0), (0, 16), (16, 16)]
CHROMA_FORMATS = ["420", "422", "444"]


def textured(random, chroma, bit_depth, smoothing=1.5):
    format, planes = VideoFormat(144, 144, chroma, bit_depth), []
    for shape in format.plane_shapes:
        noise = ndimage.gaussian_filter(random.normal(size=shape), smoothing)
        planes.append((format.peak * (0.5 + 0.4 * noise / noise.std()).clip(0, 1)).astype(format.dtype))
    return Picture.from_frame(format, tuple(planes))


def edges_at(picture, index, x, y, width, height, reach=1):
    """Of a rectangle of luma, with `reach` times its sides decoded."""
    plane = picture.native.planes[index]
    width, height = width >> plane.shift_x, height >> plane.shift_y
    edges = Edges(width=width, height=height, luma=index == 0, peak=picture.format.peak)
    counts = reach * width * (y > 0), reach * height * (x > 0)
    collect_edges(edges, plane, x >> plane.shift_x, y >> plane.shift_y, *counts)
    return edges


def spoil_what_follows(picture, index, x, y, above_end, left_end):
    """All but the rows above (x, y) up to one column, and the columns left of it down to one row."""
    rows, columns = np.indices(picture.arrays[index].shape)
    decoded = (rows < y) & (columns < above_end) | (columns < x) & (rows < left_end)
    picture.arrays[index][~decoded] = -12345


def plain_votes(luma, edges, x, y):
    width, height, voters = edges.width, edges.height, []
    for line in range(2, 3 + (width * height >= 256)):
        end_x, end_y = x + min(edges.above_count, width + 4) - 1, y + min(edges.left_count, height + 4) - 1
        voters += [(i, y - line) for i in range(x - 2 if x else 1, end_x) if y]
        voters += [(x - line, j) for j in range(y - 1 if y else 1, end_y) if x]
    return tally(luma, voters)


def tally(luma, voters):
    votes, sobel = np.zeros(67, int), np.outer([1, 2, 1], [-1, 0, 1])
    for i, j in voters:
        gx, gy = (int((luma[j - 1 : j + 2, i - 1 : i + 2] * taps).sum()) for taps in (sobel, sobel.T))
        smaller, larger = sorted([abs(gx), abs(gy)])
        if larger:
            distance = np.sign(gx * gy) * np.abs(SLOPES - (32 * smaller + larger // 2) // larger).argmin()
            votes[50 + distance if abs(gx) > abs(gy) else 18 - distance] += larger + smaller
    return votes


def plain_ranking(modes, votes, x, y, width, height):
    """At 10 bits. `modes` has one for each cell."""
    places = [(-1, height - 1), (width - 1, -1), (-1, 0), (0, -1), (width, -1), (-1, height), (-1, -1)]
    neighbours = np.zeros(67, int)
    for (dx, dy), weight in zip(places, (4, 4, 2, 2, 2, 1, 1), strict=True):
        neighbours[modes[(y + dy) // 4, (x + dx) // 4] if min(x + dx, y + dy) >= 0 else 0] += weight
    spread = [2, 3, 4, 5, 7, 10, 15, 24, 64, 24, 15, 10, 7, 5, 4, 3]
    scores = np.convolve(np.r_[0, 0, neighbours[2:]], spread)[8:75] + np.where(np.arange(67) % 4 == 2, 10, 4)
    scores[[18, 50]] += 70
    scores += (96 << 16) // (votes.sum() + 1024) * np.convolve(votes, [1, 3, 6, 8, 6, 3, 1], "same") >> 16
    scores[1] = 110 + 64 * neighbours[1]
    return [0, *(1 + np.argsort(-scores[1:], kind="stable")).tolist()]


@pytest.mark.parametrize(("x", "y"), CORNERS)
def test_modes_are_ranked_by_the_neighbours_and_the_border(random, x, y):
    frame, cells = FrameState(), np.zeros((36, 36), Cell.numpy_type())
    frame.syntax.width, frame.syntax.height, frame.cells, frame.cell_stride = 144, 144, cells, 36
    for (width, height), smoothing in product([(4, 4), (16, 4), (8, 32), (64, 64)], (0, 3, 20)):
        picture = textured(random, "400", 10, smoothing)
        cells["mode"] = random.choice([0, 1, 2, 66, *random.integers(2, 67, 4)], cells.shape)
        edges = edges_at(picture, 0, x, y, width, height)
        request = IntraRequest(
            x=x, y=y, width=width, height=height, bit_depth=10, edges=edges, picture=picture.native
        )
        votes = plain_votes(picture.arrays[0].astype(int), edges, x, y)
        spoil_what_follows(picture, 0, x, y, x + width, y + height)
        rank_modes(request, frame)
        assert list(request.ranked) == plain_ranking(cells["mode"], votes, x, y, width, height)


def plain_direction(width, height, mode):
    """Format 7.4. Whether the mode predicts from the left, and its distance from that axis."""
    traded = (0, 6, 10, 12, 14)[abs(width.bit_length() - height.bit_length())]
    if width > height and mode < 2 + traded:
        return False, mode + 15
    if height > width and mode > 66 - traded:
        return True, 83 - mode
    return (False, mode - 50) if mode >= 34 else (True, 18 - mode)


def plain_weights(border, bit_depth):
    """`border` is [tap, or last the chroma][position]."""
    count, sums, most = border.shape[1], border.sum(axis=1), 2**30 - 1
    damping = count * np.diag([16, 64, 64, 64, 64, 64, 0]) << 2 * (bit_depth - 8)
    equations = np.triu(count * border @ border.T - np.outer(sums, sums) + damping)[:6]
    excess = max(int(np.abs(equations).max()), 1).bit_length() - 28
    equations = equations >> excess if excess > 0 else equations << -excess
    for a, row in enumerate(equations):
        row[a] = max(row[a], 1)
        for b in range(a + 1, 6):
            factor = np.clip((row[b] << 20) // row[a], -most, most)
            equations[b, b:] = np.clip(equations[b, b:] - (factor * row[b:] >> 20), -most, most)
    weights = np.zeros(6, np.int64)
    for a, row in reversed(list(enumerate(equations))):
        weights[a] = np.clip(((row[6] << 12) - row[:6] @ weights) // row[a], -(2**15), 2**15)
    return weights, (4096 * sums[6] - weights @ sums[:6]) // count if count else 1 << bit_depth + 11


def plain_convolution(picture, x, y, width, height):
    (sx, sy), (luma, chroma, _) = picture.format.chroma_shifts, (a.astype(np.int64) for a in picture.arrays)
    left, above = 4 * (x > 0), 4 * (y > 0)
    area = np.s_[(y >> sy) - above : (y + height) >> sy, (x >> sx) - left : (x + width) >> sx]
    shrunk = (sum(luma[j :: 1 << sy, i :: 1 << sx] for j in (0, sy) for i in (0, sx))[area] + 2) >> 2
    padded = np.pad(shrunk, 1, "edge")
    around = padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]
    taps = np.stack([shrunk, (shrunk - shrunk[above, left]) ** 2 >> 9, *(around - shrunk), chroma[area]])
    border = np.ones(shrunk.shape, bool)
    border[above:, left:] = False
    weights, base = plain_weights(taps[:, border], picture.format.bit_depth)
    sums = np.tensordot(weights, taps[:6, above:, left:], 1) + base
    return np.clip((sums + 2048) >> 12, 0, picture.format.peak)


def convolve(picture, x, y, width, height):
    edges, planes = edges_at(picture, 1, x, y, width, height), picture.native.planes
    out = np.zeros((64, STRIDE), np.int16)
    predict_by_convolution(out, edges, planes[0], planes[1], x, y)
    return out[: edges.height, : edges.width]


@pytest.mark.parametrize("chroma", CHROMA_FORMATS)
@pytest.mark.parametrize(("bit_depth", "smoothing"), [(8, 1.5), (10, 0), (10, 12)])
def test_chroma_convolution_reads_only_what_is_decoded(random, chroma, bit_depth, smoothing):
    for (x, y), (width, height) in product(CORNERS, [(8, 8), (8, 32), (64, 64)]):
        picture = textured(random, chroma, bit_depth, smoothing)
        expected, (sx, sy) = plain_convolution(picture, x, y, width, height), picture.format.chroma_shifts
        picture.arrays[0][y + height :] = picture.arrays[0][:, x + width :] = -12345
        spoil_what_follows(picture, 1, x >> sx, y >> sy, x + width >> sx, y + height >> sy)
        np.testing.assert_array_equal(convolve(picture, x, y, width, height), expected)


def test_chroma_convolution_finds_chroma_that_lies_beside_its_luma(random):
    picture = textured(random, "444", 10)
    picture.arrays[1][:] = 800 - np.roll(picture.arrays[0], 1, axis=1) // 2
    error = convolve(picture, 16, 16, 32, 32) - picture.arrays[1][16:48, 16:48]
    assert np.abs(error).mean() < 0.2 * np.abs(np.diff(picture.arrays[1])).mean()


@pytest.mark.parametrize("chroma", CHROMA_FORMATS)
def test_a_copy_between_two_chroma_samples_takes_their_mean(random, chroma):
    picture = textured(random, chroma, 10, 0)
    block = Block(node=Node(x=64, y=32, width=8, height=16), split=COLUMNS)
    for dx, dy, index in product((-20, -21), (6, -7), range(2)):
        plane, out = picture.native.planes[index], np.zeros((64, STRIDE), np.int16)
        block.copies[1].x, block.copies[1].y, sx, sy = dx, dy, plane.shift_x, plane.shift_y
        copy_part(out, plane, block, 1)
        rows, columns = np.indices((16 >> sy, 4 >> sx))
        places = rows + (32 + dy) / (1 << sy), columns + (68 + dx) / (1 << sx)
        expected = np.zeros_like(out)
        mean = ndimage.map_coordinates(picture.arrays[index].astype(float), places, order=1)
        expected[: 16 >> sy, 4 >> sx : 8 >> sx] = np.floor(mean + 0.5)
        np.testing.assert_array_equal(out, expected)
