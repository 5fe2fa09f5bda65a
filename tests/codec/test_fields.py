"""The dense fields against a plain twin of chapter 14, and the two tools in real streams."""

import gc
import io
import weakref
from itertools import product

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.codec.fields.carrying import LONG_FILTERS, SHORT_FILTERS, carry
from lievc.codec.fields.estimation import Field, estimate_field
from lievc.codec.fields.filtering import WEIGHTS, FieldFilter, lenders
from lievc.codec.fields.pyramid import kept_pyramid, pyramid
from lievc.codec.picture import Picture
from lievc.codec.residual.quantizer import step_of
from lievc.encoder.closed_loop import ClosedLoopEncoder
from lievc.formats import VideoFormat
from lievc.lab.training.field_filter import fit
from lievc.settings import Settings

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
        best = min(trials, key=lambda each: max(np.abs(each[1] - each[2]).sum(), 4 * 80 - 1))
        new[row, column] = plain_step(*best, near)
    return new


def plain_patch(plane, x, y, cell, middle):
    filters = (SHORT_FILTERS if cell == 8 else LONG_FILTERS).reshape(16, -1).astype(int)
    taps = filters.shape[1]
    rows, columns = (np.arange(2 * cell + taps - 1) + (at >> 4) + 1 - taps // 2 for at in (y, x))
    near = plane.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
    lines = rounded(sliding_window_view(near, taps, 1) @ filters[x & 15], 5).clip(0, 2 * middle - 1) - middle
    return rounded(sliding_window_view(lines, taps, 0) @ filters[y & 15], 5)


def plain_carry(sources, field, index):
    plane, middle, cell = sources[0].native.planes[index], 1 << sources[0].format.bit_depth - 1, field.cell
    shifts, size = np.array([plane.shift_x, plane.shift_y]), np.array([plane.width, plane.height])
    patches = np.zeros((*(-(-size[::-1] // cell) + 2), 2 * cell, 2 * cell), int)
    for row, column in np.ndindex(patches.shape[:2]):
        place, found = np.array([column - 1, row - 1]), []
        xs, ys = (place << shifts)[:, None] + np.outer(shifts, [0, 1])
        total = field.velocities.take(ys, 0, mode="clip").take(xs, 1, mode="clip").sum((0, 1))
        for n, source in enumerate(sources):
            at = 16 * (place * cell - cell // 2) + rounded(total * (field.share - 256 * n), 10 + shifts)
            inside = ((at >> 4) + cell >= 0).all() and ((at >> 4) + cell < size).all()
            found.append((plain_patch(source.arrays[index], *at, cell, middle), inside))
        used = [patch for patch, inside in found if inside] or [patch for patch, _ in found]
        patches[row, column] = used[0] + used[-1]
    (r, c), (j, i) = np.divmod(np.indices(size[::-1]) + cell // 2, cell)
    lower, upper = (
        rounded(
            patches[r, c + 1, j, i] * (2 * i + 1) + patches[r, c, j, i + cell] * (2 * (cell - i) - 1),
            cell.bit_length(),
        )
        for r, j in ((r + 1, j), (r, j + cell))
    )
    both = rounded(lower * (2 * j + 1) + upper * (2 * (cell - j) - 1), cell.bit_length() + 1)
    return (middle + both).clip(0, 2 * middle - 1)


def plain_correction(frame, plane):
    step, total = step_of(frame.header.qp, 10), 0
    for lender in lenders(frame, None):
        d = lender.aligned.arrays[plane].astype(int) - frame.picture.arrays[plane]
        windows = sliding_window_view(np.pad(d, 1, "edge"), (3, 3))
        classes = np.abs(windows).sum((2, 3)) * (2 ** (27 if plane else 26) // (9 * step)) >> 16
        weights = WEIGHTS[lender.fineness][classes.clip(0, 15)]
        total += rounded(weights[..., 0] * d + weights[..., 1] * windows.sum((2, 3)), 5)
    return total


def turned(luma, degrees):
    return ndimage.rotate(luma.astype(float), degrees, reshape=False, mode="nearest").clip(0, 255).round()


def gray(luma):
    return Picture.from_frame(VideoFormat(*luma.shape[::-1], "400", 10), (luma.astype(np.uint8),), 2)


@pytest.mark.parametrize(("share", "coarse"), [(85, False), (256, False), (85, True)])
@pytest.mark.parametrize("content", ["footage", "stripes"])
def test_the_field_equals_its_twin(carphone, share, coarse, content):
    luma = next(iter(carphone))[0][40:89, 60:110]
    pair = (luma, turned(luma, 6))
    if content == "stripes":  # the largest sums
        pair = (255 * (np.indices(luma.shape).sum(0) // 2 % 2), np.zeros_like(luma))
    first, second = (pyramid(gray(each)) for each in pair)
    assert len(first) == 3
    velocities = np.zeros((2, 2, 2), int)
    for level, reaches in zip((2, 1, 0), [(1, 1, 1, 1), *[(2,)] * (not coarse), (1,)], strict=False):
        planes = first[level].arrays[0], second[level].arrays[0]
        ys, xs = (np.arange(length // 4) // 2 for length in planes[0].shape)
        velocities = 2 * velocities.take(ys, 0, mode="clip").take(xs, 1, mode="clip")
        for reach in reaches:
            velocities = plain_round(velocities, *planes, share, reach)
    assert np.array_equal(estimate_field(first, second, share, coarse).velocities, velocities << coarse)


@pytest.mark.parametrize("cell", [4, 8])
@pytest.mark.parametrize(("chroma", "depth", "count"), [("420", 10, 2), ("422", 8, 2), ("444", 10, 1)])
def test_carrying_equals_its_twin(chroma, depth, count, cell):
    format, random = VideoFormat(24, 200, chroma, depth), np.random.default_rng(0)
    frames = [  # black and white give the largest sums
        tuple(
            (format.peak * random.integers(0, 2, shape)).astype(format.dtype) for shape in format.plane_shapes
        )
        for _ in range(count)
    ]
    sources, grid = [Picture.from_frame(format, frame) for frame in frames], (200 // cell, 24 // cell)
    velocities = random.integers(-200, 200, (*grid, 2)).astype(np.int16)
    velocities[3, 2] = 32767, -32767
    field, target = Field(velocities, 100, cell, np.ones(grid, np.uint8)), Picture(format)
    carry(target, sources, field)
    for index, plane in enumerate(target.arrays):
        assert np.array_equal(plane, plain_carry(sources, field, index))


@pytest.mark.parametrize("coarse_fields", [0, 2])
def test_the_filter_equals_its_twin_whichever_superblocks_are_wanted(carphone, monkeypatch, coarse_fields):
    plain, sizes = FieldFilter.corrections, []

    def spy(self, frame, everywhere):
        expected = [plain_correction(frame, plane) for plane in range(3)]
        for wanted in np.eye(everywhere.size, dtype=bool).reshape(-1, *everywhere.shape):
            for plane, found in enumerate(plain(self, frame, wanted)):
                mask = np.kron(wanted, np.ones((32, 32) if plane else (64, 64), bool))
                mask = mask[: len(found), : found.shape[1]]
                assert np.array_equal(found[mask], expected[plane][mask])
        sizes.append(min(np.abs(each).max() for each in expected))
        return plain(self, frame, everywhere)

    monkeypatch.setattr(FieldFilter, "corrections", spy)
    tools = {"field_filter": 1, "coarse_fields": coarse_fields}
    lievc.encode(carphone.frames[:3], preset="fast", tools=tools, **WITH_FIELDS)
    assert len(sizes) == 2
    assert min(sizes) > 0


def test_a_pyramid_is_kept_just_as_long_as_its_picture():
    picture = gray(np.zeros((24, 24)))
    half = weakref.ref(kept_pyramid(picture)[1])
    assert kept_pyramid(picture)[1] is half()
    del picture
    gc.collect()
    assert half() is None


def test_the_field_of_a_turning_picture_has_its_curl_and_makes_the_picture_between(carphone):
    luma = next(iter(carphone))[0]
    before, middle, after = (gray(turned(luma, degrees)) for degrees in (-2, 0, 2))
    field, made = estimate_field(pyramid(before), pyramid(after), 128, False), Picture(before.format)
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


@pytest.mark.parametrize(("height", "large"), [(540, False), (720, True)])
def test_in_large_pictures_slow_has_coarse_fields_and_no_learned(height, large):
    def header(**options):
        settings = Settings(preset="slow", threads=1, **options)
        return ClosedLoopEncoder(VideoFormat(height * 16 // 9, height), settings).header

    assert ("coarse_fields" in header().tools) == large
    assert ("learned" in [each.name for each in header().predictors]) != large
    assert header(predictors="block,learned").predictors[1].name == "learned"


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
        *product([VideoFormat(65, 33, "422"), VideoFormat(3, 5)], [{"tools": {"coarse_fields": 2}}]),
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


def test_training_trusts_small_differences_most(carphone, tmp_path):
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
