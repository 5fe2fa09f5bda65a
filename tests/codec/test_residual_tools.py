"""Secondary transforms and guessed signs, against twins written from format 6.5 and 6.7."""

from itertools import product

import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import DCT, IDENTITY, SECONDARY, STRIDE, TransformUnit
from lievc.bitstream.closed_loop.level_syntax import UnitShape
from lievc.bitstream.coder import LOG_CONTEXT_SHIFT, new_contexts, new_reader
from lievc.bitstream.contexts import CONTEXT_COUNT, first_context
from lievc.bitstream.range_writer import RangeWriter
from lievc.codec.frame_state import FrameState
from lievc.codec.intra.directional import SLOPES
from lievc.codec.picture import Picture
from lievc.codec.residual.quantizer import reconstruct_unit, set_qp
from lievc.codec.residual.secondary import TABLE_PATH, rotate_back, rotations
from lievc.codec.residual.signs import code_signs
from lievc.codec.residual.transform_bases import BUILT_IN_TRANSFORMS
from lievc.codec.stages.block_tables import BUILT_IN_TABLE
from lievc.encoder.search.kinds import rotate
from lievc.formats import VideoFormat
from tests.codec.test_intra_tools import plain_direction

with np.load(TABLE_PATH) as stored:
    TABLES = [stored[f"rotations{size}"].astype(np.int64) for size in range(5)]
IN_GROUP = sorted(product(range(4), repeat=2), key=lambda xy: (sum(xy), xy[0]))
SCAN = [(left + x, top + y) for left, top in [(0, 0), (0, 4), (4, 0)] for x, y in IN_GROUP]
FLAT_SCAN = [(left + x, y) for left in (0, 4) for x, y in IN_GROUP]
SHAPES = [(4, 4), (4, 64), (8, 4), (4, 8), (16, 4), (8, 8), (8, 16), (32, 8), (64, 64)]


