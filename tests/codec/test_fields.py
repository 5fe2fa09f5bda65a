"""The dense fields against a plain twin of chapter 14, and the two tools in real streams."""

import io
from itertools import product

import numpy as np
import pytest
from scipy import ndimage

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.codec.fields.carrying import carry
from lievc.codec.fields.estimation import Field, estimate_field
from lievc.codec.fields.pyramid import pyramid
from lievc.codec.inter.interpolation import interpolate
from lievc.codec.picture import Picture
from lievc.formats import VideoFormat
from lievc.lab.training.field_filter import fit

DIRECTIONS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
WITH_FIELDS = {"predictors": "block,warp", "threads": 1}


def rounded(value, bits):
    return (value + (1 << bits >> 1)) >> bits


def plain_window(plane, x, y):
    rows, columns = (np.arange(9) + (at >> 4) for at in (y, x))
    near = plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip").astype(int)
    lines = near[:, :-1] + rounded(np.diff(near) * (x & 15), 4)
    return lines[:-1] + rounded(np.diff(lines, axis=0) * (y & 15), 4)


def plain_step(v, p, q, neighbours):
    across, down, d = np.diff(p + q), np.diff(p + q, axis=0), p - q
    slopes = np.stack([across[:-1] + across[1:], down[:, :-1] + down[:, 1:]]).reshape(2, -1) >> 1
    error = (d[:-1, :-1] + d[1:, :-1] + d[:-1, 1:] + d[1:, 1:]).ravel() >> 1
    doubt, gaps = error @ error + 4096, neighbours - v
    weights = 512 // (8 + np.minimum(np.abs(gaps).sum(1), 127))
    (xx, xy), (_, yy) = (slopes @ slopes.T >> 4) + np.eye(2, dtype=int) * (doubt * (32 + weights.sum()) >> 16)
    tx, ty = (doubt * (weights @ gaps.clip(-127, 127)) >> 16) - slopes @ error
    moves, determinant = np.array([yy * tx - xy * ty, xx * ty - xy * tx]), max(xx * yy - xy * xy, 1)
    return v + (np.sign(moves) * ((2 * np.abs(moves) + determinant) // (2 * determinant))).clip(-24, 24)


def plain_round(old, first, second, share, reach):
    new, padded = old.copy(), np.pad(old, [(2, 2), (2, 2), (0, 0)], "edge")
    for row, column in np.ndindex(old.shape[:2]):
        near, far = (
            padded[row + 2 + k * DIRECTIONS[:, 1], column + 2 + k * DIRECTIONS[:, 0]] for k in (1, reach)
        )
        tried, trials = np.array([old[row, column], *far, (0, 0)]), []
        for index, v in enumerate(tried):
            if (np.abs(tried[:index] - v).sum(1) > 3).all():
                corner = 16 * (4 * np.array([column, row]) - 2) + rounded(v * share, 8)
                trials.append((v, plain_window(first, *corner), plain_window(second, *corner - v)))
        new[row, column] = plain_step(*min(trials, key=lambda each: np.abs(each[1] - each[2]).sum()), near)
    return new


def plain_carry(sources, field, index):
    plane, depth = sources[0].native.planes[index], sources[0].format.bit_depth
    shifts, size = np.array([plane.shift_x, plane.shift_y]), np.array([plane.width, plane.height])
    cell, sums = 4 >> shifts, np.zeros(size[::-1] + 16, int)
    across, down = (2 * np.minimum(np.arange(2 * n), np.arange(2 * n)[::-1]) + 1 for n in cell)
    padded = np.pad(field.velocities.astype(int), [(1, 1), (1, 1), (0, 0)], "edge")
    for row, column in np.ndindex(padded.shape[:2]):
        corner, patches = np.array([column - 1, row - 1]) * cell - cell // 2, []
        for n, source in enumerate(sources):
            at, patch = (
                32 * corner + rounded(padded[row, column] * (field.share - 256 * n), 7 + shifts),
                np.zeros((8, 8), np.int16),
            )
            interpolate(patch, 8, source.native.planes[index], *map(int, at), *map(int, 2 * cell), depth)
            middle = (at >> 5) + cell
            patches.append(
                (patch[: len(down), : len(across)].astype(int), ((middle >= 0) & (middle < size)).all())
            )
        used = [patch for patch, inside in patches if inside] or [patch for patch, _ in patches]
        x, y = corner + 8
        sums[y : y + len(down), x : x + len(across)] += (used[0] + used[-1]) * np.outer(down, across)
    return rounded(sums[8:-8, 8:-8], 15 + int(cell.prod()).bit_length() - depth).clip(0, (1 << depth) - 1)


def turned(luma, degrees):
    return ndimage.rotate(luma.astype(float), degrees, reshape=False, mode="nearest").clip(0, 255).round()


def gray(luma):
    return Picture.from_frame(VideoFormat(*luma.shape[::-1], "400", 10), (luma.astype(np.uint8),), 2)


@pytest.mark.parametrize("share", [85, 256])
@pytest.mark.parametrize("content", ["footage", "stripes"])
def test_the_field_equals_its_twin(carphone, share, content):
    luma = next(iter(carphone))[0][40:67, 60:110]
    pair = (luma, turned(luma, 6))
    if content == "stripes":  # the largest sums
        pair = (255 * (np.indices(luma.shape).sum(0) // 2 % 2), np.zeros_like(luma))
    first, second = (pyramid(gray(each)) for each in pair)
    assert len(first) == 2
    velocities = np.zeros((4, 8, 2), int)
    for level, reaches in ((1, (1, 1, 1, 1)), (0, (1,))):
        if level == 0:
            velocities = 2 * velocities.repeat(2, 0).repeat(2, 1)[:8, :14]
        for reach in reaches:
            velocities = plain_round(
                velocities, first[level].arrays[0], second[level].arrays[0], share, reach
            )
    assert np.array_equal(estimate_field(first, second, share).velocities, velocities)


@pytest.mark.parametrize(("chroma", "depth", "count"), [("420", 10, 2), ("422", 8, 2), ("444", 10, 1)])
def test_carrying_equals_its_twin(noise_frames, chroma, depth, count):
    format, random = VideoFormat(24, 72, chroma, depth), np.random.default_rng(0)
    sources = [Picture.from_frame(format, frame) for frame in noise_frames(format, count)]
    velocities = random.integers(-200, 200, (18, 6, 2)).astype(np.int16)
    velocities[3, 2] = 32767, -32767
    field, target = Field(velocities, 100), Picture(format)
    carry(target, sources, field)
    for index, plane in enumerate(target.arrays):
        assert np.array_equal(plane, plain_carry(sources, field, index))


def test_the_field_of_a_turning_picture_has_its_curl_and_makes_the_picture_between(carphone):
    luma = next(iter(carphone))[0]
    before, middle, after = (gray(turned(luma, degrees)) for degrees in (-2, 0, 2))
    field, made = estimate_field(pyramid(before), pyramid(after), 128), Picture(before.format)
    carry(made, [before, after], field)
    inner = field.velocities[4:-4, 4:-4] / 16
    curl = np.median(inner[:, 8:, 1] - inner[:, :-8, 1]) - np.median(inner[8:, :, 0] - inner[:-8, :, 0])
    assert np.degrees(curl / 64) == pytest.approx(4, rel=0.1)
    plain = (before.arrays[0] + after.arrays[0]) // 2
    made_error, plain_error = (
        np.square(each - middle.arrays[0], dtype=int)[16:-16, 16:-16].mean()
        for each in (made.arrays[0], plain)
    )
    assert made_error < plain_error / 10


def test_blocks_use_the_made_reference_and_the_filter_lowers_the_error(carphone):
    frames = list(carphone)[:9]
    traces = list(lievc.trace(lievc.encode(frames, qp=30, **WITH_FIELDS)))
    made = sum((trace.blocks["reference"] == trace.index).any(axis=1).sum() for trace in traces)
    assert made >= 10
    before, after = (
        sum(
            np.square(t.filter_inputs[name][0] - f[0].astype(int)).sum()
            for t, f in zip(traces, frames, strict=True)
        )
        for name in ("field_filter", "wiener")
    )
    assert after < 0.997 * before


def test_block_motion_alone_has_no_fields(small_clip):
    def tools(predictors):
        return ContainerReader(io.BytesIO(lievc.encode(small_clip, predictors=predictors))).header.tools

    assert {"field_reference", "field_filter"} <= tools("block,warp") - tools("block")


@pytest.mark.parametrize(
    ("format", "options"),
    [
        *product(
            [VideoFormat(37, 51, "422", 10), VideoFormat(70, 25, "400"), VideoFormat(3, 5, "444")], [{}]
        ),
        (VideoFormat(40, 40), {"lossless": True}),
        (VideoFormat(40, 40), {"structure": "low-delay", "tools": {"deep_samples": 0}}),
    ],
)
def test_every_format_decodes_to_the_encoders_pictures(carphone, format, options):
    frames = [
        tuple(
            frame[0][40 : 40 + h, 60 : 60 + w].astype(format.dtype) << format.bit_depth - 8
            for h, w in format.plane_shapes
        )
        for frame in list(carphone)[:5]
    ]
    coded = []
    stream = lievc.encode(
        lievc.Video("clip", format, frames, 5), on_frame=coded.append, **WITH_FIELDS, **options
    )
    for encoded, decoded in zip(coded, lievc.Decoder(stream, threads=2), strict=True):
        assert all(map(np.array_equal, encoded.reconstruction, decoded))


def test_training_trusts_small_differences_most(carphone, tmp_path, monkeypatch):
    monkeypatch.setattr("lievc.codec.stages.registry._plug_ins", {})
    with lievc.create_video(tmp_path / "clip.y4m", carphone.format) as write:
        for frame in list(carphone)[:9]:
            write(frame)
    own = fit([tmp_path / "clip.y4m"])[..., 0]
    assert own[:, :3].mean() > max(2 * own[:, 10:].mean(), 30)
    assert not own[:, -1].any()


def test_without_generators_no_block_has_a_parameter(carphone):
    frames = [turned(carphone.frames[0][0], degrees).astype(np.uint8) for degrees in range(5)]

    def deformed(generators):
        stream = lievc.encode(np.stack(frames), predictors="block,lie,warp", tools={"generators": generators})
        return sum(trace.blocks["parameters"].any() for trace in lievc.trace(stream))

    assert (deformed(0), deformed(1)) == (0, 4)
