"""Where each syntax element's contexts lie, and the probabilities that they start from."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import MAX_PARAMETERS
from lievc.bitstream.sequence import BUILT_IN_PREDICTORS, MAX_PREDICTORS, SequenceHeader

TABLE_PATH = Path(__file__).with_name("initial_probabilities.json")
TABLE_QPS = (16, 44)
"""The table gives each probability at these two QPs, for key frames and for others."""
EVEN_ODDS = 128

ELEMENTS: dict[str, range] = {}


def _reserve(element: str, count: int) -> int:
    first = sum(map(len, ELEMENTS.values()))
    ELEMENTS[element] = range(first, first + count)
    return first


FRAME_HEADER = _reserve("frame header", 4 + 2 + 4)
SUPERBLOCK_QP = _reserve("superblock qp", 4)
LEVEL_UPDATE = _reserve("reconstruction levels", 5)

QUAD_SPLIT = _reserve("quad split", 3 * 3)
BINARY_SPLIT = _reserve("binary split", 6 * 3)
BINARY_DIRECTION = _reserve("binary direction", 3 * 3)

SKIP = _reserve("skip", 3 * 3)
INTRA = _reserve("intra", 3)
PART_SPLIT = _reserve("part split", 3 * 3)
PROBABLE_MODE = _reserve("intra mode is probable", 2)
MODE_RANK = _reserve("intra mode", 2 * 5)
CHROMA_MODE = _reserve("chroma mode", 5)

MERGE = _reserve("merge", 2 * 3)
MERGE_INDEX = _reserve("merge index", 2 * 5)
MERGE_OFFSET = _reserve("merge offset", 2 + 4)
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
GLOBAL_MOTION = _reserve("global motion", 2 + 8 + 8)

LUMA_CODED = _reserve("luma coded", 2 * 4)
CHROMA_CODED = _reserve("chroma coded", 2 * 3)
TRANSFORM_KIND = _reserve("transform kind", 2 * 5)
LAST_CONTEXTS = 9
LAST_POSITION = _reserve("last position", 2 * 5 * LAST_CONTEXTS)
GROUP_CODED = _reserve("group coded", 2 * 3)
REGIONS = 4 + 4 + 2
"""Frequency regions of small luma units, of large ones, and of chroma."""
SIGNIFICANCE_CLASSES = 6
SIGNIFICANT = _reserve("level above 0", REGIONS * SIGNIFICANCE_CLASSES * 2)
MAGNITUDE_CLASSES = 7
MAGNITUDE_FLAGS = 3
MAGNITUDE = _reserve("level above 1", REGIONS * MAGNITUDE_CLASSES * MAGNITUDE_FLAGS)

WIENER_USE = _reserve("wiener use", 2 * 3)
WIENER_CLASS = _reserve("wiener classes", 3)
WIENER_TAP_CONTEXTS = 5
WIENER_TAP = _reserve("wiener taps", 2 * 12 * WIENER_TAP_CONTEXTS)
WIENER_SUPERBLOCK = _reserve("wiener superblock", 2 * 2)

CONTEXT_COUNT = sum(map(len, ELEMENTS.values()))
PER_PREDICTOR = ("parameters change", "parameters", "parameter groups")
"""Elements with a row of contexts for every slot of the predictor table."""
UNTRAINED = CONTEXT_COUNT
"""The position of a context that has none in the table."""


@cache
def _trained_table() -> NDArray[np.int64]:
    """[key or not][low or high QP][context]. An element that the file lacks starts at even odds."""
    table = np.full((2, len(TABLE_QPS), CONTEXT_COUNT), EVEN_ODDS)
    for element, rows in json.loads(TABLE_PATH.read_text()).items():
        span = ELEMENTS[element]
        table[..., span.start : span.stop] = np.reshape(rows, (2, len(TABLE_QPS), len(span)))
    return table


def table_positions(predictors: Sequence[str]) -> NDArray[np.int64]:
    """Where each context of a stream lies in the table, whose rows follow BUILT_IN_PREDICTORS, not slots."""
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
    """The probability of a one in each context, in 256ths."""
    if "trained_contexts" not in sequence.tools:
        return np.full(CONTEXT_COUNT, EVEN_ODDS)
    (at_low, at_high), (low, high) = _trained_table()[int(not key)], TABLE_QPS
    qp = min(max(qp, low), high)
    mixed = (at_low * (high - qp) + at_high * (qp - low)) // (high - low)
    return np.append(mixed, EVEN_ODDS)[table_positions([predictor.name for predictor in sequence.predictors])]
