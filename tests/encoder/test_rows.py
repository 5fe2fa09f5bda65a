"""Rows side by side, and frames that inherit in several chains."""

import io

import numpy as np
import pytest

import lievc
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.structure import Planner
from lievc.encoder import rows
from lievc.formats import VideoFormat

TOOLS = {"wavefront": 2, "parallel_frames": 2}


@pytest.fixture(scope="module")
def mosaic(carphone):
    """Six superblocks by four, the last of each cut short."""
    return [np.tile(frame[0], (2, 2))[:216, :344] for frame in carphone.frames[:4]]


def latest_first(monkeypatch):
    """Run the parts in an order that their needs allow, as far from raster order as can be."""
    waiting = []

    def start(work, *after):
        waiting.append(part := (work, [each for each in after if each]))
        return part

    def wait(_):
        while waiting:
            pending = set(map(id, waiting))
            place = max(i for i, (_, needs) in enumerate(waiting) if pending.isdisjoint(map(id, needs)))
            waiting.pop(place)[0]()

    monkeypatch.setattr(rows, "start", start)
    monkeypatch.setattr(rows, "wait", wait)
    monkeypatch.setattr("lievc.codec.frame.start", start)
    monkeypatch.setattr("lievc.codec.frame.wait", wait)


@pytest.mark.parametrize(
    "options", [{"preset": "slow", "qp": 44}, {"preset": "fast", "qp": 26, "structure": "low-delay"}]
)
def test_the_order_of_the_spans_never_changes_the_bytes(mosaic, monkeypatch, options):
    one, four = (lievc.encode(mosaic, tools=TOOLS, threads=threads, **options) for threads in (1, 4))
    assert one == four
    assert len(lievc.decode(one, threads=4)) == len(mosaic)
    latest_first(monkeypatch)
    assert lievc.encode(mosaic, tools=TOOLS, threads=1, **options) == one


@pytest.mark.parametrize(("width", "height", "used"), [(640, 360, False), (854, 480, True)])
def test_only_large_pictures_pay_for_threads(width, height, used):
    stream = lievc.encode([np.zeros((height, width), np.uint8)], preset="fast", threads=1)
    tools = ContainerReader(io.BytesIO(stream)).header.tools
    assert [name in tools for name in TOOLS] == [used, used]


def test_the_top_layers_inherit_from_eight_frames_back_and_refer_to_lower_layers():
    tools = frozenset({"inherit_contexts", "parallel_frames"})
    planner = Planner(
        SequenceHeader(VideoFormat(8, 8), "closed-loop", "random-access", references=2, tools=tools)
    )
    planner.plan_group(True, 33)
    plans = [plan for plan in planner.plan_group(False, 32) if plan.layer >= 3]
    assert len(plans) == 28 and {plan.index - plan.parent for plan in plans} == {8}
    assert all(len(plan.references[0]) == len(plan.references[1]) == 2 for plan in plans)
    layers = {plan.index: plan.layer for plan in plans}
    for plan in plans:
        assert all(layers.get(index, 0) < plan.layer for side in plan.references for index in side)
