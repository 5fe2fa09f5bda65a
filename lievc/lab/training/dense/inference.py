"""Inference: the μ and σ that carry each source patch to its target, from coarse to fine."""

import numpy as np

from lievc.lab.training.dense.cascade import MU, TRANSLATIONS, VARIANCE, Cascade
from lievc.lab.training.dense.operators import Array
from lievc.old_numpy import vecdot

# The least σ² of a translation at each step. Blur hides fine detail, and with it most local minima.
COARSE_TO_FINE = (4.0, 4.0, 1.0, 1.0, 0.25)
STARTS = ((0, 0), (-2, -2), (-2, 2), (2, -2), (2, 2))
MAX_MU, MAX_VARIANCE = 6.0, 16.0
CHUNK = 128  # Patches at a time, so that the derivatives stay in cache.


def infer_translation(
    model: Cascade, sources: Array, targets: Array, *, smoothing: bool = True, starts: int = len(STARTS)
) -> Array:
    """Coefficients of the fixed translations alone: the best of several descents."""
    model = model.first(TRANSLATIONS)
    found = []
    for start in STARTS[:starts]:
        coefficients = np.zeros((len(sources), TRANSLATIONS, 2), sources.dtype)
        coefficients[..., MU] = start
        for variance in COARSE_TO_FINE:
            coefficients[..., VARIANCE] = variance
            coefficients = refine(model, sources, targets, coefficients, steps=1, smoothing=False)
        if not smoothing:
            coefficients[..., VARIANCE] = 0
        found.append(refine(model, sources, targets, coefficients, steps=4, smoothing=smoothing))
    best = np.argmin([model.energy(sources, targets, coefficients) for coefficients in found], axis=0)
    return np.array(found)[best, np.arange(len(sources))]


def infer_nested(model: Cascade, sources: Array, targets: Array) -> list[Array]:
    """Coefficients of the translations, then of each longer cascade, which starts from the one before."""
    found = [infer_translation(model, sources, targets)]
    for count in range(TRANSLATIONS + 1, len(model.operators) + 1):
        found.append(infer(model.first(count), sources, targets, found[-1]))
    return found


def infer(
    model: Cascade, sources: Array, targets: Array, known: Array | None = None, steps: int = 6
) -> Array:
    """Coefficients of every operator, from the `known` ones of the first few and zero for the rest."""
    if known is None:
        known = np.zeros((len(sources), 0, 2), sources.dtype)
    missing = len(model.operators) - known.shape[1]
    return refine(model, sources, targets, np.pad(known, ((0, 0), (0, missing), (0, 0))), steps)


def refine(
    model: Cascade, sources: Array, targets: Array, coefficients: Array, steps: int, smoothing: bool = True
) -> Array:
    """Levenberg-Marquardt steps, none of which raises a patch's energy. Without `smoothing`, σ is held."""
    chunks = [slice(first, first + CHUNK) for first in range(0, len(sources), CHUNK)]
    return np.concatenate(
        [
            _descend(model, sources[rows], targets[rows], coefficients[rows], steps, smoothing)
            for rows in chunks
        ]
    )


def energy_slopes(
    model: Cascade, sources: Array, targets: Array, coefficients: Array
) -> tuple[Array, Array, Array]:
    """The energy, its gradient by the flattened coefficients, and the Gauss-Newton curvature."""
    prediction, slopes = model.linearise(sources, coefficients)
    errors = prediction - targets
    penalty, penalty_gradient = model.penalty(sources, coefficients)
    gradient = 2 * vecdot(slopes, errors[:, None]) + penalty_gradient.reshape(len(sources), -1)
    return vecdot(errors, errors) + penalty, gradient, 2 * slopes @ slopes.transpose(0, 2, 1)


def _descend(
    model: Cascade, sources: Array, targets: Array, coefficients: Array, steps: int, smoothing: bool
) -> Array:
    count, size = len(sources), coefficients[0].size
    is_variance = np.arange(size) % 2 == VARIANCE
    lowest, highest = np.where(is_variance, 0, -MAX_MU), np.where(is_variance, MAX_VARIANCE, MAX_MU)
    best = coefficients.reshape(count, size).copy()
    damping = np.full(count, 0.02)
    energy, gradient, curvature = energy_slopes(model, sources, targets, coefficients)
    for step in range(steps):
        free = ~(is_variance & (((best <= 0) & (gradient > 0)) | (not smoothing)))
        diagonal = np.einsum("pii->pi", curvature)
        ridge = damping[:, None] * (diagonal + energy[:, None]) + 1e-6
        system = curvature * (free[:, :, None] & free[:, None, :]) + ridge[:, :, None] * np.eye(size)
        move = np.linalg.solve(system, -(gradient * free)[..., None])[..., 0]
        trial = np.clip(best + move, lowest, highest).astype(best.dtype)
        arguments = (sources, targets, trial.reshape(coefficients.shape))
        if step == steps - 1:
            best = np.where((model.energy(*arguments) < energy)[:, None], trial, best)
            break
        outcome = energy_slopes(model, *arguments)
        better = outcome[0] < energy
        for kept, tried in zip((best, energy, gradient, curvature), (trial, *outcome), strict=True):
            kept[better] = tried[better]
        damping *= np.where(better, 0.3, 10)
    return best.reshape(coefficients.shape)
