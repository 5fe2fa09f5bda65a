"""A picture's luma at its own size, at half of it, at a quarter, and so on."""

from dataclasses import replace

from lievc.codec.picture import Picture, Plane, extend_edges, sample_at
from lievc.jit import kernel

SMALLEST_SIDE = 12


@kernel(vectorize=True)
def _halve(small: Plane, large: Plane) -> None:
    for y in range(small.height):
        out, upper, lower = sample_at(small, 0, y), sample_at(large, 0, 2 * y), sample_at(large, 0, 2 * y + 1)
        for x in range(small.width):
            out[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) >> 2


def pyramid(picture: Picture, smallest_side: int = SMALLEST_SIDE) -> list[Picture]:
    """Format 14.1. The picture's edges must be extended."""
    levels = [picture]
    while min((format := levels[-1].format).width, format.height) >= 2 * smallest_side:
        small = Picture(replace(format, width=format.width // 2, height=format.height // 2, chroma="400"))
        _halve(small.native.planes[0], levels[-1].native.planes[0])
        extend_edges(small.native)
        levels.append(small)
    return levels
