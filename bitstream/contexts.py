"""Where each syntax element's contexts lie, and the probabilities that they start from."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.blocks import MAX_PARAMETERS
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


FRAME_HEADER = _reserve("frame header", 4 + 2)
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
PRECISION = _reserve("vector precision", 2)
WEIGHT = _reserve("bi weight", 2)
SENDS_PARAMETERS = _reserve("sends parameters", 3 * 3)
PREDICTOR = _reserve("predictor", 2 * MAX_PREDICTORS)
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
PER_PREDICTOR = {"predictor": 2, "parameters change": 1, "parameters": 1, "parameter groups": 1}
"""Elements whose contexts form one or two sets, each with a row for every slot of the predictor table."""


@cache
def _trained_table() -> NDArray[np.int64]:
    """[key or not][low or high QP][context]. An element that the file lacks starts at even odds."""
    table = np.full((2, len(TABLE_QPS), CONTEXT_COUNT), EVEN_ODDS)
    for element, rows in json.loads(TABLE_PATH.read_text()).items():
        span = ELEMENTS[element]
        table[..., span.start : span.stop] = np.reshape(rows, (2, len(TABLE_QPS), len(span)))
    return table


def _by_slot(probabilities: NDArray[np.int64], predictors: Sequence[str]) -> NDArray[np.int64]:
    """The table lists the built-in predictors in their own order. Plug-ins start at even odds."""
    arranged = probabilities.copy()
    for element, sets in PER_PREDICTOR.items():
        span = slice(ELEMENTS[element].start, ELEMENTS[element].stop)
        given, rows = (each[span].reshape(sets, MAX_PREDICTORS, -1) for each in (probabilities, arranged))
        for slot, name in enumerate(predictors):
            rows[:, slot] = (
                given[:, BUILT_IN_PREDICTORS.index(name)] if name in BUILT_IN_PREDICTORS else EVEN_ODDS
            )
    return arranged


def initial_probabilities(sequence: SequenceHeader, key: bool, qp: int) -> NDArray[np.int64]:
    """The probability of a one in each context, in 256ths."""
    if "trained_contexts" not in sequence.tools:
        return np.full(CONTEXT_COUNT, EVEN_ODDS)
    (at_low, at_high), (low, high) = _trained_table()[int(not key)], TABLE_QPS
    qp = min(max(qp, low), high)
    mixed = (at_low * (high - qp) + at_high * (qp - low)) // (high - low)
    return _by_slot(mixed, [predictor.name for predictor in sequence.predictors])
