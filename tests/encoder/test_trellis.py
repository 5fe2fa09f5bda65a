"""The trellis's costs, against bits that the syntax counts and errors that numpy sums."""

import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import STRIDE, TransformUnit
from lievc.bitstream.closed_loop.level_syntax import NEXT_STATE, UnitShape, code_levels
from lievc.bitstream.closed_loop.scans import IN_GROUP
from lievc.bitstream.coder import COST_ONE, new_contexts, new_reader
from lievc.bitstream.contexts import CONTEXT_COUNT, trained_table
from lievc.bitstream.range_writer import RangeWriter
from lievc.codec.frame_state import FrameState
from lievc.codec.residual.quantizer import set_qp
from lievc.encoder.search.prices import update_prices
from lievc.encoder.search.state import NEVER, Search
from lievc.encoder.search.trellis import choose_levels

pytestmark = pytest.mark.parametrize("trellis", [False, True])
TRUNCATION = 2 * 16 / COST_ONE
"""In bits: the search rounds each level's error down, coded or not."""


class Bench:
    """One luma unit. Values are in steps, and costs in bits."""

    def __init__(self, trellis, odds, rich=True, width=4, height=4):
        frame, self.odds = FrameState(), odds
        frame.quantizer.bit_depth, frame.quantizer.trellis = 10, trellis
        set_qp(frame.quantizer, 30)
        self.step = frame.quantizer.steps[0] / 16
        self.worth = 2 if trellis else 6
        """The bits that an error of one step is worth."""
        self.search = Search(frame=frame, bit_price=(self.step / 8) ** 2 / self.worth)
        self.search.plane_weights = (1.0, 1.0, 1.0)
        update_prices(self.search.prices, self.search.counter, new_contexts(odds), CONTEXT_COUNT, rich)
        self.shape = UnitShape(width=width, height=height, trellis=trellis, rich=rich)

    def coefficients(self, values):
        out = np.zeros((32, STRIDE), np.int32)
        out[: len(values), : values.shape[1]] = values * self.step
        return out

    def choose(self, coefficients):
        levels, unit = np.zeros((32, STRIDE), np.int16), TransformUnit()
        cost = choose_levels(levels, coefficients, self.search, self.shape, unit, NEVER)
        return levels, unit, cost / self.search.bit_price

    def cost(self, coefficients, levels, unit):
        """Over that of leaving the unit empty."""
        self.search.counter.cost, wanted = 0, coefficients / self.step
        code_levels(self.search.counter, self.shape, unit, levels)
        return self.search.counter.cost / COST_ONE + self.worth * ((wanted - levels) ** 2 - wanted**2).sum()

    def rounded(self, coefficients):
        """Each level is the nearest that its state allows. The last coefficient must be large."""
        levels, state, trellis = np.zeros(coefficients.shape, np.int16), 0, self.shape.trellis
        for position in IN_GROUP[::-1]:
            sizes = np.maximum((np.arange(99) << trellis) - state % 2, 0)
            magnitude = np.abs(sizes - abs(coefficients.flat[position]) / self.step).argmin()
            levels.flat[position] = np.sign(coefficients.flat[position]) * sizes[magnitude]
            state = int(NEXT_STATE[state, magnitude % 2]) * trellis
        return levels, TransformUnit(last=int(IN_GROUP[-1]))


@pytest.mark.parametrize("rich", [False, True])
def test_in_one_group_the_cost_is_the_counted_bits_and_the_error(trellis, rich):
    """Whatever the odds, so that a wrong context shows. Magnitudes above 3 are priced only roughly."""
    random = np.random.default_rng(0)
    bench = Bench(trellis, random.integers(20, 236, CONTEXT_COUNT), rich)
    for _ in range(200):
        values = random.laplace(0, random.uniform(0.2, 1.2), (4, 4)).clip(-2.4, 2.4)
        values[0, 0] = 2
        coefficients = bench.coefficients(values * (1 + trellis))
        levels, unit, cost = bench.choose(coefficients)
        assert cost == pytest.approx(bench.cost(coefficients, levels, unit), abs=TRUNCATION)


@pytest.mark.parametrize("trained", [False, True])
def test_it_never_loses_to_rounding(trellis, trained):
    random, gains = np.random.default_rng(1), []
    bench = Bench(trellis, trained_table(True)[0, 0] if trained else np.full(CONTEXT_COUNT, 128))
    for _ in range(200):
        values = random.laplace(0, random.uniform(0.2, 1.2), (4, 4)).clip(-2.4, 2.4)
        values[3, 3] = 1
        coefficients = bench.coefficients(values * (1 + trellis))
        levels, unit, _ = bench.choose(coefficients)
        gains.append(
            bench.cost(coefficients, *bench.rounded(coefficients)) - bench.cost(coefficients, levels, unit)
        )
    # Trained odds make a level's price depend on earlier ones, and a state keeps only its best path.
    assert np.quantile(gains, 0.1 if trained else 0) > -TRUNCATION
    assert np.mean(gains) > 1


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize(("width", "height"), [(4, 16), (8, 8), (32, 8), (64, 64)])
def test_its_levels_are_close_and_survive_writing_and_reading(trellis, rich, width, height):
    random = np.random.default_rng(2)
    bench = Bench(trellis, trained_table(rich)[0, 0], rich, width, height)
    rows, columns = np.indices((min(height, 32), min(width, 32)))
    for spread in (2, 10, 1000):
        values = random.laplace(0, spread * 0.7 ** (rows + columns))
        values[0, 0], values[-1, -1] = 5, 9
        coefficients = bench.coefficients(values)
        levels, unit, _ = bench.choose(coefficients)
        assert np.abs(levels - coefficients / bench.step).max() < 3 + trellis
        writer, read = RangeWriter(new_contexts(bench.odds), 1 << 16), np.zeros_like(levels)
        code_levels(writer.coder, bench.shape, unit, levels)
        code_levels(new_reader(writer.finish(), new_contexts(bench.odds)), bench.shape, TransformUnit(), read)
        np.testing.assert_array_equal(read, levels)
