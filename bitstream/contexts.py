"""Where each syntax element's contexts lie, and the probabilities that they start from."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MAX_EXTRA_TRANSFORMS, MAX_INTRA_PREDICTORS, MAX_PARAMETERS
from lievc.bitstream.coder import FAST_RATE, WARM_UP_END, WARM_UP_START, Context, new_contexts
from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, MAX_PREDICTORS, SequenceHeader
from lievc.jit import Ptr, copy_items, kernel
from lievc.tools import IN_STREAMS

TABLE_PATH = Path(__file__).with_name("initial_probabilities.json")
TABLE_QPS = (16, 44)
"""The table gives each probability at these two QPs, for key frames and for others."""
ODDS_ROWS = 2 * len(TABLE_QPS)
RICH_TABLE_PATH = Path(__file__).with_name("rich_contexts.json")
RATE_FIELDS, PLAIN_RATES = ("fast_rate", "seen", "most_seen"), (FAST_RATE, WARM_UP_START, WARM_UP_END)
EVEN_ODDS = 128

MAX_CONTEXTS = 5120
"""Room in the kernels' structs, so that a new tool does not change their layout."""

ELEMENTS: dict[str, range] = {}
_declared_odds: list[int] = []


def _reserve(element: str, contexts: int | tuple[int, ...]) -> int:
    first = len(_declared_odds)
    _declared_odds.extend([EVEN_ODDS] * contexts if isinstance(contexts, int) else contexts)
    if element in ELEMENTS or len(_declared_odds) > MAX_CONTEXTS:
        raise ValueError(f"the element {element!r} is declared twice, or exceeds MAX_CONTEXTS")
    ELEMENTS[element] = range(first, len(_declared_odds))
    return first


def first_context(element: str) -> int:
    """Of an element that a tool declares."""
    return ELEMENTS[element].start


FRAME_HEADER = _reserve("frame header", 4 + 2 + 4)
SUPERBLOCK_QP = _reserve("superblock qp", 4)

QUAD_SPLIT = _reserve("quad split", 3 * 3)

SKIP = _reserve("skip", 3 * 3)
INTRA = _reserve("intra", 3)
PART_SPLIT = _reserve("part split", 3 * 3)
PROBABLE_MODE = _reserve("intra mode is probable", 2)
MODE_RANK = _reserve("intra mode", 2 * 5)
CHROMA_MODE = _reserve("chroma mode", 5)

MERGE = _reserve("merge", 2 * 3)
MERGE_INDEX = _reserve("merge index", 2 * 5)
DIRECTION = _reserve("direction", 3 + 1)
REFERENCE = _reserve("reference", 2 * 3)
VECTOR_CHOICE = _reserve("vector predictor", 1)
VECTOR_DIFFERENCE = _reserve("vector difference", 2 * 6)
SENDS_PARAMETERS = _reserve("sends parameters", 3 * 3)
PREDICTOR_CONTEXTS = 3
PREDICTOR = _reserve("predictor", 2 * PREDICTOR_CONTEXTS)
PARAMETERS_CHANGE = _reserve("parameters change", 2 * MAX_PREDICTORS)
PARAMETER_CONTEXTS = 3
PARAMETER = _reserve("parameters", MAX_PREDICTORS * MAX_PARAMETERS * PARAMETER_CONTEXTS)
PARAMETER_GROUP = _reserve("parameter groups", MAX_PREDICTORS * MAX_PARAMETERS)

LUMA_CODED = _reserve("luma coded", 2 * 4)
CHROMA_CODED = _reserve("chroma coded", 2 * 3)
LAST_CONTEXTS = 9
LAST_POSITION = _reserve("last position", 2 * 5 * LAST_CONTEXTS)
GROUP_CODED = _reserve("group coded", 2 * 3)
REGIONS = 4 + 4 + 2 + 1
"""Frequency regions of small luma units, of large ones and of chroma, and one for untransformed units."""
SIGNIFICANCE_CLASSES = 6
SIGNIFICANT = _reserve("level above 0", REGIONS * SIGNIFICANCE_CLASSES * 2)
MAGNITUDE_CLASSES = 7
MAGNITUDE_FLAGS = 3
MAGNITUDE = _reserve("level above 1", REGIONS * MAGNITUDE_CLASSES * MAGNITUDE_FLAGS)

