"""The papers' methods, to run on arrays without the codec. docs/papers/ has an example of each."""

from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.estimators import estimate_motion
from lievc.encoder.estimation.full_search import match_blocks, translate_blocks
from lievc.encoder.estimation.lin.split_merge import predict_leaves, split_and_merge
from lievc.encoder.estimation.robinson.gradient import gradient_flow
from lievc.encoder.estimation.robinson.multiscale import estimate_local
from lievc.encoder.estimation.robinson.projection import projection_flow
from lievc.encoder.lloyd_max import design as design_quantizer
from lievc.lab.demo_clip import render_demo_clip
from lievc.lab.papers.flierl.orthogonal_transform import OrthogonalTransform
from lievc.lab.papers.pan.lie_cascade import search_cascade

__all__ = [
    "OrthogonalTransform", "compensate", "design_quantizer", "estimate_local", "estimate_motion",
    "gradient_flow", "match_blocks", "predict_leaves", "projection_flow", "render_demo_clip",
    "search_cascade", "split_and_merge", "translate_blocks",
]  # fmt: skip