def plain_rotation(width, height, mode, kind):
    """The matrix, and the (x, y) of its inputs and of its outputs."""
    transposed, distance = plain_direction(width, height, mode) if mode >= 2 else (height > width, 0)
    along, deep = (height, width) if transposed else (width, height)
    size = (along > 4) + 2 * (deep > 4) + (min(along, deep) > 4 and along * deep >= 256)
    slope = min(int(SLOPES[abs(distance)]) * deep * (1 + (size == 1)) // (along * (1 + (size == 2))), 32)
    direction = 1 + (17 + np.sign(distance) * np.abs(SLOPES - slope).argmin()) // 2 if mode >= 2 else 0
    matrix = TABLES[size][direction, kind - SECONDARY]
    places, frequencies = ((FLAT_SCAN if side == 4 else SCAN)[: len(matrix)] for side in (height, deep))
    return matrix, places, [place[::-1] if transposed else place for place in frequencies]


def test_the_rotations_are_orthonormal():
    for table, count in zip(TABLES, (16, 32, 32, 48, 48), strict=True):
        assert table.shape == (18, 7, count, count)
        assert np.abs(table @ table.swapaxes(-1, -2) / 512**2 - np.eye(count)).max() < 0.005


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_each_mode_takes_its_rotation_and_the_forward_one_undoes_it(random, width, height):
    shape = UnitShape(width=width, height=height)
    for mode in range(67):
        unit = TransformUnit(kind=SECONDARY + mode % 7, direction=mode)
        matrix, sources, targets = plain_rotation(width, height, mode, unit.kind)
        largest = 200_000 if mode % 2 else 2000
        given = random.integers(-largest, largest, (32, STRIDE), np.int32)
        expected, found = given.copy(), given.copy()
        expected.T[tuple(np.transpose(targets))] = (given.T[tuple(np.transpose(sources))] @ matrix + 256) >> 9
        rotate_back(found, rotations(), shape, unit)
        np.testing.assert_array_equal(found, expected)
        rotate(found, rotations(), shape, unit)
        assert np.abs(found - given).max() < largest / 50


def plain_hints(border, prediction, basis, step):
    """Of the top edge. `border` holds the four rows above the prediction."""
    lines, side = np.concatenate([border, prediction[:4]]).astype(np.int64), len(basis)
    outside, across, inside = (np.array([-5, 13, -13, 5]) @ lines[k : k + 4] for k in (0, 2, 4))
    hints, variances = np.zeros(8, np.int64), np.full(8, 1 + (step >> 4) ** 2 // 2, np.int64)
    hints[:side] = basis[:8] @ across >> 11
    variances[:side] += ((abs(outside) + abs(inside)).sum() // side) ** 2
    return hints, variances


def plain_guesses(luma, prediction, levels, unit, step, x, y):
    """The class of each sign's context, and whether the sign goes against the guess."""
    (height, width), transform = prediction.shape, BUILT_IN_TRANSFORMS[unit.kind]
    across, down = transform.horizontal[width].astype(np.int64), transform.vertical[height].astype(np.int64)
    border = np.pad(luma, (4, 0))[y : y + 4 + height, x : x + 4 + width]
    top = plain_hints(border[:4, 4:], prediction, across, step)
    left = plain_hints(border[4:, :4].T, prediction.T, down, step)
    (hints, variances), used = np.concatenate([top, left], axis=1), np.repeat([y > 0, x > 0], 8)
    matrix, sources, targets = plain_rotation(width, height, unit.direction, max(unit.kind, SECONDARY))
    traces, guesses = {}, []
    for row, column in zip(*np.nonzero(levels[:8, :8]), strict=True):
        size = min(abs(int(levels[row, column])) * step >> 4, 1 << 20)
        shares = [((column, row), size)]
        if unit.kind >= SECONDARY and (column, row) in sources:
            shares = zip(targets, size * matrix[sources.index((column, row))] >> 9, strict=True)
        trace = traces[row, column] = np.zeros(16, np.int64)
        for (u, v), share in shares:
            trace[u] += share * down[v, 0] >> 11
            trace[8 + v] += share * across[u, 0] >> 11
        variances += trace**2
    for place, trace in traces.items():
        variances -= trace**2
        odds = (32 * trace * hints // variances)[used].sum()
        kind = sum(bound <= abs(odds) for bound in (2, 5, 9, 14, 21, 31, 46))
        guesses.append((kind, (levels[place] < 0) != (odds < 0)))
        hints -= np.sign(levels[place]) * trace
    return guesses


def frame_of(luma, qp):
    picture, frame = Picture.from_frame(VideoFormat(*luma.shape[::-1], "400", 10), (luma,)), FrameState()
    frame.picture, frame.quantizer.bit_depth = picture.native, 10
    frame.quantizer.transforms, frame.quantizer.rotations = BUILT_IN_TABLE, rotations()
    set_qp(frame.quantizer, qp)
    return frame


def even_contexts():
    return new_contexts(np.full(CONTEXT_COUNT, 128))


def write_signs(frame, shape, unit, levels, prediction, x, y):
    """The class and the bit of each decision, and the payload."""
    writer = RangeWriter(even_contexts(), 64)
    code_signs(writer.coder, frame, shape, unit, levels.copy(), prediction, x, y)
    log, first = writer._log[: writer.coder.logged].tolist(), first_context("sign") + 8 * shape.intra
    return [((entry >> LOG_CONTEXT_SHIFT) - first, entry & 1) for entry in log], writer.finish()


@pytest.mark.parametrize(("width", "height"), SHAPES)
def test_signs_are_guessed_as_specified_and_survive_writing_and_reading(random, width, height):
    kinds = [DCT, SECONDARY + 1, *([2, IDENTITY] if max(width, height) <= 32 else [])]
    shape, classes = UnitShape(width=width, height=height, intra=True), set()
    for kind, x, y, (qp, spread, largest) in product(kinds, (0, 8), (0, 8), [(30, 20, 3), (63, 511, 32000)]):
        luma = random.integers(512 - spread, 512 + spread, (80, 80))
        prediction = random.integers(512 - spread, 512 + spread, (64, STRIDE), np.int16)
        frame, levels = frame_of(luma, qp), np.zeros((64, STRIDE), np.int16)
        values = random.integers(-largest, largest + 1, (height, width))
        levels[:height, :width] = values * (random.random(values.shape) < 0.4)
        last = (min(height, 32) - 1) * STRIDE + min(width, 32) - 1
        unit = TransformUnit(kind=kind, direction=int(random.integers(67)), last=last)
        guesses, payload = write_signs(frame, shape, unit, levels, prediction, x, y)
        step = frame.quantizer.steps[0]
        assert guesses == plain_guesses(luma, prediction[:height, :width], levels, unit, step, x, y)
        read = levels.copy()
        read[:8, :8] = abs(read[:8, :8])
        code_signs(new_reader(payload, even_contexts()), frame, shape, unit, read, prediction, x, y)
        np.testing.assert_array_equal(read, levels)
        classes |= {guess[0] for guess in guesses}
    assert len(classes) > 3


@pytest.mark.parametrize("kind", [DCT, 2, SECONDARY])
def test_a_lone_sign_is_guessed_right_where_the_picture_is_continuous(kind):
    shape, prediction = UnitShape(width=16, height=16), np.full((64, STRIDE), 512, np.int16)
    for mode, x, y, level in product((0, 10, 50), range(3), range(3), (-9, 9)):
        unit = TransformUnit(kind=kind, direction=mode, last=y * STRIDE + x)
        levels, samples = np.zeros_like(prediction), np.zeros_like(prediction)
        levels[y, x] = level
        reconstruct_unit(samples, prediction, frame_of(prediction, 32).quantizer, shape, unit, levels)
        frame = frame_of(np.pad(samples[:16, :16], (8, 0), "edge"), 32)
        assert [bit for _, bit in write_signs(frame, shape, unit, levels, prediction, 8, 8)[0]] == [0]
