"""Add a predictor of your own, in numpy or compiled. See docs/predictors.md."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, Motion
from lievc.codec.predictors.block import plane_size, predict_block
from lievc.codec.predictors.interface import (
    MAX_PROPOSALS,
    Parameter,
    Predictor,
    References,
    Request,
    SearchTask,
)
from lievc.encoder.predictors.pricing import index_cost, index_for, value_of
from lievc.plugins.files import load_plugin
from lievc.plugins.numpy_predictors import BlockView, numpy_predictor
from lievc.plugins.registration import register

__all__ = [
    "AREA", "MAX_PROPOSALS", "STRIDE", "BlockView", "Motion", "Parameter", "Predictor", "References",
    "Request", "SearchTask", "index_cost", "index_for", "load_plugin", "numpy_predictor", "plane_size",
    "predict_block", "register", "value_of",
]  # fmt: skip
