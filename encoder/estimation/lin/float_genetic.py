"""The floating-point genetic algorithm (Lin, Wu and Hsiao, section II-C-2).

A string is the table of coefficients itself, so nothing needs decoding.
"""

from collections.abc import Sequence

import numpy as np

from lievc.encoder.estimation.compensation import Block, absolute_error, make_block
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.motion_model import (
    COEFFICIENTS,
    FREE,
    IDENTITY,
    Floats,
    MotionModel,
    edge_leverage,
)
from lievc.errors import InputError
from lievc.jit import Array, Ptr, Struct, array, copy_items, inline, kernel, local_array, unsigned_shift

MOST_SAMPLES = 2048
"""The fitness of a larger region is taken from a grid of about this many of its pixels."""
MAX_POPULATION = 128
MUTATION_PROBABILITY = 0.35


class Evolution(Struct):
    """The settings of a run."""

    population: int
    generations: int
    first_range: float
    last_range: float
    """The range of Δ(t, i) shrinks geometrically between these, in pixels at the block's edge."""
    good_enough: float
    """Step 6: stop at this mean absolute error."""
    most_samples: int
    random_state: int


class Individual(Struct):
    string: Array[float] = array(COEFFICIENTS)
    fitness: float


@inline
def _random(evolution: Evolution) -> float:
    """Uniform on [0, 1), from Knuth's 64-bit linear congruential generator."""
    evolution.random_state = evolution.random_state * 6364136223846793005 + 1442695040888963407
    return unsigned_shift(evolution.random_state, 11) / 2.0**53


@inline
def _select(evolution: Evolution, parents: Ptr[Individual]) -> Individual:
    """Step 3: the fittest of three individuals drawn at random."""
    winner = parents[int(_random(evolution) * evolution.population)]
    for _ in range(2):
        rival = parents[int(_random(evolution) * evolution.population)]
        if rival.fitness < winner.fitness:
            winner = rival
    return winner


@inline
def _mutate(evolution: Evolution, string: Ptr[float], per_pixel: Ptr[float], reach: float) -> None:
    """Step 5 and Fig. 4. `per_pixel` is zero for the coefficients that the model lacks."""
    for gene in range(COEFFICIENTS):
        if per_pixel[gene] != 0.0 and _random(evolution) < MUTATION_PROBABILITY:
            string[gene] += (_random(evolution) - _random(evolution)) * reach * per_pixel[gene]


@inline
def _fittest(individuals: Ptr[Individual], count: int) -> Individual:
    best = individuals[0]
    for index in range(1, count):
        if individuals[index].fitness < best.fitness:
            best = individuals[index]
    return best


@kernel
def _evolve(evolution: Evolution, block: Block, per_pixel: Ptr[float], seeds: Ptr[float], count: int) -> None:
    """Leaves the best string in place of the first seed."""
    parents = local_array(Individual, MAX_POPULATION)
    children = local_array(Individual, MAX_POPULATION)
    for index in range(evolution.population):  # step 1: the seeds, then mutants of them
        parent = parents[index]
        copy_items(parent.string, seeds + index % count * COEFFICIENTS, COEFFICIENTS)
        if index >= count:
            _mutate(evolution, parent.string, per_pixel, evolution.first_range)
        parent.fitness = absolute_error(block, parent.string, evolution.most_samples)  # step 2

    for generation in range(evolution.generations):
        children[0] = _fittest(parents, evolution.population)
        if children[0].fitness <= evolution.good_enough:
            break
        progress = (generation + 1) / evolution.generations
        reach = evolution.first_range * (evolution.last_range / evolution.first_range) ** progress
        for index in range(1, evolution.population):
            child, mother, father = children[index], _select(evolution, parents), _select(evolution, parents)
            cut = int(_random(evolution) * COEFFICIENTS)  # step 4 and Fig. 3
            for gene in range(COEFFICIENTS):
                child.string[gene] = mother.string[gene] if gene < cut else father.string[gene]
            _mutate(evolution, child.string, per_pixel, reach)
            child.fitness = absolute_error(block, child.string, evolution.most_samples)
        parents, children = children, parents
    copy_items(seeds, _fittest(parents, evolution.population).string, COEFFICIENTS)


def evolve(evolution: Evolution, block: Block, per_pixel: Floats, seeds: Sequence[Floats]) -> Floats:
    """The fittest coefficients that grow from `seeds`, which are tables about the block's centre."""
    if not 1 <= evolution.population <= MAX_POPULATION:
        raise InputError(f"the population must be 1 to {MAX_POPULATION}, not {evolution.population}")
    strings = np.array(seeds, np.float64).reshape(-1, *IDENTITY.shape)
    _evolve(evolution, block, per_pixel, strings, len(strings))
    return strings[0]


def learn_by_float_ga(
    reference: Plane,
    current: Plane,
    region: Region,
    start: MotionModel,
    *,
    population: int = 40,
    generations: int = 100,
    reach: float = 12.0,
    seed: int = 0,
) -> MotionModel:
    """Steps 1 to 6. The first mutations move the region's edge by up to `reach` pixels."""
    if not 0 < reach < np.inf:
        raise InputError(f"the reach must be a positive number of pixels, not {reach}")
    evolution = Evolution(
        population=population,
        generations=generations,
        first_range=reach,
        last_range=0.05,
        most_samples=MOST_SAMPLES,
        random_state=seed,
    )
    block = make_block(reference, current, region)
    per_pixel = FREE[start.kind] / edge_leverage(region)
    coefficients = evolve(evolution, block, per_pixel, [start.about(region.centre).coefficients])
    return MotionModel(start.kind, coefficients, region.centre)
