"""Figures 3 to 5: each model of motion in the hybrid coder."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from lievc.lab.papers.results import Result
from lievc.lab.papers.wang import plots, quantizers
from lievc.lab.papers.wang.coder import HybridCoder, Motion, Point, spread_along
from lievc.lab.training.dense.cascade import TRANSLATIONS, Cascade
from lievc.lab.training.dense.inference import infer_nested, infer_translation, refine
from lievc.lab.training.dense.operators import Array

log = logging.getLogger("lievc")

SEARCHES = {"full-pel search": 1, "half-pel search": 2, "quarter-pel search": 4}
BASELINE, SHARP, WEIGHTED = "quarter-pel search", "translation without σ", ", weighted"
RATE_WEIGHTS = (1, 3, 8, 20, 50, 120, 300)
RATE_KINDS = ("estimated", "coded")
SPECTRUM_FRAME = 6  # Among the P frames: the paper's frame 14.
REFINING_STEPS = 4

Curves = dict[str, list[Point]]


@dataclass(frozen=True)
class Inferred:
    """The coefficients of one cascade for every block."""

    model: Cascade
    coefficients: Array
    smoothing: bool = True

    def refined(self, coder: HybridCoder) -> "Inferred":
        """For another copy of the same I frames."""
        found = refine(
            self.model, coder.sources, coder.targets, self.coefficients, REFINING_STEPS, self.smoothing
        )
        return Inferred(self.model, found, self.smoothing)


def model_name(learned: int) -> str:
    return f"translation + {learned} learned" if learned else "translation"


def coding_results(model: Cascade, luma: Array, folder: Path) -> list[Result]:
    coder = HybridCoder(luma[0:-1:2], luma[1::2])
    log.info("coding %d P frames with each model", len(coder.inter))
    sharp = infer_translation(model, coder.sources, coder.targets, smoothing=False)
    inferred = {SHARP: Inferred(model.first(TRANSLATIONS), sharp, smoothing=False)}
    settings: dict[str, Sequence[Any]] = {
        BASELINE: list(SEARCHES.values()),
        SHARP: list(product(quantizers.MU_BITS, [0])),
    }
    nested = infer_nested(model, coder.sources, coder.targets)
    for learned, coefficients in enumerate(nested):
        name = model_name(learned)
        inferred[name] = Inferred(model.first(TRANSLATIONS + learned), coefficients)
        settings[name] = list(product(quantizers.MU_BITS, quantizers.SIGMA_BITS))
        settings[name + WEIGHTED] = RATE_WEIGHTS

    curves = {name: coder.motion_curve(each) for name, each in _motions(coder, inferred, settings).items()}
    plots.plot_curves(curves, "motion", folder / "figure3-motion-rate.png")
    results = _motion_results(curves)
    results += _spectrum_results(coder, curves, [BASELINE, *map(model_name, range(len(nested)))], folder)

    tried = {name: spread_along(curve) for name, curve in curves.items()}
    settings = {name: [motion.setting for motion in motions] for name, motions in tried.items()}
    # Figure 1's loop: the estimator sees the I frame that the decoder has, which differs with each step.
    in_the_loop = {
        step: _motions(decoded, {name: each.refined(decoded) for name, each in inferred.items()}, settings)
        for step, decoded in coder.after_decoding.items()
    }
    baselines = []
    for title, file, motions in (
        ("Figure 5", "figure5-hybrid-coder.png", dict.fromkeys(in_the_loop, tried)),
        ("Figure 5 from decoded frames", "figure5-from-decoded-frames.png", in_the_loop),
    ):
        full = {name: coder.full_curve({step: motions[step][name] for step in motions}) for name in tried}
        plots.plot_curves(full, "motion and residual", folder / file)
        results += _full_results(title, full)
        baselines.append(full[BASELINE])
    gain = _mean(_gains(baselines[1], baselines[0], "estimated"))
    return [*results, Result(f"Figure 5: {BASELINE}, mean gain of decoded over source frames, dB", gain)]


def _motions(
    coder: HybridCoder, inferred: Mapping[str, Inferred], settings: Mapping[str, Sequence[Any]]
) -> dict[str, list[Motion]]:
    motions = {}
    for name, chosen in settings.items():
        if name == BASELINE:
            motions[name] = coder.block_motions(chosen)
        else:
            found = inferred[name.removesuffix(WEIGHTED)]
            quantize = coder.weighted_motions if name.endswith(WEIGHTED) else coder.classic_motions
            motions[name] = quantize(found.model, found.coefficients, chosen)
    return motions


def _motion_results(curves: Curves) -> list[Result]:
    finest = curves[BASELINE][-1]
    results = [
        Result(f"Figure 3: {BASELINE}, {kind} bits per pixel", getattr(finest, f"{kind}_rate"))
        for kind in RATE_KINDS
    ]
    for kind, name in product(RATE_KINDS, list(curves)[1:]):
        gain = _gains(curves[name], [finest], kind)[0]
        results.append(Result(f"Figure 3: {name}, gain at that {kind} rate, dB", gain))
    return results


def _spectrum_results(coder: HybridCoder, curves: Curves, names: Sequence[str], folder: Path) -> list[Result]:
    frame = min(SPECTRUM_FRAME, len(coder.inter) - 1)
    spectra = {name: coder.residual_spectrum(curves[name][-1].motion, frame) for name in names}
    plots.plot_spectra(spectra, folder / "figure4-residual-spectra.png")
    results = []
    for name, power in spectra.items():
        low = power[tuple(slice(3 * side // 8, 5 * side // 8) for side in power.shape)]
        results.append(Result(f"Figure 4: {name}, low-frequency power, dB", 10 * np.log10(low.mean() + 1e-5)))
    return results


def _full_results(title: str, curves: Curves) -> list[Result]:
    results = [
        Result(
            f"{title}: {name}, mean gain by {kind} rate, dB",
            _mean(_gains(curves[name], curves[BASELINE], kind)),
        )
        for kind, name in product(RATE_KINDS, list(curves)[1:])
    ]
    best = np.fmax.reduce(_gains(curves["translation"], curves[BASELINE], "estimated"))
    return [*results, Result(f"{title}: translation, largest gain by estimated rate, dB", best, paper=1.0)]


def _mean(gains: Array) -> float:
    shared = gains[np.isfinite(gains)]
    return shared.mean() if len(shared) else np.nan


def _gains(curve: Sequence[Point], baseline: Sequence[Point], kind: str) -> Array:
    """PSNR above each point of `baseline` at the same rate; NaN where `curve` does not reach that rate."""
    rates, quality = np.array(sorted((getattr(point, f"{kind}_rate"), point.psnr) for point in curve)).T
    return np.array(
        [np.interp(getattr(p, f"{kind}_rate"), rates, quality, np.nan, np.nan) - p.psnr for p in baseline]
    )
