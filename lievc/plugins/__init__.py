"""Add a stage of your own to the codec, in numpy or compiled. See docs/plugins.md."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, Motion
from lievc.codec.intra.directional import Edges
from lievc.codec.intra.interface import IntraPredictor, IntraRequest
from lievc.codec.predictors.block import plane_size, predict_block
from lievc.codec.predictors.interface import (
    MAX_PROPOSALS,
    Parameter,
    Predictor,
    References,
    Request,
    SearchTask,
)
from lievc.codec.residual.interface import BASIS_BITS, Transform
from lievc.encoder.predictors.pricing import index_cost, index_for, value_of
from lievc.plugins.allocators import SourceView, numpy_allocator
from lievc.plugins.block_view import BlockView, NeighbourMotion
from lievc.plugins.field_help import add_fields_to_help
from lievc.plugins.files import load_plugin
from lievc.plugins.frame_stages import numpy_filter, numpy_reference_maker
from lievc.plugins.frame_views import FilterView, FrameView
from lievc.plugins.networks.filters import network_filter, training_pair
from lievc.plugins.networks.quantizing import Conversion, FloatLayer, convert_network
from lievc.plugins.numpy_intra import IntraView, numpy_intra_predictor
from lievc.plugins.numpy_predictors import numpy_predictor
from lievc.plugins.registration import register

__all__ = [
    "AREA", "BASIS_BITS", "MAX_PROPOSALS", "STRIDE", "BlockView", "Conversion", "Edges", "FilterView",
    "FloatLayer", "FrameView", "IntraPredictor", "IntraRequest", "IntraView", "Motion", "NeighbourMotion",
    "Parameter", "Predictor", "References", "Request", "SearchTask", "SourceView", "Transform",
    "convert_network", "index_cost", "index_for", "load_plugin", "network_filter", "numpy_allocator",
    "numpy_filter", "numpy_intra_predictor", "numpy_predictor", "numpy_reference_maker", "plane_size",
    "predict_block", "register", "training_pair", "value_of",
]  # fmt: skip

add_fields_to_help(
    BlockView, Conversion, Edges, FloatLayer, IntraPredictor, IntraRequest, IntraView, Motion,
    NeighbourMotion, Parameter, Predictor, References, Request, SearchTask, SourceView, Transform,
)  # fmt: skip
