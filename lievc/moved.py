"""Modules that a release had under another path. Importing the old path gives the very same module."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bitstream.block_syntax": "bitstream.closed_loop.block_syntax",
    "bitstream.blocks": "bitstream.closed_loop.blocks",
    "bitstream.frame_syntax": "bitstream.closed_loop.frame_syntax",
    "bitstream.global_motion": "bitstream.closed_loop.global_motion",
    "bitstream.level_syntax": "bitstream.closed_loop.level_syntax",
    "bitstream.motion_syntax": "bitstream.closed_loop.motion_syntax",
    "bitstream.scans": "bitstream.closed_loop.scans",
    "bitstream.subband_contexts": "bitstream.open_loop.contexts",
    "bitstream.subband_group": "bitstream.open_loop.group",
    "bitstream.subband_indices": "bitstream.open_loop.indices",
    "bitstream.subband_layout": "bitstream.open_loop.layout",
    "bitstream.subband_motion": "bitstream.open_loop.motion",
    "bitstream.treecode": "bitstream.closed_loop.treecode",
    "bitstream.wiener_syntax": "bitstream.closed_loop.wiener_syntax",
    "codec.candidates": "codec.inter.candidates",
    "codec.chroma_from_luma": "codec.intra.chroma_from_luma",
    "codec.deblock": "codec.filters.deblock",
    "codec.flow": "codec.inter.flow",
    "codec.interpolation": "codec.inter.interpolation",
    "codec.intra_modes": "codec.intra.modes",
    "codec.motion": "codec.inter.motion",
    "codec.transform": "codec.residual.transform",
    "codec.transform_bases": "codec.residual.transform_bases",
    "codec.warping": "codec.inter.warping",
    "codec.predictors.faults": "codec.stages.faults",
    "codec.predictors.registry": "codec.stages.registry",
    "codec.wiener": "codec.filters.wiener",
    "codec.wiener_classes": "codec.filters.wiener_classes",
    "codec.wiener_stage": "codec.filters.wiener_stage",
    "encoder.allocation": "encoder.rate.allocation",
    "encoder.estimation.affine_search": "lab.papers.pan.affine_search",
    "encoder.estimation.binary_genetic": "encoder.estimation.lin.binary_genetic",
    "encoder.estimation.clustering": "encoder.estimation.lin.clustering",
    "encoder.estimation.entropy_rates": "encoder.estimation.lin.entropy_rates",
    "encoder.estimation.float_genetic": "encoder.estimation.lin.float_genetic",
    "encoder.estimation.gradient": "encoder.estimation.robinson.gradient",
    "encoder.estimation.lie_cascade": "lab.papers.pan.lie_cascade",
    "encoder.estimation.lie_operators": "lab.papers.pan.lie_operators",
    "encoder.estimation.multiscale": "encoder.estimation.robinson.multiscale",
    "encoder.estimation.node_fit": "encoder.estimation.lin.node_fit",
    "encoder.estimation.projection": "encoder.estimation.robinson.projection",
    "encoder.estimation.quad_tree": "encoder.estimation.lin.quad_tree",
    "encoder.estimation.radon": "encoder.estimation.robinson.radon",
    "encoder.estimation.recursive_least_squares": "encoder.estimation.lin.recursive_least_squares",
    "encoder.estimation.split_merge": "encoder.estimation.lin.split_merge",
    "encoder.rate_control": "encoder.rate.rate_control",
    "encoder.steps": "encoder.rate.steps",
    "encoder.two_pass": "encoder.rate.two_pass",
    "encoder.wiener": "encoder.filters",
    "encoder.wiener.choice": "encoder.filters.wiener_choice",
    "encoder.wiener.design": "encoder.filters.wiener_design",
    "encoder.wiener.statistics": "encoder.filters.wiener_statistics",
    "lab.orthogonal_transform": "lab.papers.flierl.orthogonal_transform",
    "lab.rd.csv_import": "lab.rd.published.curves",
    "lab.reproduce": "lab.papers",
    "lab.reproduce.clips": "lab.papers.clips",
    "lab.reproduce.flierl": "lab.papers.flierl.experiments",
    "lab.reproduce.lin": "lab.papers.lin.experiments",
    "lab.reproduce.pan": "lab.papers.pan.experiments",
    "lab.reproduce.results": "lab.papers.results",
    "lab.reproduce.robinson": "lab.papers.robinson.experiments",
    "lab.reproduce.three_objects": "lab.papers.lin.three_objects",
    "lab.reproduce.timing": "lab.papers.timing",
    "lab.reproduce.wang": "lab.papers.wang",
    "lab.reproduce.wang.block_search": "lab.papers.wang.block_search",
    "lab.reproduce.wang.coder": "lab.papers.wang.coder",
    "lab.reproduce.wang.deployed": "lab.papers.wang.deployed",
    "lab.reproduce.wang.plots": "lab.papers.wang.plots",
    "lab.reproduce.wang.rates": "lab.papers.wang.rates",
    "lab.reproduce.wang.recovery": "lab.papers.wang.recovery",
    "lab.training.dense.quantizers": "lab.papers.wang.quantizers",
}
"""Old path to new, both within `lievc`."""


class _Forwarder:
    """A finder and a loader, in importlib's terms."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        return ModuleSpec(name, self) if package == "lievc" and old in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        sys.modules[old] = import_module(f"lievc.{MOVED[old.removeprefix('lievc.')]}")


def forward_old_paths() -> None:
    sys.meta_path.insert(0, _Forwarder())
