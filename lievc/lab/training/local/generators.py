"""Learns local generators by alternating two steps, each of which lowers error plus bits.

Inference gives every block its whole-number μ, weighted by its coupling matrix and constrained by entropy.
The parameter step solves for the generators that suit those μ best. It sets their scale too, so it is also
the centroid step of a Lloyd-Max design for the quantizer's step.
"""

from collections.abc import Sequence

import numpy as np

from lievc.codec.predictors.learned import LIMIT, parameter_generators
from lievc.codec.predictors.learned_generators import (
    FEATURES,
    GAP,
    GAP_SLOPE_X,
    GAP_SLOPE_Y,
    GENERATOR_BITS,
    MAX_WEIGHT,
    SHAPES,
    SLOPE_X,
    SLOPE_Y,
    TERMS,
)
from lievc.codec.predictors.learned_model import KINDS, Model
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.local.blocks import Coded
from lievc.lab.training.local.examples import Examples, gather_examples
from lievc.old_numpy import vecdot

ROUNDS, SWEEPS = 24, 2
SENDING_BITS, ZERO_BITS, FIRST_STEP_BITS = 5.0, 0.4, 3.5
"""Rough prices: of sending parameters at all, of a zero, and of a ±1."""
STARTING_GAIN = 16.0
"""What one step of a starting operator is worth in the average block, in bits."""
INERTIA = 0.3
"""How many average blocks hold a generator where it was. It keeps one that is seldom used from wandering."""
PRUNING_SHARE = 0.003
"""A term is dropped if its energy is below this share of its generator's."""


def _mirror_signs() -> Array:
    """(symmetry, term): how terms change sign when x, y or the order of the references is reversed."""
    signs = np.ones((3, FEATURES, SHAPES), np.float32)
    signs[0, [SLOPE_X, GAP_SLOPE_X]] *= -1
    signs[0, :, [1, 4]] *= -1
    signs[1, [SLOPE_Y, GAP_SLOPE_Y]] *= -1
    signs[1, :, [2, 4]] *= -1
    signs[2, GAP:] *= -1
    return signs.reshape(3, TERMS)


MIRROR_SIGNS = _mirror_signs()


def mirrored(examples: Examples, rng: np.random.Generator) -> Examples:
    """Each block, reversed at random. That gives eight times the footage for nothing."""
    signs = np.where(rng.random((len(examples.pulls), 3, 1)) < 0.5, MIRROR_SIGNS, np.float32(1)).prod(axis=1)
    products = examples.products * signs[:, :, None]
    products *= signs[:, None]
    return examples._replace(products=products, pulls=examples.pulls * signs)


def _bits(values: Array) -> Array:
    return np.where(values == 0, ZERO_BITS, FIRST_STEP_BITS + 2 * np.log2(np.maximum(np.abs(values), 1)))


def infer(examples: Examples, generators: Array) -> tuple[Array, Array]:
    """Each block's μ for (parameter, term) generators, and what they save it in bits, net of their own."""
    count = len(generators)
    coupling = generators @ (examples.products.reshape(-1, TERMS) @ generators.T).reshape(-1, TERMS, count)
    pulls = examples.pulls @ generators.T
    values = np.zeros_like(pulls)
    for index in SWEEPS * [*range(count)][::-1]:
        values[:, index] = 0
        energy = coupling[:, index, index] + 1e-6
        pull = pulls[:, index] - vecdot(coupling[:, index], values)
        nearest = np.rint(pull / energy).clip(-LIMIT, LIMIT)
        tried = np.stack([0 * nearest, nearest, nearest - np.sign(nearest)])
        costs = tried * (tried * energy - 2 * pull) + _bits(tried)
        values[:, index] = np.choose(costs.argmin(axis=0), tried)
    saved = vecdot(values, 2 * pulls - vecdot(coupling, values[:, None]))
    saved -= _bits(values).sum(axis=1) + SENDING_BITS
    return values * (saved > 0)[:, None], np.maximum(saved, 0)


def _start(examples: Examples, fixed: Array, average: Array) -> Array:
    """The directions that blocks pull in most, apart from translation and smoothing."""
    whiten = np.linalg.cholesky(np.linalg.inv(average))
    taken = np.linalg.qr(np.linalg.solve(whiten, fixed.T))[0]
    spread = examples.pulls / np.sqrt(examples.errors + STARTING_GAIN)[:, None] @ whiten
    spread -= spread @ taken @ taken.T
    return (whiten @ np.linalg.eigh(spread.T @ spread)[1][:, ::-1]).T * STARTING_GAIN**0.5


def _improve(examples: Examples, fixed: Array, generators: Array, average: Array) -> Array:
    count = len(generators)
    fixed_mu, mu = np.hsplit(infer(examples, np.vstack([fixed, generators]))[0], [len(fixed)])
    pulls = examples.pulls - vecdot(examples.products, (fixed_mu @ fixed)[:, None])
    weighted = mu * examples.weights[:, None]
    pairs = (weighted[:, :, None] * mu[:, None]).reshape(len(mu), count * count)
    system = (pairs.T @ examples.products.reshape(-1, TERMS * TERMS)).reshape(count, count, TERMS, TERMS)
    system = system.transpose(0, 2, 1, 3).reshape(count * TERMS, -1)
    system = system + INERTIA * np.kron(np.eye(count), average)
    wanted = (weighted.T @ pulls + INERTIA * generators @ average).ravel()
    energies = np.linalg.solve(system, wanted).reshape(count, TERMS) ** 2 * np.diag(average)
    kept = (energies > PRUNING_SHARE * energies.sum(axis=1, keepdims=True)).ravel()
    solution = np.zeros(count * TERMS, np.float32)
    solution[kept] = np.linalg.solve(system[np.ix_(kept, kept)], wanted[kept])
    return solution.reshape(count, TERMS)


def learn_kind(examples: Examples, operators: int, rng: np.random.Generator) -> Array:
    """(operator, term) in floating point."""
    fixed = parameter_generators(Model.empty())[0].astype(np.float32) / (1 << GENERATOR_BITS)
    both_ways = mirrored(examples, rng)
    average = both_ways.products.mean(axis=0, dtype=float)
    average += np.diag(1e-3 * np.diag(average) + 1e-3)
    generators = _start(both_ways, fixed, average)[:operators].astype(np.float32)
    for _ in range(ROUNDS):
        generators = _improve(mirrored(examples, rng), fixed, generators, average)
    # Terms that no block has, such as the gap of a single reference, would only waste bytes.
    return generators * examples.products.any(axis=(0, 1))


def learn_generators(streams: Sequence[Coded], fields: Array, operators: int, seed: int) -> Array:
    """The generators of a Model, for what its fields leave."""
    rng, generators = np.random.default_rng(seed), np.zeros((KINDS, operators, TERMS))
    for kind, examples in enumerate(gather_examples(streams, fields, rng) if operators else ()):
        if len(examples.errors):
            generators[kind] = learn_kind(examples, operators, rng)
    weights = np.rint(generators * (1 << GENERATOR_BITS)).clip(-MAX_WEIGHT, MAX_WEIGHT)
    return weights.astype(np.int16).reshape(KINDS, operators, FEATURES, SHAPES)
