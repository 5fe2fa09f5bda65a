"""The binary-coding genetic algorithm (Lin, Wu and Hsiao, section II-C-1).

A string has one byte for each coordinate of each control point (Fig. 2). The byte says how many whole
pixels that point's source lies from where the starting guess puts it.
"""

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.compensation import Block, absolute_error, make_block
from lievc.encoder.estimation.frame_pair import Plane, Region
from lievc.encoder.estimation.lin.float_genetic import MOST_SAMPLES
from lievc.encoder.estimation.motion_model import (
    COEFFICIENTS,
    Floats,
    MotionModel,
    control_points,
    point_equations,
    with_departures,
)
from lievc.errors import InputError
from lievc.jit import Ptr, kernel


@kernel
def _score(block: Block, individuals: Ptr[float], count: int, fitness: Ptr[float]) -> None:
    for index in range(count):
        fitness[index] = absolute_error(block, individuals + index * COEFFICIENTS, MOST_SAMPLES)


def learn_by_binary_ga(
    reference: Plane,
    current: Plane,
    region: Region,
    start: MotionModel,
    *,
    population: int = 100,
    generations: int = 40,
    bits: int = 4,
    seed: int = 0,
) -> MotionModel:
    """Steps 1 to 6. Each byte uses its lowest `bits`, so four bits reach from −8 to 7 pixels."""
    if population < 2 or generations < 0 or not 1 <= bits <= 8:
        raise InputError("the binary GA needs 2 or more strings, 0 or more generations and 1 to 8 bits")
    random = np.random.default_rng(seed)
    block = make_block(reference, current, region)
    points = control_points(start.kind, region)
    guess = np.rint(start.source(*(points + region.centre).T).T - region.centre - points) + points
    middle = 1 << (bits - 1)
    # Gray code, so that a move of one pixel is always a change of one bit.
    codes = np.arange(2 * middle) ^ (np.arange(2 * middle) >> 1)
    offsets = np.argsort(codes) - middle

    def decode(strings: NDArray) -> Floats:
        rows, outputs = point_equations(
            start.kind, points, guess + offsets[strings].reshape(-1, *points.shape)
        )
        # A string may put three points on a line, which leaves W singular and so needs a little damping.
        normal = rows.swapaxes(-1, -2) @ rows
        normal += np.eye(points.size) * (1e-9 + 1e-12 * normal)
        return with_departures(
            start.kind, np.linalg.solve(normal, rows.swapaxes(-1, -2) @ outputs[..., None])[..., 0]
        )

    shape = (population, points.size)
    strings = random.integers(0, 2 * middle, shape)  # step 1
    strings[0] = codes[middle]
    fitness = np.empty(population)
    for generation in range(generations + 1):
        individuals = decode(strings)
        _score(block, individuals, population, fitness)  # step 2
        fittest = fitness.argmin()
        if generation == generations or fitness[fittest] == 0:  # step 6
            break
        rivals = random.integers(0, population, (2, 2, population))  # step 3, by tournament
        mothers, fathers = strings[np.where(fitness[rivals[0]] <= fitness[rivals[1]], *rivals)]
        low_bits = (1 << random.integers(0, bits + 1, shape)) - 1  # step 4: one point in each byte
        children = mothers & ~low_bits | fathers & low_bits
        flips = random.random((*shape, bits)) < 1 / (points.size * bits)  # step 5
        children ^= flips @ (1 << np.arange(bits))
        children[0] = strings[fittest]
        strings = children
    return MotionModel(start.kind, individuals[fittest], region.centre)
