"""Rows side by side, and frames that inherit in several chains."""

import io
from dataclasses import replace

import numpy as np
import pytest

import lievc
from lievc.bitstream.coder import new_contexts, new_reader
from lievc.bitstream.container import ContainerReader, write_stream
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.scheduler import Scheduler
from lievc.codec.strips import copy_contexts, merge_contexts
from lievc.codec.structure import Planner
from lievc.decoder.closed_loop import decode_frames
from lievc.decoder.frame import FrameReader
from lievc.decoder.trace import trace
from lievc.errors import StreamError
from lievc.formats import VideoFormat

TOOLS = {"wavefront": 2, "parallel_frames": 2}


@pytest.fixture(scope="module")
def mosaic(carphone):
    """Six superblocks by four, the last of each cut short."""
    return [np.tile(frame[0], (2, 2))[:216, :344] for frame in carphone.frames[:4]]


def latest_first(monkeypatch):
    """Run the parts in an order that their needs allow. The lower rows get as far ahead as they can."""
    waiting = []

    def start(work, *after):
        waiting.append(part := (work, [each for each in after if each]))
        return part

    def wait(_):
        while waiting:
            pending = set(map(id, waiting))
            ready = [i for i, (_, needs) in enumerate(waiting) if pending.isdisjoint(map(id, needs))]
            waiting.pop(max(ready))[0]()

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
    assert len(lievc.decode(one, threads=1)) == len(mosaic)


@pytest.fixture(scope="module")
def in_strips(mosaic):
    return lievc.encode(mosaic, tools=TOOLS, preset="fast", structure="low-delay", threads=1)


def strips_of(stream):
    counts, container = [], ContainerReader(io.BytesIO(stream))

    def decode(frame, unit):
        (reader := FrameReader(frame, new_reader(unit, frame.contexts))).read(lambda: None)
        assert reader.ends_as_written()
        counts.append(1 + frame.header.extra_strips)
        return frame.finish(), None

    list(decode_frames(container.header, container, Scheduler(1), decode))
    return counts


def test_strips_go_to_the_frames_that_others_wait_for(mosaic, in_strips):
    assert strips_of(in_strips) == [3, 2, 2, 2]
    assert strips_of(lievc.encode(mosaic, tools=TOOLS, preset="fast", threads=1)) == [3, 2, 1, 1]
    assert strips_of(lievc.encode(mosaic[:1], tools=TOOLS, preset="fast", structure="intra", threads=1)) == [
        1
    ]


def test_a_trace_counts_the_bits_of_all_the_strips(in_strips):
    for each in trace(io.BytesIO(in_strips)):  # which also checks the pixels of a reading in raster order
        assert sum(each.element_bits.values()) / 8 == pytest.approx(each.size, abs=4)


def test_strips_are_read_in_raster_order_where_levels_are_sent(mosaic, monkeypatch):
    monkeypatch.setattr("lievc.encoder.frame.strip_count", lambda frame: 3)
    stream = lievc.encode(mosaic[:2], tools=TOOLS | {"trained_levels": 0}, preset="fast", threads=1)
    assert strips_of(stream) == [3, 3]
    assert len(lievc.decode(stream, threads=4)) == 2


def test_strips_that_are_longer_than_their_unit_are_damage(in_strips):
    container = ContainerReader(io.BytesIO(in_strips))
    key = next(iter(container))
    cut = write_stream(container.header, [replace(key, units=(key.units[0][:40],))])
    with pytest.raises(StreamError, match="frame 0 holds a value out of range"):
        lievc.decode(cut)


def test_contexts_merge_into_the_mean_of_the_copies_that_changed():
    contexts = new_contexts(np.array([100, 100, 100]))
    copies = copy_contexts(contexts, 3)
    copies["fast"][0, 1:], copies["slow"][2, 2], copies["seen"][2, 2] = 1000, 2001, 40
    merge_contexts(contexts, 3, copies, 3)
    assert contexts[["fast", "slow", "seen"]].tolist() == [
        (25728, 25728, 16),
        (1000, 25728, 16),
        (13364, 13864, 40),
    ]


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
