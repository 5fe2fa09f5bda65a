"""What block motion leaves in a real stream, in the form that learning needs.

A block's error is quadratic in the generator applied to it, so the products of its terms say everything.
They are taken in the DCT domain, where a large coefficient counts for less: the residual would code it, and
then it costs bits only by its logarithm.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from lievc.codec.predictors.learned_field import apply_field
from lievc.codec.predictors.learned_generators import SHAPE_BITS, TERMS, Features, measure_features, shapes_of
from lievc.codec.predictors.learned_model import KINDS
from lievc.jit import as_numpy
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.local.blocks import Coded, Seen, visit_blocks

CODED_BITS, SKIPPED_BITS = 4.0, 16.0
"""A coefficient whose square is worth more bits than this would be coded: with a residual, and without."""
MOST_BLOCKS = 24_000


class Examples(NamedTuple):
    """Blocks of one kind. Squared errors are in units of the price of a bit."""

    products: Array
    """(block, term, term)."""
    pulls: Array
    """(block, term): each term's product with the error."""
    errors: Array
    weights: Array
    """How much each block counts."""

    @staticmethod
    def joined(parts: Sequence["Examples"]) -> "Examples":
        empty = Examples(*(np.zeros(shape, np.float32) for shape in ((0, TERMS, TERMS), (0, TERMS), 0, 0)))
        return Examples(*map(np.concatenate, zip(empty, *parts, strict=True)))


def example_of(seen: Seen, features: Features, field: Array, weight: float) -> Examples:
    """One luma block, after the field has acted on it. `features` is scratch space."""
    width, height, size = seen.window.width, seen.window.height, len(seen.error)
    measure_features(features, seen.window, width)
    change = np.empty(size, np.int16)
    apply_field(change, seen.window, field.ravel())
    rows = np.zeros((TERMS + 1, size), np.float32)
    terms = as_numpy(features.values)[: features.count, None, :size] * _shapes(width, height)
    rows[: terms.size // size], rows[-1] = terms.reshape(-1, size), seen.error - change
    rows = dctn(rows.reshape(-1, height, width), axes=(1, 2), norm="ortho").reshape(-1, size)
    rows /= seen.bit_price**0.5
    rows *= (1 + (rows[-1] ** 2 / (SKIPPED_BITS if seen.skip else CODED_BITS)) ** 2) ** -0.25
    products = (rows @ rows.T)[None]
    return Examples(
        products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1], np.full(1, weight, np.float32)
    )


@cache
def _shapes(width: int, height: int) -> Array:
    return shapes_of(width, height).astype(np.float32) / (1 << SHAPE_BITS)


def gather_examples(streams: Sequence[Coded], fields: Array, rng: np.random.Generator) -> list[Examples]:
    """For each kind, the luma blocks of the streams, or as many as memory allows."""
    features, found = Features(), list[tuple[bool, Examples]]()
    seen_count = 0

    def visit(weight: float, seen: Seen) -> None:
        nonlocal seen_count
        if seen.plane == 0:
            place = seen_count if seen_count < MOST_BLOCKS else int(rng.integers(seen_count + 1))
            seen_count += 1
            if place < MOST_BLOCKS:
                kind = seen.window.has_gap
                found[place : place + 1] = [(kind, example_of(seen, features, fields[0, int(kind)], weight))]

    for coded in streams:
        visit_blocks(coded, partial(visit, coded.weight))
    return [Examples.joined([example for its, example in found if its == kind]) for kind in range(KINDS)]
