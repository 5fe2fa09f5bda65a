"""Add a stage of your own to the codec, in numpy or compiled. See docs/plugins.md."""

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
from lievc.plugins.allocators import SourceView, numpy_allocator
from lievc.plugins.files import load_plugin
from lievc.plugins.frame_stages import numpy_filter, numpy_reference_maker
from lievc.plugins.frame_views import FilterView, FrameView
from lievc.plugins.networks.filters import network_filter, training_pair
from lievc.plugins.networks.quantizing import Conversion, FloatLayer, convert_network
from lievc.plugins.numpy_predictors import BlockView, numpy_predictor
from lievc.plugins.registration import register

__all__ = [
    "AREA", "MAX_PROPOSALS", "STRIDE", "BlockView", "Motion", "Parameter", "Predictor", "References",
    "Request", "SearchTask", "index_cost", "index_for", "load_plugin", "numpy_predictor", "plane_size",
    "predict_block", "register", "value_of", "FilterView", "FrameView", "SourceView", "numpy_allocator",
    "numpy_filter", "numpy_reference_maker", "Conversion", "FloatLayer", "convert_network",
    "network_filter", "training_pair",
]  # fmt: skip
