"""The shared tables (1.4 and 12.1): all that the reference decoder takes from the product."""

import json
from importlib.resources import files

import numpy as np

from lievc.codec import interpolation, intra, transform_bases
from lievc.codec.predictors import lie_parameters, warp_levels
from lievc.codec.temporal import footprint

BASES = np.array(transform_bases.BASES, np.int64)
SLOPES: list[int] = intra.SLOPES.tolist()
ANGLE_FILTERS = np.array(intra.ANGLE_FILTERS, np.int64)
INTERPOLATION_FILTERS = np.array(interpolation.FILTERS, np.int64)
FOOTPRINT_FILTERS = np.array(footprint.FILTERS, np.int64)
WARP_LEVELS = np.array(warp_levels.parameter_levels(), np.int64)
LIE_LEVELS = np.array(lie_parameters.parameter_levels(), np.int64)

_bitstream = files("lievc.bitstream")
INITIAL_PROBABILITIES: dict[str, list[list[int]]] = json.loads(
    (_bitstream / "initial_probabilities.json").read_bytes()
)
SUBBAND_PRIORS: list[int] = json.loads((_bitstream / "subband_priors.json").read_bytes())

with (files("lievc.codec.predictors") / "learned_model.npz").open("rb") as _file, np.load(_file) as _model:
    LEARNED_FIELDS = _model["fields"].astype(np.int64)
    LEARNED_GENERATORS = _model["generators"].astype(np.int64)