INTRA_PREDICTOR = _reserve("intra predictor", (96,) * (MAX_INTRA_PREDICTORS * 3))
INTRA_VARIANT = _reserve("intra variant", MAX_INTRA_PREDICTORS)
EXTRA_TRANSFORM = _reserve("transform plug-in", MAX_EXTRA_TRANSFORMS * 2)

for _tool in IN_STREAMS.values():
    for _element, _contexts in _tool.contexts.items():
        _reserve(_element, _contexts)

CONTEXT_COUNT = len(_declared_odds)
PER_PREDICTOR = ("parameters change", "parameters", "parameter groups")
"""Elements with a row of contexts for every slot of the predictor table."""
UNTRAINED = CONTEXT_COUNT
"""The position of a context that has none in the table."""


@cache
def _read_table(path: Path) -> dict[str, list[list[int]]]:
    return json.loads(path.read_bytes())


@cache
def trained_table(rich: bool) -> NDArray[np.int64]:
    """[key or not][low or high QP][context]. A context that the file lacks starts as declared."""
    table = np.tile(np.array(_declared_odds, np.int64), (2, len(TABLE_QPS), 1))
    for element, rows in _read_table(RICH_TABLE_PATH if rich else TABLE_PATH).items():
        first, odds = ELEMENTS[element].start, np.reshape(rows[:ODDS_ROWS], (2, len(TABLE_QPS), -1))
        table[..., first : first + odds.shape[-1]] = odds
    return table


@cache
def _trained_rates() -> NDArray[np.int64]:
    """The RATE_FIELDS of each context. In the file, an element's follow its odds."""
    rates = np.tile(np.array(PLAIN_RATES, np.int64), (CONTEXT_COUNT, 1))
    for element, rows in _read_table(RICH_TABLE_PATH).items():
        rates[ELEMENTS[element]] = rows[ODDS_ROWS]
    return rates


def table_positions(predictors: Sequence[str]) -> NDArray[np.int64]:
    """Format 3.4.

    Where each context of a stream lies in the table, whose rows follow BUILT_IN_PREDICTORS, not slots.
    """
    positions = np.arange(CONTEXT_COUNT)
    for element in PER_PREDICTOR:
        span = ELEMENTS[element]
        rows = positions[span.start : span.stop].reshape(MAX_PREDICTORS, -1)
        by_identifier, rows[:] = rows.copy(), UNTRAINED
        for slot, name in enumerate(predictors):
            if name in BUILT_IN_PREDICTORS:
                rows[slot] = by_identifier[BUILT_IN_PREDICTORS.index(name)]
    return positions


def initial_probabilities(sequence: SequenceHeader, key: bool, qp: int) -> NDArray[np.int64]:
    """Format 3.4. The probability of a one in each context, in 256ths."""
    if "trained_contexts" not in sequence.tools:
        return np.full(CONTEXT_COUNT, EVEN_ODDS)
    (at_low, at_high), (low, high) = trained_table("rich_contexts" in sequence.tools)[int(not key)], TABLE_QPS
    qp = min(max(qp, low), high)
    mixed = (at_low * (high - qp) + at_high * (qp - low)) // (high - low)
    return np.append(mixed, EVEN_ODDS)[table_positions([predictor.name for predictor in sequence.predictors])]


def starting_contexts(sequence: SequenceHeader, key: bool, qp: int) -> NDArray[np.void]:
    """Format 3.4. For a frame without a parent."""
    contexts = new_contexts(initial_probabilities(sequence, key, qp))
    if {"trained_contexts", "rich_contexts"} <= sequence.tools:
        for name, values in zip(RATE_FIELDS, _trained_rates().T, strict=True):
            contexts[name] = values
    return contexts


@kernel
def inherit_contexts(contexts: Ptr[Context], parents: Ptr[Context], count: int) -> None:
    """Format 3.4. The slow estimates adapt twice as fast again for a while."""
    copy_items(contexts, parents, count)
    for index in range(count):
        contexts[index].seen = min(contexts[index].seen, contexts[index].most_seen >> 1)
