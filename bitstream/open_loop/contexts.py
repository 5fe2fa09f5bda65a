"""The adaptive contexts of the open-loop modes: where each element's begin, and how they start."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import new_contexts

TREE_LEVELS = 3
MAX_CANDIDATES = 5
NUMBER_CONTEXTS = 6
"""For the prefix of one Exp-Golomb number."""

LOW_BAND, HIGH_BAND, CHROMA_BAND = range(3)
BAND_KINDS = 3
ORIENTATIONS = 4
DEPTH_CLASSES = 2
NEAR_CLASSES = 10
FAR_CLASSES = 7
SIZE_CLASSES = 22
BLOCK_CLASSES = 3 * 4 * 3
SIZE_CONTEXTS = 2 + NUMBER_CONTEXTS

SPLIT = 0
MERGE = SPLIT + 3 * TREE_LEVELS
CANDIDATE = MERGE + TREE_LEVELS + 1
SIDES = CANDIDATE + MAX_CANDIDATES - 1
PREDICTOR = SIDES + 3
VECTOR = PREDICTOR + 1
STEP = VECTOR + 4 * NUMBER_CONTEXTS
LEVEL = STEP + NUMBER_CONTEXTS
BAND_CODED = LEVEL + NUMBER_CONTEXTS
SUBBAND_CODED = BAND_CODED + BAND_KINDS
BLOCK_CODED = SUBBAND_CODED + BAND_KINDS * 8
NONZERO = BLOCK_CODED + BAND_KINDS * BLOCK_CLASSES
SIZE = NONZERO + BAND_KINDS * DEPTH_CLASSES * NEAR_CLASSES * FAR_CLASSES
SIGN = SIZE + BAND_KINDS * SIZE_CLASSES * SIZE_CONTEXTS
TAKES_BLOCKS = SIGN + BAND_KINDS * ORIENTATIONS * 9
CONTEXT_COUNT = TAKES_BLOCKS + BAND_KINDS
"""Those that have priors. The ones that follow start at even odds."""
DETACH = CONTEXT_COUNT
EVEN_PRIORS = np.full(3, 128, np.uint8)

PRIORS_FILE = Path(__file__).parents[1] / "subband_priors.json"
"""Each context's first probability of a one, in 256ths. `lab/training/subband_priors.py` fits them."""


@cache
def _priors() -> NDArray[np.uint8]:
    return np.array(json.loads(PRIORS_FILE.read_text()), np.uint8).reshape(CONTEXT_COUNT)


def starting_contexts() -> NDArray[np.void]:
    """Format 10.2. The contexts at the start of a group."""
    return new_contexts(np.concatenate([_priors(), EVEN_PRIORS]))
