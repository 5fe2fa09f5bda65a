"""Fits the probabilities that the closed loop's contexts start from, and how fast they adapt.

    python -m lievc.lab.training.contexts CLIP... > table.json

Short clips do best, such as those of `lievc.lab.training.pieces`. A released table is part of the format:
a new one needs a new tool, or old streams will not decode.
"""

import io
import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.coder import (
    CERTAIN,
    LOG_CONTEXT_SHIFT,
    PLAIN,
    TRACE,
    Context,
    adapt,
    new_contexts,
    new_reader,
    probability_of_one,
)
from lievc.bitstream.container import ContainerReader
from lievc.bitstream.contexts import (
    CONTEXT_COUNT,
    ELEMENTS,
    LAST_CONTEXTS,
    PLAIN_RATES,
    RATE_FIELDS,
    TABLE_QPS,
    UNTRAINED,
    inherit_contexts,
    table_positions,
    trained_table,
)
from lievc.codec.frame import CodedFrame, FrameInProgress
from lievc.codec.scheduler import Scheduler
from lievc.codec.structure import FramePlan
from lievc.codec.superblock import MOST_BITS
from lievc.decoder.closed_loop import decode_frames, read_superblocks
from lievc.jit import I32, Ptr, kernel

QPS = (22, 27, 32, 37)
SETTINGS: tuple[dict[str, Any], ...] = (
    {"preset": "medium"},
    {"preset": "medium", "structure": "low-delay", "predictors": "block,learned,lie,warp"},
    {"preset": "medium"},
    {"preset": "medium", "tools": {"references": 4}},
    {"preset": "medium", "predictors": "block,lie,warp"},
)
"""The clips take these, and the QPs, in turn."""
FOLDS = 3
MOST_VOTES = 60
"""A start matters only until a context has adapted, so no stream counts for more of its bits than this."""
SHARED_VOTES = 24
"""How strongly each of the four rows is drawn towards what all of them saw."""
KIN_VOTES = 6
"""How strongly that is drawn towards what the context's kin saw."""
KIN_PERIODS = {"last by activity": 4 * 5 * LAST_CONTEXTS}
"""Contexts of these elements that lie so far apart are kin."""
RATES = [
    (fast, *slow)
    for fast in (3, 4, 5, 6, 7)
    for slow in ((2, 32), (8, 64), (16, 128), (32, 256), (64, 256), (64, 512))
]
"""The choices for RATE_FIELDS. An element's contexts share one, since few have the data for their own."""


@dataclass(frozen=True)
class LoggedFrame:
    plan: FramePlan
    qp: int
    decisions: NDArray[np.int32]
    """Twice the context's position in the table, plus the bit."""


def log_stream(stream: bytes) -> list[LoggedFrame]:
    """In coding order."""
    container, logged = ContainerReader(io.BytesIO(stream)), []
    positions = table_positions([predictor.name for predictor in container.header.predictors])

    def decode(frame: FrameInProgress, unit: bytes) -> tuple[CodedFrame, None]:
        log, coder = np.empty(MOST_BITS, np.uint32), new_reader(unit, frame.contexts)
        coder.mode, coder.log, pieces = TRACE, log, []
        for _ in chain(read_superblocks(frame, coder), [None]):
            pieces.append(log[: coder.logged].astype(np.int64))
            coder.logged = 0
        entries = np.concatenate(pieces)
        entries = entries[entries >> LOG_CONTEXT_SHIFT < PLAIN]
        decisions = 2 * positions[entries >> LOG_CONTEXT_SHIFT] + (entries & 1)
        logged.append(
            LoggedFrame(frame.plan, frame.header.qp, decisions[decisions < 2 * UNTRAINED].astype(np.int32))
        )
        return frame.finish(), None

    list(decode_frames(container.header, container, Scheduler(1), decode))
    return logged


def _row_weights(frame: LoggedFrame) -> NDArray[np.float64]:
    low, high = TABLE_QPS
    coarseness = np.clip((frame.qp - low) / (high - low), 0, 1)
    return np.outer([frame.plan.key, not frame.plan.key], [1 - coarseness, coarseness])


