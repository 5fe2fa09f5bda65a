"""Where the encoder switches a filter on."""

from itertools import product

import numpy as np

from lievc.encoder.filters.choice import CHANGE_BITS, _best_runs, best_switches


def test_the_runs_are_the_best_of_all():
    every = np.array(list(product([False, True], repeat=9)))
    for savings in np.random.default_rng(0).normal(0, 4, (30, 9)):
        worths = every @ savings - CHANGE_BITS * np.diff(every).sum(1)
        assert np.array_equal(_best_runs(savings), every[worths.argmax()])


def test_time_is_spent_only_where_it_pays_and_chroma_comes_free_there():
    luma, chroma = np.repeat([9.0, 0.5], 50), np.full(100, 0.3)
    savings = np.array([luma, chroma, -chroma])
    assert best_switches(savings, 0)[0].sum(1).tolist() == [100, 100, 0]
    assert np.array_equal(best_switches(savings, 2)[0], [luma > 1, luma > 1, luma < 0])
    assert not best_switches(savings, 10)[0].any()


def test_chroma_can_pay_alone():
    savings = np.outer([0, 5, 0], np.ones(20))
    switches, saved = best_switches(savings, 1)
    assert switches.sum(1).tolist() == [0, 20, 0]
    assert 75 < saved < 80
