"""Plain twins of the tuned kernels that only the encoder runs."""

import numpy as np
import pytest

from lievc.bitstream.closed_loop.wiener_syntax import CLASSES, TAPS
from lievc.bitstream.coder import Coder
from lievc.bitstream.contexts import MAX_CONTEXTS
from lievc.codec.picture import Picture
from lievc.encoder import screen
from lievc.encoder.filters import wiener_design
from lievc.formats import VideoFormat
from lievc.jit import as_numpy


def products_of(random, weights):
    """Of samples whose error is exactly what those weights make of the taps."""
    taps = random.normal(0, 30, (200, TAPS))
    signals = np.column_stack([taps, taps @ weights / wiener_design.ONE])
    return signals.T @ signals


def test_wiener_design_finds_two_planted_filters():
    random = np.random.default_rng(0)
    planted, labels = random.integers(-40, 40, (2, TAPS)), np.r_[0, random.integers(0, 2, CLASSES - 1)]
    products = np.array([products_of(random, planted[label]) for label in labels])
    counter = Coder(costs=np.full(2 * MAX_CONTEXTS, 100, np.int32))
    filters, _ = wiener_design.design_filters(products, counter, False, 0)
    assert as_numpy(filters.filter_of_class).tolist() == labels.tolist()
    assert as_numpy(filters.coefficients)[: filters.count].tolist() == planted.tolist()
    assert wiener_design.saving_of(filters, products) == pytest.approx(products[:, TAPS, TAPS].sum())
    assert (
        wiener_design.design_filters(products, counter, False, 1.01 * products[:, TAPS, TAPS].sum()) is None
    )


def test_counting_drawn_squares():
    random = np.random.default_rng(0)
    squares = random.integers(0, 100, (400, 8, 8)) * (random.random((400, 8, 8)) < random.random((400, 1, 1)))
    squares[::5] = squares[::5, :1]
    own, corners = squares[:, 1:, 1:].reshape(400, -1), squares[:, 0, :1]
    across, down = (abs(own - other.reshape(400, -1)) for other in (squares[:, 1:, :-1], squares[:, :-1, 1:]))
    clean = (np.minimum(across, down) == 0).sum(axis=1) >= screen.FEWEST_REPEATS
    counted = np.ptp(np.hstack([own, corners]), axis=1) >= 48
    counted &= ~clean | (2 * np.minimum(across.max(axis=1), down.max(axis=1)) >= 48)

    picture = Picture.from_frame(VideoFormat(3200, 8, "400"), (np.hstack(squares).astype(np.uint8),))
    counts = np.zeros(2, np.int64)
    screen._count_squares(counts, picture.native.planes[0], 48)
    assert counts.tolist() == [counted.sum(), (counted & clean).sum()]
    assert 0 < counts[1] < counts[0] < 400
