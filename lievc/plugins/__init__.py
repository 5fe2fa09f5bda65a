"""Add a predictor of your own, in numpy or compiled. See docs/predictors.md."""

from lievc.codec.predictors.interface import Parameter, Predictor
from lievc.codec.predictors.registry import register
from lievc.plugins.files import load_plugin
from lievc.plugins.numpy_predictors import BlockView, numpy_predictor

__all__ = ["BlockView", "Parameter", "Predictor", "load_plugin", "numpy_predictor", "register"]
