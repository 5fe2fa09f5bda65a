"""Searches for the best cascade of Lie operators (Pan, section 4).

prediction = translate_blocks(reference, match_blocks(reference, current, 4), 4)
cascade = search_cascade(prediction, current, "iterative")
better = from_blocks(cascade.blocks, current.shape)
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from lievc.encoder.estimation.frame_pair import check_pair
from lievc.errors import InputError
from lievc.lab.papers.pan.lie_operators import (
    OPERATORS,
    Geometry,
    Samples,
    best_degree,
    inner_product,
    tangent,
    to_blocks,
)

PAPER_DEGREES = dict.fromkeys(("R", "S", "P", "D"), tuple(0.02 * step for step in range(-7, 8)))
"""Section 4.6: the operators of the trellis, and the values of θ that each one tries."""


@dataclass(frozen=True)
class Cascade:
    """One path through the trellis of Fig. 2 for every block. The last axis of each array is the block."""

    blocks: Samples
    """The transformed blocks, B_T."""
    error: Samples
    """Their squared error against the current frame."""
    operators: NDArray[np.str_]
    """The operator's name at each stage."""
    degrees: Samples
    """θ at each stage."""

    def lengthened(self, stages: int) -> "Cascade":
        """The same path after stages that do nothing, whose operator has an empty name."""
        if stages <= len(self.degrees):
            return self
        idle = (stages - len(self.degrees), self.degrees.shape[1])
        operators = np.vstack([np.full(idle, ""), self.operators])
        return Cascade(
            self.blocks, self.error, operators, np.vstack([np.zeros(idle, np.float32), self.degrees])
        )


@dataclass(frozen=True)
class Trellis:
    """What a search aims at, and the moves that it may make."""

    target: Samples
    degrees: Mapping[str, Sequence[float]]
    stages: int
    geometry: Geometry = field(default_factory=Geometry)

    def start(self, blocks: Samples) -> Cascade:
        empty = (0, blocks.shape[-1])
        return Cascade(blocks, self.error(blocks), np.empty(empty, "U2"), np.empty(empty, np.float32))

    def extend(self, path: Cascade, operator: str) -> Cascade:
        """Append one operator at its best θ. This is the paper's unit of complexity, x."""
        direction = tangent(path.blocks, operator, self.geometry)
        # Smallest first, so that a block which the operator cannot change keeps θ = 0.
        candidates = np.array(sorted(self.degrees[operator], key=abs), np.float32)
        degree = best_degree(self.target - path.blocks, direction, candidates)
        blocks = path.blocks + degree * direction
        operators = np.vstack([path.operators, np.full(len(degree), operator)])
        return Cascade(blocks, self.error(blocks), operators, np.vstack([path.degrees, degree]))

    def error(self, blocks: Samples) -> Samples:
        difference = self.target - blocks
        return inner_product(difference, difference)


def best(paths: Iterable[Cascade]) -> Cascade:
    """For each block, the path with the least error."""

    def better(first: Cascade, second: Cascade) -> Cascade:
        first, second = first.lengthened(len(second.degrees)), second.lengthened(len(first.degrees))
        wins = second.error < first.error
        pairs = zip(vars(second).values(), vars(first).values(), strict=True)
        return Cascade(*(np.where(wins, new, old) for new, old in pairs))

    return reduce(better, paths)


def full_search(trellis: Trellis, path: Cascade) -> Cascade:
    """Section 4.1: every path, with common beginnings shared. 340x."""
    if len(path.degrees) == trellis.stages:
        return path
    return best(full_search(trellis, trellis.extend(path, operator)) for operator in trellis.degrees)


def dp_like_search(trellis: Trellis, path: Cascade) -> Cascade:
    """Section 4.2: at each stage, one survivor for each operator. 52x."""
    survivors = [path]
    for _ in range(trellis.stages):
        survivors = [
            best([trellis.extend(survivor, operator) for survivor in survivors])
            for operator in trellis.degrees
        ]
    return best(survivors)


def in_place_search(trellis: Trellis, path: Cascade) -> Cascade:
    """Section 4.2 with one array of survivors, each overwritten as soon as it is found. Still 52x.

    An operator can then extend a survivor of its own stage, so a path has up to 13 operators, not four.
    """
    survivors = [trellis.extend(path, operator) for operator in trellis.degrees]
    for _ in range(1, trellis.stages):
        for position, operator in enumerate(trellis.degrees):
            survivors[position] = best([trellis.extend(survivor, operator) for survivor in survivors])
    return best(survivors)


def iterative_search(trellis: Trellis, path: Cascade) -> Cascade:
    """Section 4.3: at each stage, only the best operator. 16x."""
    for _ in range(trellis.stages):
        path = best([trellis.extend(path, operator) for operator in trellis.degrees])
    return path


def serial_search(trellis: Trellis, path: Cascade) -> Cascade:
    """Section 4.4: the operators in a fixed order. 4x."""
    order = list(trellis.degrees)
    for stage in range(trellis.stages):
        path = trellis.extend(path, order[stage % len(order)])
    return path


SEARCHES: dict[str, Callable[[Trellis, Cascade], Cascade]] = {
    "full": full_search,
    "dp-like": dp_like_search,
    "iterative": iterative_search,
    "serial": serial_search,
    "dp-in-place": in_place_search,
}


def search_cascade(
    prediction: NDArray,
    current: NDArray,
    search: str = "iterative",
    *,
    size: int = 4,
    stages: int = 4,
    degrees: Mapping[str, Sequence[float]] = PAPER_DEGREES,
    geometry: Geometry | None = None,
) -> Cascade:
    """Section 3.2: bring each block of a translational `prediction` closer to the `current` plane."""
    prediction, current = check_pair(prediction, current, multiple_of=size)
    if search not in SEARCHES:
        raise InputError(f"unknown search {search!r}: choose from {', '.join(SEARCHES)}")
    if not degrees or not set(degrees) <= set(OPERATORS):
        raise InputError(f"unknown operators in {list(degrees)}: choose from {', '.join(OPERATORS)}")
    if size < 2:
        raise InputError(f"Lie operators need blocks of 2x2 or more, not {size}x{size}")
    trellis = Trellis(to_blocks(current, size), degrees, stages, geometry or Geometry())
    return SEARCHES[search](trellis, trellis.start(to_blocks(prediction, size)))