def fit_odds(streams: Iterable[Sequence[LoggedFrame]]) -> NDArray[np.int64]:
    """The probability of a one, in 256ths, by [key frame or not][low or high QP][context]."""
    votes = np.zeros((2, len(TABLE_QPS), CONTEXT_COUNT, 2))
    for frames in streams:
        taken = np.zeros((2, CONTEXT_COUNT, 1))
        for frame in frames:
            counts = np.bincount(frame.decisions, minlength=2 * CONTEXT_COUNT).reshape(-1, 2)
            seen = counts.sum(axis=1, keepdims=True)
            share = np.minimum(MOST_VOTES - taken[int(frame.plan.key)], seen)
            taken[int(frame.plan.key)] += share
            votes += np.multiply.outer(_row_weights(frame), counts * share / np.maximum(seen, 1))
    pooled, ones = votes.sum(axis=(0, 1)), (trained_table(False).mean(axis=(0, 1)) + 0.5) / 256
    kin = np.stack([1 - ones, ones], axis=1)
    for element, period in KIN_PERIODS.items():
        shared = pooled[ELEMENTS[element]].reshape(-1, period, 2).sum(axis=0) + 1
        kin[ELEMENTS[element]] = np.tile(shared, (len(ELEMENTS[element]) // period, 1))
    kin[ELEMENTS["odd level above 1"]] = pooled[ELEMENTS["level above 1"]] + 1
    pooled += KIN_VOTES * kin / kin.sum(axis=1, keepdims=True)
    votes += SHARED_VOTES * pooled / pooled.sum(axis=1, keepdims=True)
    return (256 * votes[..., 1] / votes.sum(axis=-1)).astype(np.int64)


@kernel
def _replay(bits: Ptr[float], contexts: Ptr[Context], decisions: Ptr[I32], count: int) -> None:
    for i in range(count):
        index, bit = decisions[i] >> 1, decisions[i] & 1
        one = probability_of_one(contexts[index]) / CERTAIN
        bits[index] -= math.log2(one if bit else 1 - one)
        adapt(contexts[index], bit)


def bits_by_context(
    frames: Sequence[LoggedFrame], odds: NDArray[np.int64], rates: Sequence[int]
) -> NDArray[np.float64]:
    bits, finished = np.zeros(CONTEXT_COUNT), dict[int, NDArray[np.void]]()
    for frame in frames:
        contexts = finished[frame.plan.index] = new_contexts(np.tensordot(_row_weights(frame), odds, 2))
        for name, value in zip(RATE_FIELDS, rates, strict=True):
            contexts[name] = value
        if frame.plan.parent is not None:
            inherit_contexts(contexts, finished[frame.plan.parent], len(contexts))
        _replay(bits, contexts, frame.decisions, len(frame.decisions))
    return bits


def fit_table(streams: Sequence[Sequence[LoggedFrame]]) -> dict[str, list[list[int]]]:
    """Rates are judged on streams that the odds were not fitted to, or they would trust the odds too much."""
    bits = np.zeros((len(RATES), CONTEXT_COUNT))
    for fold in range(FOLDS):
        odds = fit_odds(frames for i, frames in enumerate(streams) if i % FOLDS != fold)
        for frames in streams[fold::FOLDS]:
            bits += [bits_by_context(frames, odds, rates) for rates in RATES]
    bits[RATES.index(PLAIN_RATES)] -= 1e-6  # for the elements that no stream used
    rows = fit_odds(streams).reshape(-1, CONTEXT_COUNT)
    return {
        name: [*rows[:, span].tolist(), list(RATES[bits[:, span].sum(axis=1).argmin()])]
        for name, span in ELEMENTS.items()
    }


def encode_clips(paths: Sequence[str]) -> Iterator[bytes]:
    for path, qp, settings in zip(paths, cycle(QPS), cycle(SETTINGS)):
        yield lievc.encode(path, qp=qp, **settings)


def as_json(table: dict[str, list[list[int]]]) -> str:
    lines = (json.dumps({name: rows}, separators=(",", ":"))[1:-1] for name, rows in table.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.stdout.write(as_json(fit_table([log_stream(stream) for stream in encode_clips(sys.argv[1:])])))
