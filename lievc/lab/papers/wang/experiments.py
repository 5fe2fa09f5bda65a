"""Wang, Sohl-Dickstein, Tošić and Olshausen: Figures 2 to 5, and the recovery of a known generator.

The first clip is scored, on up to 40 frames. The model is trained on the other clips.
"""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import trange

from lievc.codec.predictors.learned_model import SHIPPED_MODEL, Model
from lievc.errors import InputError
from lievc.lab.papers.clips import Clip
from lievc.lab.papers.results import Result
from lievc.lab.papers.wang import block_search, deployed, plots
from lievc.lab.papers.wang.coder import HybridCoder, Point, psnr
from lievc.lab.papers.wang.recovery import recover_rotation
from lievc.lab.training.dense.cascade import TRANSLATIONS, Cascade
from lievc.lab.training.dense.inference import infer_nested, infer_translation
from lievc.lab.training.dense.learning import DenseLearner
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.dense.patches import CENTRE_SIDE, pairs_of, random_patches
from lievc.lab.training.footage import training_luma

log = logging.getLogger("lievc")

SCORED_FRAMES = 40
PATCH_PAIRS = 2000
OPERATORS, CODED_OPERATORS = 4, 2
TRAINING_STEPS, RECOVERY_STEPS = 60, 600
SPECTRUM_FRAME = 6  # Among the P frames: the paper's frame 14.
SEARCHES = {"full-pel search": 1, "half-pel search": 2, "quarter-pel search": 4}
BASELINE, SHARP = "quarter-pel search", "translation without σ"


def run(clips: Sequence[Clip], folder: Path) -> list[Result]:
    scored, training = _split(clips)
    learner = DenseLearner(training, OPERATORS, TRAINING_STEPS, seed=0)
    untrained = learner.model()
    for step in trange(learner.total_steps, desc="training", leave=False, disable=None):
        learner.step(step)
    model = learner.model()

    patches = random_patches([scored], PATCH_PAIRS, np.random.default_rng(0))
    errors = _prediction_errors(model, untrained, patches)
    scores = {name: psnr(each) for name, each in errors.items()}
    plots.plot_bars(scores, folder / "figure2-prediction.png")
    results = [Result(f"Figure 2: {name}, dB", score) for name, score in scores.items()]
    results += _integer_results(patches, errors)
    results += _coding_results(model.first(TRANSLATIONS + CODED_OPERATORS), HybridCoder(scored), folder)
    for when, correlation in zip(("before", "after"), recover_rotation(RECOVERY_STEPS), strict=True):
        results.append(Result(f"Known rotation generator {when} training, correlation", correlation))
    return results


