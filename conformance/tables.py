"""The shared tables (1.4): data files, and all that the reference decoder takes from the product."""

import json
from pathlib import Path

import numpy as np

# Found by path, because asking a package for its files would import it.
_PACKAGE = Path(__file__).parent.parent

_tables = json.loads((_PACKAGE / "conformance/tables.json").read_bytes())
DCT = [np.array(basis, np.int64) for basis in _tables["DCT"]]
DST = [np.array(basis, np.int64) for basis in _tables["DST"]]
SLOPES: list[int] = _tables["SLOPES"]
ANGLE_FILTERS = np.array(_tables["ANGLE_FILTERS"], np.int64)
FILTERS = np.array(_tables["FILTERS"], np.int64)
FOOTPRINT_FILTERS = np.array(_tables["FOOTPRINT_FILTERS"], np.int64)
WARP_LEVELS = np.array(_tables["WARP_LEVELS"], np.int64)
LIE_LEVELS = np.array(_tables["LIE_LEVELS"], np.int64)

INITIAL_PROBABILITIES: dict[str, list[list[int]]] = json.loads(
    (_PACKAGE / "bitstream/initial_probabilities.json").read_bytes()
)
SUBBAND_PRIORS: list[int] = json.loads((_PACKAGE / "bitstream/subband_priors.json").read_bytes())

with np.load(_PACKAGE / "codec/predictors/learned_model.npz") as _model:
    LEARNED_FIELDS = _model["fields"].astype(np.int64)
    LEARNED_GENERATORS = _model["generators"].astype(np.int64)

RICH_CONTEXTS: dict[str, list[list[int]]] = json.loads(
    (_PACKAGE / "bitstream/rich_contexts.json").read_bytes()
)
TRAINED_FILTER = (_PACKAGE / "codec/filters/trained_filter.net").read_bytes()

with np.load(_PACKAGE / "codec/residual/secondary_transforms.npz") as _arrays:
    ROTATIONS = [_arrays[f"rotations{size}"] for size in range(5)]

with np.load(_PACKAGE / "codec/intra/trained_intra.npz") as _arrays:
    TRAINED_INTRA = {name: array.astype(np.int64) for name, array in _arrays.items()}
