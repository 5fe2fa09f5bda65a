"""Fits the probabilities that the closed loop's contexts start from, and prints their table.

    python -m lievc.lab.training.contexts CLIP... > table.json

The shipped table is part of the format. A new one needs a new tool, or old streams will not decode.
"""

import io
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lievc
from lievc.bitstream.contexts import CONTEXT_COUNT, ELEMENTS, TABLE_QPS, UNTRAINED, table_positions
from lievc.decoder.trace import FrameTrace, trace

QPS = (22, 27, 32, 37)
SETTINGS: tuple[dict[str, Any], ...] = (
    {"preset": "medium"},
    {"preset": "slow"},
    {"predictors": "block,warp"},
)
"""The streams take these in turn."""
MOST_VOTES = 40
"""A start matters only until a context has adapted, so no stream counts for more of its bits than this."""
SHARED_VOTES = 12
"""How strongly each of the four rows is drawn towards what all of them saw."""


def _in_table_order(frame: FrameTrace) -> NDArray[np.int64]:
    counts = np.zeros((UNTRAINED + 1, 2), np.int64)
    np.add.at(counts, table_positions(frame.predictor_names), frame.context_counts)
    return counts[:UNTRAINED]


def fit_table(streams: Iterable[Sequence[FrameTrace]]) -> NDArray[np.int64]:
    """The probability of a one, in 256ths, by [key frame or not][low or high QP][context]."""
    votes = np.zeros((2, len(TABLE_QPS), CONTEXT_COUNT, 2))
    low, high = TABLE_QPS
    for frames in streams:
        taken = np.zeros((2, CONTEXT_COUNT, 1))
        for frame in sorted(frames, key=lambda frame: frame.layer):
            inter, counts = int(frame.kind != "I"), _in_table_order(frame)
            seen = counts.sum(axis=1, keepdims=True)
            share = np.minimum(MOST_VOTES - taken[inter], seen)
            taken[inter] += share
            coarseness = np.clip((frame.qp - low) / (high - low), 0, 1)
            votes[inter] += np.multiply.outer(
                [1 - coarseness, coarseness], counts * share / np.maximum(seen, 1)
            )
    pooled = votes.sum(axis=(0, 1)) + 1
    votes += SHARED_VOTES * pooled / pooled.sum(axis=1, keepdims=True)
    return (256 * votes[..., 1] / votes.sum(axis=-1)).astype(np.int64)


def traced_streams(paths: Sequence[str]) -> Iterator[list[FrameTrace]]:
    for (path, qp), settings in zip(product(paths, QPS), cycle(SETTINGS)):
        yield list(trace(io.BytesIO(lievc.encode(path, qp=qp, **settings))))


def as_json(table: NDArray[np.int64]) -> str:
    rows = table.reshape(-1, CONTEXT_COUNT)
    lines = (
        json.dumps({name: rows[:, span].tolist()}, separators=(",", ":"))[1:-1]
        for name, span in ELEMENTS.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.stdout.write(as_json(fit_table(traced_streams(sys.argv[1:]))))
