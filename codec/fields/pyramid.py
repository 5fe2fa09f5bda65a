"""A picture's luma at its own size, at half of it, at a quarter, and so on."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from lievc.codec.picture import Picture, Plane, extend_edges, sample_at
from lievc.jit import LANES, kernel, pair_products, store

SMALLEST_SIDE = 12
BOTH = np.ones(2, np.int16)

_kept = WeakKeyDictionary[Picture, list[Picture]]()


@kernel(lanes=8)
def _halve(small: Plane, large: Plane) -> None:
    for y in range(small.height):
        out, upper, lower = sample_at(small, 0, y), sample_at(large, 0, 2 * y), sample_at(large, 0, 2 * y + 1)
        for x in range(0, small.width, LANES):
            store(out + x, pair_products(upper + 2 * x, BOTH) + pair_products(lower + 2 * x, BOTH) + 2 >> 2)


def pyramid(picture: Picture, smallest_side: int = SMALLEST_SIDE) -> list[Picture]:
    """Format 14.1. The picture's edges must be extended."""
    levels = [picture]
    while min((format := levels[-1].format).width, format.height) >= 2 * smallest_side:
        small = Picture(replace(format, width=format.width // 2, height=format.height // 2, chroma="400"))
        _halve(small.native.planes[0], levels[-1].native.planes[0])
        extend_edges(small.native)
        levels.append(small)
    return levels


def kept_pyramid(reference: Picture) -> list[Picture]:
    """Of a picture that will not change again. It lives as long as the picture does."""
    if reference not in _kept:  # Two threads may both build it, and get the same.
        _kept[reference] = pyramid(reference)[1:]
    return [reference, *_kept[reference]]