def _split(clips: Sequence[Clip]) -> tuple[Array, list[Array]]:
    first, *others = clips
    luma = first.luma(CENTRE_SIDE)
    if others:
        return luma[:SCORED_FRAMES], [training_luma(clip.frames, clip.format) for clip in others]
    cut = min(SCORED_FRAMES, len(luma) // 2)
    if cut < 2:
        raise InputError(f"{first.name} is too short: this paper needs 4 frames, or more clips to train on")
    log.warning("one clip only: scoring its first %d frames and training on the rest", cut)
    return luma[:cut], [luma[cut:]]


def _model_name(learned: int) -> str:
    return f"translation + {learned} learned" if learned else "translation"


def _prediction_errors(model: Cascade, untrained: Cascade, patches: Array) -> dict[str, Array]:
    sources, targets = pairs_of(patches)
    predictions = {
        name: block_search.compensate(sources, block_search.search(sources, targets, per_pixel), per_pixel)
        for name, per_pixel in SEARCHES.items()
    }
    sharp = infer_translation(model, sources, targets, smoothing=False)
    predictions[SHARP] = model.first(TRANSLATIONS).predict(sources, sharp)
    for learned, coefficients in enumerate(infer_nested(model, sources, targets)):
        predictions[_model_name(learned)] = model.first(TRANSLATIONS + learned).predict(sources, coefficients)
    # Free coefficients help whatever the operators are: this control shows what training adds.
    control = untrained.predict(sources, infer_nested(untrained, sources, targets)[-1])
    predictions[f"translation + {OPERATORS} untrained"] = control
    return {name: prediction - targets for name, prediction in predictions.items()}


def _integer_results(patches: Array, float_errors: dict[str, Array]) -> list[Result]:
    results = []
    for learned, model in ((0, Model.empty()), (OPERATORS, Model.load(SHIPPED_MODEL).first(OPERATORS))):
        name = _model_name(learned)
        loss = psnr(deployed.corner(float_errors[name])) - psnr(deployed.integer_errors(patches, model))
        results.append(Result(f"Integer predictor: {name}, loss against floating point, dB", loss))
    return results


def _coding_results(model: Cascade, coder: HybridCoder, folder: Path) -> list[Result]:
    log.info("coding %d P frames with each model", len(coder.inter))
    sharp = infer_translation(model, coder.sources, coder.targets, smoothing=False)
    motions = {
        BASELINE: [coder.block_motion(per_pixel) for per_pixel in SEARCHES.values()],
        SHARP: coder.classic_motions(model.first(TRANSLATIONS), sharp, smoothing=False),
    }
    for learned, coefficients in enumerate(infer_nested(model, coder.sources, coder.targets)):
        cascade, name = model.first(TRANSLATIONS + learned), _model_name(learned)
        motions[name] = coder.classic_motions(cascade, coefficients)
        motions[f"{name}, weighted"] = coder.weighted_motions(cascade, coefficients)

    motion_curves = {name: coder.motion_curve(choices) for name, choices in motions.items()}
    full_curves = {name: coder.full_curve(curve) for name, curve in motion_curves.items()}
    frame = min(SPECTRUM_FRAME, len(coder.inter) - 1)
    spectra = {
        name: coder.residual_spectrum(motion_curves[name][-1].motion, frame)
        for name in (BASELINE, *map(_model_name, range(CODED_OPERATORS + 1)))
    }
    plots.plot_curves(motion_curves, "motion", folder / "figure3-motion-rate.png")
    plots.plot_spectra(spectra, folder / "figure4-residual-spectra.png")
    plots.plot_curves(full_curves, "motion and residual", folder / "figure5-hybrid-coder.png")

    finest = motion_curves[BASELINE][-1]
    results = [
        Result(f"Figure 3: {BASELINE}, {kind} bits per pixel", getattr(finest, f"{kind}_rate"))
        for kind in ("estimated", "coded")
    ]
    for kind in ("estimated", "coded"):
        for name in list(motions)[1:]:
            gain = _gains(motion_curves[name], [finest], kind)[0]
            results.append(Result(f"Figure 3: {name}, gain at that {kind} rate, dB", gain))
    for name, power in spectra.items():
        low = power[tuple(slice(3 * side // 8, 5 * side // 8) for side in power.shape)]
        results.append(Result(f"Figure 4: {name}, low-frequency power, dB", 10 * np.log10(low.mean() + 1e-5)))
    for kind in ("estimated", "coded"):
        for name in list(motions)[1:]:
            gains = _gains(full_curves[name], full_curves[BASELINE], kind)
            shared = gains[np.isfinite(gains)]
            mean = shared.mean() if len(shared) else np.nan
            results.append(Result(f"Figure 5: {name}, mean gain by {kind} rate, dB", mean))
    best = np.fmax.reduce(_gains(full_curves["translation"], full_curves[BASELINE], "estimated"))
    return [*results, Result("Figure 5: translation, largest gain by estimated rate, dB", best, paper=1.0)]


def _gains(curve: Sequence[Point], baseline: Sequence[Point], kind: str) -> Array:
    """PSNR above each point of `baseline` at the same rate; NaN where `curve` does not reach that rate."""
    rates, quality = np.array(sorted((getattr(point, f"{kind}_rate"), point.psnr) for point in curve)).T
    return np.array(
        [np.interp(getattr(p, f"{kind}_rate"), rates, quality, np.nan, np.nan) - p.psnr for p in baseline]
    )
