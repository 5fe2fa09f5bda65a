import pytest

from lievc.bitstream.sequence import STRUCTURES, SequenceHeader
from lievc.codec.structure import Planner
from lievc.formats import VideoFormat

GROUPS = [(True, 33), (False, 32), (False, 5), (True, 1), (True, 20), (False, 1), (False, 32)]


def planner(structure, dropped_layers=0):
    tools = frozenset({"inherit_contexts"})
    return Planner(SequenceHeader(VideoFormat(8, 8), "closed-loop", structure, 4, dropped_layers, tools))


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("dropped_layers", range(5))
def test_frames_depend_only_on_frames_that_are_still_held(structure, dropped_layers):
    planning, available, first = planner(structure, dropped_layers), set(), 0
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
