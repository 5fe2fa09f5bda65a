"""Small runs of the trainer of contexts, and of the cutter of its clips."""

import json

import numpy as np
import pytest

import lievc
from lievc.bitstream.contexts import ELEMENTS, PLAIN_RATES, RICH_TABLE_PATH, starting_contexts, trained_table
from lievc.bitstream.sequence import SequenceHeader
from lievc.lab.training import contexts, pieces
from tests.support import load


def test_pieces_are_short_and_small(footage, tmp_path):
    pieces.write_pieces(tmp_path / "pieces", [str(footage / "bikes.mp4")])
    format, frames = load(tmp_path / "pieces" / "bikes.y4m")
    assert len(frames) == pieces.PIECE_FRAMES
    assert pieces.PIECE_AREA / 2 < format.width * format.height <= pieces.PIECE_AREA
    assert format.width % 8 == format.height % 8 == 0
    assert 0 < np.abs(frames[1][0] - frames[0][0].astype(int)).mean() < frames[0][0].std()


@pytest.fixture(scope="module")
def streams(small_clip):
    return [lievc.encode(small_clip, frames=3, qp=qp, preset="fast", threads=1) for qp in (22, 27, 32)]


def test_the_log_holds_the_decisions_of_a_trace(streams):
    logged = sorted(contexts.log_stream(streams[0]), key=lambda frame: frame.plan.index)
    for frame, trace in zip(logged, lievc.trace(streams[0]), strict=True):
        counts = np.bincount(frame.decisions, minlength=trace.context_counts.size).reshape(-1, 2)
        for element in ("skip", "sign", "last by activity", "level above 0"):
            np.testing.assert_array_equal(counts[ELEMENTS[element]], trace.context_counts[ELEMENTS[element]])


def test_fitted_contexts_code_their_streams_in_fewer_bits(streams):
    logged = [contexts.log_stream(stream) for stream in streams]
    table = json.loads(contexts.as_json(contexts.fit_table(logged)))
    assert list(table) == list(ELEMENTS)
    assert all(tuple(rows[4]) in contexts.RATES for rows in table.values())
    assert tuple(table["palette index"][4]) == PLAIN_RATES
    odds = np.concatenate([rows[:4] for rows in table.values()], axis=1).reshape(2, 2, -1)
    assert 0 <= odds.min() < odds.max() < 256
    fitted, released = (
        sum(contexts.bits_by_context(frames, each, PLAIN_RATES).sum() for frames in logged)
        for each in (odds, trained_table(False))
    )
    assert fitted < 0.97 * released


def test_only_rich_contexts_start_from_the_refitted_table(small_clip):
    table = json.loads(RICH_TABLE_PATH.read_bytes())
    rich, plain = (
        starting_contexts(SequenceHeader(small_clip.format, tools=frozenset(tools)), False, 44)
        for tools in (["trained_contexts", "rich_contexts"], ["trained_contexts"])
    )
    assert set(plain[["fast_rate", "seen", "most_seen"]].tolist()) == {PLAIN_RATES}
    for element, rows in table.items():
        own = rich[ELEMENTS[element]][: len(rows[3])]
        assert set(own[["fast_rate", "seen", "most_seen"]].tolist()) == {tuple(rows[4])}
        assert element.startswith("parameter") or (own["slow"] >> 8).tolist() == rows[3]
