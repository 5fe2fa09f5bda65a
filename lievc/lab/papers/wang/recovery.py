"""The test of the learning rule: from random values, does it find a generator that is known?"""

import numpy as np

from lievc.lab.training.dense.cascade import MARGIN, SIDE, Cascade
from lievc.lab.training.dense.learning import Schedule, State, learning_step
from lievc.lab.training.dense.operators import Array, random_operator, translations

NOISE_CONTRAST = 20


def rotation_generator(side: int) -> Array:
    """y·∂x − x·∂y: μ is the angle in radians."""
    across, down = (operator.generator() for operator in translations(side))
    y, x = np.mgrid[:side, :side].reshape(2, -1, 1) - side // 2
    return y * across - x * down


def recover(
    generator: Array, reach: float, schedule: Schedule, margin: int = MARGIN, seed: int = 0
) -> tuple[float, float]:
    """Train on noise moved by a skew-symmetric generator, with |μ| up to `reach`.

    Returns the correlation of the learned and the true generator, before and after training. It is taken
    over the rows that are scored, and is blind to scale and sign, which μ absorbs.
    """
    rng = np.random.default_rng(seed)
    model = Cascade((random_operator(round(len(generator) ** 0.5), rng),), margin)
    frequencies, waves = np.linalg.eigh(1j * generator)
    waves = waves.astype(np.complex64)

    def correlation() -> float:
        learned, true = model.operators[0].generator()[model.centre], generator[model.centre]
        return float(abs(np.vdot(learned, true)) / np.linalg.norm(learned) / np.linalg.norm(true))

    before = correlation()
    moments: State = {}
    for step in range(schedule.steps):
        sources = NOISE_CONTRAST * rng.standard_normal((schedule.batch, len(generator)), np.float32)
        turns = np.exp(-1j * np.outer(rng.uniform(-reach, reach, schedule.batch), frequencies))
        targets = ((sources @ waves.conj() * turns.astype(np.complex64)) @ waves[model.centre].T).real
        model = learning_step(model, sources, targets, moments, step, schedule)
    return before, correlation()


def recover_rotation(steps: int) -> tuple[float, float]:
    return recover(rotation_generator(SIDE), 0.15, Schedule(steps, basis_rate=0.003, eigenvalue_rate=0.04))
