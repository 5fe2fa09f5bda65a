import itertools

import numpy as np
import pytest

from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.errors import InputError
from lievc.lab.papers.pan.affine_search import search_affine
from lievc.lab.papers.pan.lie_cascade import SEARCHES, Trellis, search_cascade
from lievc.lab.papers.pan.lie_operators import Geometry, from_blocks, tangent, to_blocks

GENERATORS = {
    "R": [[0, 1], [-1, 0]],
    "S": [[1, 0], [0, 1]],
    "Sx": [[1, 0], [0, 0]],
    "Sy": [[0, 0], [0, 1]],
    "P": [[1, 0], [0, -1]],
    "D": [[0, 1], [1, 0]],
}


@pytest.fixture(scope="module")
def pair(carphone):
    return [carphone.frames[index][0][40:88, 56:120].astype(np.float32) for index in (0, 3)]


@pytest.mark.parametrize("operator", GENERATORS)
def test_each_operator_recovers_the_degree_of_its_own_warp(operator):
    def pattern(x, y):
        return 100 * np.sin(x / 5 + 0.3) * np.cos(y / 6 - 0.8)

    points = np.mgrid[-7.5:8, -7.5:8][::-1]
    warped = pattern(*(points + 0.06 * np.tensordot(GENERATORS[operator], points, 1)))
    degrees = {operator: np.arange(-7, 8) * 0.02}
    geometry = Geometry(edge="one-sided")
    cascade = search_cascade(pattern(*points), warped, size=16, stages=1, degrees=degrees, geometry=geometry)
    assert cascade.degrees.item() == pytest.approx(0.06)


def test_wider_searches_do_better(pair):
    errors = {search: search_cascade(*pair, search).error for search in SEARCHES}
    # Its paths are longer than any that the full search tries.
    assert errors.pop("dp-in-place").sum() < errors["full"].sum()
    assert all((errors["full"] <= error + 1e-2).all() for error in errors.values())
    totals = [errors[search].sum() for search in ("dp-like", "iterative", "serial")]
    assert totals[0] < totals[1] < totals[2] < np.square(pair[0] - pair[1]).sum()


@pytest.mark.parametrize(
    ("search", "cost"),
    [("full", 340), ("dp-like", 52), ("dp-in-place", 52), ("iterative", 16), ("serial", 4)],
)
def test_each_search_costs_what_the_paper_says(pair, monkeypatch, search, cost):
    calls, extend = [], Trellis.extend
    monkeypatch.setattr(Trellis, "extend", lambda *arguments: calls.append(1) or extend(*arguments))
    search_cascade(*pair, search)
    assert len(calls) == cost


@pytest.mark.parametrize(("search", "longest"), [("dp-like", 4), ("dp-in-place", 13)])
def test_the_reported_path_rebuilds_the_blocks(pair, search, longest):
    cascade, blocks = search_cascade(*pair, search), to_blocks(pair[0], 4)
    assert len(cascade.operators) == longest
    for operators, degrees in zip(cascade.operators, cascade.degrees, strict=True):
        blocks = blocks + sum(
            degrees * (operators == name) * tangent(blocks, name, Geometry()) for name in "RSPD"
        )
    np.testing.assert_allclose(blocks, cascade.blocks, atol=1e-3)
    assert (from_blocks(to_blocks(pair[0], 4), pair[0].shape) == pair[0]).all()


@pytest.mark.parametrize(("origin", "first"), [("centre", -1.5), ("pixel", -2), ("corner", 0)])
def test_each_origin(origin, first):
    assert [axis.ravel().tolist() for axis in Geometry(origin).coordinates(4)] == [
        [first + step for step in range(4)]
    ] * 2


def test_block_matching_equals_a_plain_search(pair):
    reference, current = (plane[:16, :24] for plane in pair)
    errors = to_blocks(
        (current - translate_blocks(reference, match_blocks(reference, current, 8, 3), 8)) ** 2, 8
    )
    for index, (y, x) in enumerate(itertools.product((0, 8), (0, 8, 16))):
        window = reference[max(y - 3, 0) : y + 11, max(x - 3, 0) : x + 11]
        candidates = np.lib.stride_tricks.sliding_window_view(window, (8, 8))
        assert (
            errors[..., index].sum() == ((candidates - current[y : y + 8, x : x + 8]) ** 2).sum((2, 3)).min()
        )


def test_the_affine_baseline_improves_on_its_translation(pair):
    vectors = match_blocks(*pair, 4)
    translated = translate_blocks(pair[0], vectors, 4)
    assert (search_affine(*pair, vectors, angles=[0], scales=[1]) == translated).all()
    assert (
        np.square(pair[1] - search_affine(*pair, vectors)).sum() < 0.9 * np.square(pair[1] - translated).sum()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": "random"}, "unknown search"),
        ({"size": 5}, "cannot be cut"),
        ({"degrees": {"Q": [0]}}, "Q"),
    ],
)
def test_bad_options_are_named(pair, options, message):
    with pytest.raises(InputError, match=message):
        search_cascade(*pair, **options)
