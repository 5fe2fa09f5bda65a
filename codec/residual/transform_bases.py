"""Integer bases of the DCT-II and the DST-VII, each orthonormal times 2 ** BASIS_BITS."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SECONDARY_CHOICES
from lievc.codec.residual.interface import BASIS_BITS, Transform

# sqrt(2 / n) cos(k pi / 2n) for k from 0 to n - 1
_COSINES = {
    4: (
        1448, 1338, 1024, 554,
    ),
    8: (
        1024, 1004, 946, 851, 724, 569, 392, 200,
    ),
    16: (
        724, 721, 710, 693, 669, 639, 602, 560, 512, 459, 402, 341, 277, 210, 141, 71,
    ),
    32: (
        512, 511, 510, 506, 502, 497, 490, 482, 473, 463, 452, 439, 426, 411, 396, 379, 362, 344,
        325, 305, 284, 263, 241, 219, 196, 172, 149, 124, 100, 75, 50, 25,
    ),
    64: (
        362, 362, 362, 361, 360, 359, 358, 357, 355, 353, 351, 349, 346, 344, 341, 338, 334, 331,
        327, 323, 319, 315, 311, 306, 301, 296, 291, 285, 280, 274, 268, 262, 256, 250, 243, 236,
        230, 223, 216, 208, 201, 194, 186, 178, 171, 163, 155, 147, 139, 130, 122, 114, 105, 97, 88,
        79, 71, 62, 53, 44, 35, 27, 18, 9,
    ),
}  # fmt: skip
# sqrt(4 / (2n + 1)) sin(k pi / (2n + 1)) for k from 1 to n
_SINES = {
    4: (
        467, 878, 1182, 1345,
    ),
    8: (
        183, 359, 523, 669, 793, 889, 956, 989,
    ),
    16: (
        68, 135, 201, 265, 327, 385, 441, 492, 539, 581, 617, 649, 674, 693, 706, 712,
    ),
    32: (
        25, 49, 73, 98, 122, 145, 169, 192, 214, 236, 258, 278, 299, 318, 337, 355, 372, 388, 404,
        418, 432, 444, 455, 466, 475, 483, 490, 496, 501, 504, 507, 508,
    ),
}  # fmt: skip


def _cosine_basis(size: int) -> NDArray[np.int64]:
    quarter = np.array([*_COSINES[size], 0])
    half = np.concatenate([quarter, -quarter[-2:0:-1]])
    frequency, position = np.ogrid[:size, :size]
    basis = np.concatenate([half, -half])[frequency * (2 * position + 1) % (4 * size)]
    basis[0] = quarter[size // 2]
    return basis


def _sine_basis(size: int) -> NDArray[np.int64]:
    half = np.array([0, *_SINES[size], *_SINES[size][::-1]])
    frequency, position = np.ogrid[:size, :size]
    return np.concatenate([half, -half])[(2 * frequency + 1) * (position + 1) % (2 * len(half))]


COSINE = {size: _cosine_basis(size) for size in _COSINES}
SINE = {size: _sine_basis(size) for size in _SINES}
FLIPPED_SINE = {size: basis[:, ::-1] for size, basis in SINE.items()}
UNIT = {size: np.eye(size, dtype=np.int64) << BASIS_BITS for size in _SINES}

PLAIN_COSINE = Transform("dct", COSINE)
BUILT_IN_TRANSFORMS = (
    PLAIN_COSINE,
    Transform("dst", SINE),
    Transform("flipped dst", FLIPPED_SINE, SINE),
    Transform("dst flipped", SINE, FLIPPED_SINE),
    Transform("flipped flipped", FLIPPED_SINE),
    Transform("identity", UNIT),
    *[PLAIN_COSINE] * SECONDARY_CHOICES,
)
"""By transform kind."""
