import pytest

from lievc.bitstream.sequence import STRUCTURES, SequenceHeader
from lievc.codec.structure import Planner
from lievc.formats import VideoFormat

GROUPS = [(True, 33), (False, 32), (False, 5), (True, 1), (True, 20), (False, 1), (False, 32)]


def planner(structure, dropped_layers=0, *tools):
    tools = frozenset({"inherit_contexts", *tools})
    return Planner(SequenceHeader(VideoFormat(8, 8), "closed-loop", structure, 4, dropped_layers, tools))


@pytest.mark.parametrize(
    ("structure", "tools"),
    [
        *((name, ()) for name in STRUCTURES),
        ("random-access", ["leading_frames"]),
        ("low-delay", ["past_pairs"]),
    ],
)
@pytest.mark.parametrize("dropped_layers", range(5))
def test_frames_depend_only_on_frames_that_are_still_held(structure, tools, dropped_layers):
    planning, available, first = planner(structure, dropped_layers, *tools), set(), 0
    for key, count in GROUPS:
        if key:
            available, key_index = set(), first
        plans = planning.plan_group(key, count)
        for plan in plans:
            assert plan.dependencies <= available
            available.add(plan.index)
        wanted = [i for i in range(first, first + count) if (i - key_index) % (1 << dropped_layers) == 0]
        assert sorted(plan.index for plan in plans if plan.shown) == wanted
        available &= planning.held
        first += count
        assert len(planning.held) <= 11


@pytest.mark.parametrize("structure", ["low-delay", "hierarchical-p"])
def test_forward_structures_never_wait_for_a_later_frame(structure):
    plans = planner(structure).plan_group(True, 33)
    assert [plan.index for plan in plans] == list(range(33))
    assert {plan.kind for plan in plans[1:]} == {"P"}


def test_hierarchical_b_halves_its_spans():
    plans = planner("random-access").plan_group(True, 9)
    assert [plan.index for plan in plans] == [0, 8, 4, 2, 1, 3, 6, 5, 7]
    assert [(plan.references[0][0], plan.references[1][0]) for plan in plans[2:5]] == [(0, 8), (0, 4), (0, 2)]


def test_leading_frames_are_coded_after_their_key_frame():
    plans = planner("random-access", 0, "leading_frames").plan_group(True, 5)
    assert [(plan.index, plan.kind) for plan in plans] == [(4, "I"), (0, "B"), (2, "B"), (1, "B"), (3, "B")]


def test_nothing_after_an_open_group_depends_on_what_came_before_its_key_frame():
    planning = planner("random-access", 0, "open_groups")
    planning.plan_group(True, 9)
    key, middle, *_ = planning.plan_group(False, 16, open=True)
    assert (key.index, key.kind, middle.references[0][0], middle.references[1][0]) == (24, "I", 8, 24)
    assert min(index for plan in planning.plan_group(False, 32) for index in plan.dependencies) == 24


def test_past_pairs_keep_a_long_term_reference():
    planning = planner("low-delay", 0, "past_pairs")
    plans = [planning.plan_group(index == 0, 1)[0] for index in range(124)]
    assert plans[60].references == ((59, 0, 56, 48), (56, 59, 48, 40))
    assert plans[123].references[0][:2] == (122, 64)
