"""Learning: infer the coefficients of a batch, step U and Λ down the gradient, rescale, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lievc.lab.training.dense.cascade import SIDE, TRANSLATIONS, Cascade
from lievc.lab.training.dense.inference import infer, infer_translation
from lievc.lab.training.dense.operators import Array, Operator, random_operator, translations
from lievc.lab.training.dense.patches import random_pairs

State = dict[str, Array]
MOMENTUM, SQUARE_MOMENTUM = 0.8, 0.95
ERROR_FLOOR = 10
"""A patch counts in inverse proportion to its squared error plus this, or occlusions would drown the rest."""


@dataclass(frozen=True)
class Schedule:
    """For one operator. The defaults suit natural video and a start from the Fourier basis."""

    steps: int = 200
    batch: int = 256
    basis_rate: float = 0.0002
    eigenvalue_rate: float = 0.2


def learning_step(
    model: Cascade, sources: Array, targets: Array, moments: State, step: int, schedule: Schedule
) -> Cascade:
    """One step of Adam, whose `moments` are updated, on the last operator. Steps count from zero."""
    operator = model.operators[-1]
    coefficients = infer(model, sources, targets, steps=2)
    weights = 1 / (np.mean((sources[:, model.centre] - targets) ** 2, axis=1) + ERROR_FLOOR)
    by_basis, by_eigenvalues = model.operator_gradient(sources, targets, coefficients, weights)

    # Strong components of the signal take short steps: there a small change moves the prediction far.
    power = np.repeat(weights @ np.abs(operator.analyse(sources)) ** 2, 2) + 1e-9
    caution = np.sqrt(np.minimum(1, np.median(power) / power))
    fade = min(1.0, 2 * (1 - step / schedule.steps))
    # U moves as U·(I − mixing), so that a step means the same however skewed U has become.
    mixing = adam(moments, "basis", operator.basis.T @ by_basis, step) * caution[:-1]
    basis = operator.basis - fade * schedule.basis_rate * (operator.basis @ mixing)
    shift = adam(moments, "eigenvalues", by_eigenvalues.view(np.float32), step) * np.sqrt(caution)
    eigenvalues = operator.eigenvalues - fade * schedule.eigenvalue_rate * shift.view(np.complex64)
    # Λ and μ can trade scale freely, which would let the path regulariser dwindle.
    eigenvalues /= np.sqrt(np.mean(np.abs(eigenvalues) ** 2))
    return replace(model, operators=(*model.operators[:-1], Operator(basis, eigenvalues).rescaled()))


def adam(moments: State, name: str, gradient: Array, step: int) -> Array:
    def average(key: str, value: Array, momentum: float) -> Array:
        moments[key] = (momentum * moments[key] if step else 0) + (1 - momentum) * value
        return moments[key] / (1 - momentum ** (step + 1))

    mean = average(f"{name}_mean", gradient, MOMENTUM)
    return mean / (np.sqrt(average(f"{name}_square", gradient**2, SQUARE_MOMENTUM)) + 1e-9)


class DenseLearner:
    """Adds operators one at a time, each trained on what the translations and earlier operators leave.

    So the first n operators of a model are also a model. `state` holds all that changes.
    """

    def __init__(self, clips: Sequence[Array], operators: int, steps: int, seed: int) -> None:
        self.schedule = Schedule(steps)
        self.total_steps = operators * steps
        self.seed = seed
        rng = np.random.default_rng(seed)
        self._sources, self._targets = random_pairs(clips, min(150 * steps, 200_000), rng)
        self._applied = 0
        self.state: State = {
            "bases": np.array([translations(SIDE)[0].basis] * operators),
            "eigenvalues": np.array([random_operator(SIDE, rng).eigenvalues for _ in range(operators)]),
        }

    def model(self) -> Cascade:
        learned = map(Operator, self.state["bases"].copy(), self.state["eigenvalues"].copy())
        return Cascade((*translations(SIDE), *learned))

    def step(self, index: int) -> None:
        stage, step = divmod(index, self.schedule.steps)
        self._apply_first(TRANSLATIONS + stage)
        rows = np.random.default_rng([self.seed, index]).integers(
            len(self._sources), size=self.schedule.batch
        )
        bases, eigenvalues = self.state["bases"], self.state["eigenvalues"]
        model = Cascade((Operator(bases[stage], eigenvalues[stage]),))
        model = learning_step(
            model, self._sources[rows], self._targets[rows], self.state, step, self.schedule
        )
        bases[stage], eigenvalues[stage] = model.operators[0].basis, model.operators[0].eigenvalues

    def _apply_first(self, count: int) -> None:
        """Move the training patches through the finished operators, once, so that steps stay cheap."""
        while self._applied < count:
            if self._applied == 0:
                stage = self.model().first(TRANSLATIONS)
                coefficients = infer_translation(stage, self._sources, self._targets, starts=1)
            else:
                stage = Cascade((self.model().operators[self._applied],))
                coefficients = infer(stage, self._sources, self._targets, steps=2)
            self._sources = stage.transform(self._sources, coefficients)
            self._applied += len(stage.operators)
