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
from lievc.lab.papers.wang.coder import psnr
from lievc.lab.papers.wang.coding import SEARCHES, SHARP, coding_results, model_name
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
    results += coding_results(model.first(TRANSLATIONS + CODED_OPERATORS), scored, folder)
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


def _prediction_errors(model: Cascade, untrained: Cascade, patches: Array) -> dict[str, Array]:
    sources, targets = pairs_of(patches)
    predictions = {
        name: block_search.compensate(sources, block_search.search(sources, targets, per_pixel), per_pixel)
        for name, per_pixel in SEARCHES.items()
    }
    sharp = infer_translation(model, sources, targets, smoothing=False)
    predictions[SHARP] = model.first(TRANSLATIONS).predict(sources, sharp)
    for learned, coefficients in enumerate(infer_nested(model, sources, targets)):
        predictions[model_name(learned)] = model.first(TRANSLATIONS + learned).predict(sources, coefficients)
    # Free coefficients help whatever the operators are: this control shows what training adds.
    control = untrained.predict(sources, infer_nested(untrained, sources, targets)[-1])
    predictions[f"translation + {OPERATORS} untrained"] = control
    return {name: prediction - targets for name, prediction in predictions.items()}


def _integer_results(patches: Array, float_errors: dict[str, Array]) -> list[Result]:
    results = []
    for learned, model in ((0, Model.empty()), (OPERATORS, Model.load(SHIPPED_MODEL).first(OPERATORS))):
        name = model_name(learned)
        loss = psnr(deployed.corner(float_errors[name])) - psnr(deployed.integer_errors(patches, model))
        results.append(Result(f"Integer predictor: {name}, loss against floating point, dB", loss))
    return results
