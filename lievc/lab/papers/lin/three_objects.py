"""A stand-in for Lin, Wu and Hsiao's "three objects" (Fig. 20), which is not available.

The paper says that three objects rotate in different directions and degrees under constant light. Its
tables imply 128x128 frames, and an error entropy of 0.55 bits implies a plain background.
"""

import numpy as np
from numpy.typing import NDArray

SIDE = 128
OVERSAMPLING = 4
BACKGROUND = 16

# The centre, the half-width and half-height, the corners' roundness as a norm, and the turn in degrees.
OBJECTS = (
    ((34, 34), (20, 14), 16, 8.0),
    ((93, 40), (18, 18), 2, -12.0),
    ((62, 94), (19, 19), 1, 5.0),
)


def render_three_objects() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The reference and current planes: a rectangle, a disc and a diamond, each with a pattern of its own."""
    return _render(turned=False), _render(turned=True)


def _render(turned: bool) -> NDArray[np.float32]:
    # Each frame is drawn from the shapes themselves, so neither is an interpolation of the other.
    y, x = (np.indices((SIDE * OVERSAMPLING,) * 2) + 0.5) / OVERSAMPLING - 0.5
    picture = np.full(x.shape, float(BACKGROUND))
    for index, ((centre_x, centre_y), (half_width, half_height), norm, degrees) in enumerate(OBJECTS):
        position = (x - centre_x + 1j * (y - centre_y)) * np.exp(-1j * np.radians(degrees * turned))
        u, v = position.real, position.imag
        inside = np.abs(u / half_width) ** norm + np.abs(v / half_height) ** norm <= 1
        pattern = np.sin(u / (2 + index)) * np.cos(v / (4 - index)) + 0.5 * np.sin((u + 2 * v) / 7)
        picture[inside] = (150 + 55 * pattern)[inside]
    return np.rint(picture.reshape(SIDE, OVERSAMPLING, SIDE, OVERSAMPLING).mean(axis=(1, 3))).astype(
        np.float32
    )
