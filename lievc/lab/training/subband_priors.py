"""Fits the probabilities that the open-loop contexts start from, and prints their table.

    python -m lievc.lab.training.subband_priors CLIP... > table.json

The shipped table is part of the format. A new one needs a new tool, or old streams will not decode.
"""

import json
import sys
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.open_loop.contexts import CONTEXT_COUNT, starting_contexts
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec.temporal.group import SubbandGroup
from lievc.encoder.temporal.group import encode_group, most_bits
from lievc.encoder.temporal.prices import try_writing
from lievc.settings import Settings
from lievc.video import open_video

GROUP_FRAMES = 16
QPS = (22, 29, 36)
MODES = ("mcot", "haar")
MOST_VOTES = 100
"""A start matters only until a context has adapted, so no group counts for more of its bits than this."""


def fit_priors(groups: Iterable[SubbandGroup]) -> NDArray[np.int64]:
    """The probability of a one in each context, in 256ths."""
    votes = np.full((CONTEXT_COUNT, 2), 0.5)
    for counts in map(_count_bits, groups):
        votes += counts * MOST_VOTES / np.maximum(counts.sum(axis=1, keepdims=True), MOST_VOTES)
    return (256 * votes[:, 1] / votes.sum(axis=1)).astype(np.int64)


def _count_bits(group: SubbandGroup) -> NDArray[np.int64]:
    return try_writing(
        starting_contexts(),
        most_bits(group) * group.frame_count,
        lambda coder: list(group.code([coder] * len(group.units))),
    ).counts[:CONTEXT_COUNT]


def encode_clips(paths: Sequence[str]) -> Iterable[SubbandGroup]:
    for path in paths:
        video = open_video(path, frames=GROUP_FRAMES)
        frames = list(video)
        for qp, mode in product(QPS, MODES):
            yield encode_group(SequenceHeader(video.format, mode), frames, Settings(qp=qp, temporal=mode))[0]


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print(json.dumps(fit_priors(encode_clips(sys.argv[1:])).tolist()))
