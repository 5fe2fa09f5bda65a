"""The network that leaves out steps of the search, and the journal from which it learns."""

import numpy as np
import pytest

import lievc
from lievc.encoder.search import pruning
from lievc.encoder.search.clues import logarithm
from lievc.encoder.search.effort import haste_of, overridden
from lievc.encoder.search.steps import END, HIDDEN, SPLITS, WORK
from lievc.errors import InputError
from lievc.jit import kernel
from lievc.lab.training.pruning import examples_of, journal_of


@pytest.fixture(scope="module")
def journal(carphone):
    entries = journal_of(carphone.frames[:3], qp=27, preset="medium")
    return entries[entries["step"] < END]


@kernel
def logarithm_of(value: float) -> int:
    return logarithm(value)


def test_the_logarithm_is_near_the_true_one():
    for value in (0, 0.4, 1, 2, 77.7, 1e6):
        assert logarithm_of(value) / 256 == pytest.approx(np.log2(1 + value), abs=0.1)


def test_decisions_match_a_plain_network(journal):
    tables = pruning.CLUE_WEIGHTS, pruning.HIDDEN_BIASES, pruning.STEP_WEIGHTS, pruning.STEP_BIASES
    clue_weights, hidden_biases, step_weights, step_biases = (each[haste_of("medium")] for each in tables)
    weights = clue_weights.reshape(-1, HIDDEN, 2).swapaxes(1, 2).reshape(-1, HIDDEN).astype(int)
    hidden = np.maximum((journal["clues"] @ weights + hidden_biases) >> pruning.WEIGHT_BITS, 0)
    sums = (hidden * step_weights[journal["step"]]).sum(axis=1) + step_biases[journal["step"]]
    worth = sums >> pruning.WEIGHT_BITS > journal["bar"]
    assert journal["taken"][worth].all()
    assert journal["taken"][~worth].mean() == pytest.approx(1 / pruning.EXPLORATION, rel=0.2)


def test_every_step_is_taken_in_some_nodes_and_left_out_in_others(journal):
    for step, name in enumerate(WORK):
        assert 0 < journal["taken"][journal["step"] == step].mean() < 1, name


def test_splits_are_credited_in_a_face_and_not_in_a_flat_picture(carphone):
    face = carphone.frames[0][0][32:96, 56:120].copy()
    for luma, credited in ((np.full_like(face, 128), False), (face, True)):
        examples = examples_of([(luma,)], qp=22)
        assert (examples["saving"][examples["step"] > SPLITS] > 0).any() == credited


def test_cheaper_time_buys_compression(round_trip, small_clip):
    efficiencies = []
    for price in (1e6, 1e3, 1):
        with overridden(time_price=price):
            efficiencies.append(round_trip(small_clip.format, small_clip.frames, qp=27).efficiency)
    assert efficiencies == sorted(efficiencies, reverse=True)


def test_an_unknown_setting_is_refused():
    with pytest.raises(InputError, match="no setting or step 'hurry'"), overridden(hurry=1):
        pass


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
def test_errors_beyond_all_training_still_get_a_residual(noise_frames, preset):
    format = lievc.VideoFormat(33, 17, "420", 10)
    frames = noise_frames(format, 5)
    decoded = lievc.decode(lievc.encode(lievc.Video("noise", format, frames, 5), qp=0, preset=preset))
    for source, frame in zip(frames, decoded, strict=True):
        assert np.square(source[0] - frame[0].astype(int)).mean() < 5
