"""The built-in predictors (8.7 and chapter 12). Plug-ins lie outside the specification."""

from lievc.conformance.arithmetic import require
from lievc.conformance.header import BUILT_IN_PREDICTORS, PredictorEntry
from lievc.conformance.predictors.block import Predictor
from lievc.conformance.predictors.learned import Learned
from lievc.conformance.predictors.lie import Lie
from lievc.conformance.predictors.warp import Warp


def load_predictor(entry: PredictorEntry) -> Predictor:
    known = entry.name in BUILT_IN_PREDICTORS and entry.version == 1
    require(known, f"the reference decoder lacks version {entry.version} of the predictor {entry.name!r}")
    if entry.name == "learned":
        return Learned(entry.model)
    require(not entry.model, f"the predictor {entry.name!r} takes no model")
    return {"block": Predictor, "lie": Lie, "warp": Warp}[entry.name]()
