"""A loop filter: move each luma sample towards those of its neighbours that are close to it in value.

lievc encode clip.y4m -o clip.lie --plugin dering.py --filters dering
"""

import numpy as np

from lievc.plugins import FilterView, numpy_filter, register

UNIT = 256  # parameters count 256ths


def pulls(frame: FilterView) -> np.ndarray:
    """For each sample: the pull of its four neighbours, of the diagonal ones, and of its prediction."""
    luma = frame.planes[0]
    padded, (rows, columns) = np.pad(luma, 1, "edge"), luma.shape
    reach = (frame.peak + 1 >> 8 << frame.qp // 6) // 2 + 1  # an edge is a step larger than this

    def pull(dx: int, dy: int) -> np.ndarray:
        gap = padded[1 + dy : 1 + dy + rows, 1 + dx : 1 + dx + columns] - luma
        return np.sign(gap) * np.minimum(abs(gap), (2 * reach - abs(gap)).clip(0))

    straight = pull(-1, 0) + pull(1, 0) + pull(0, -1) + pull(0, 1)
    diagonal = pull(-1, -1) + pull(1, -1) + pull(-1, 1) + pull(1, 1)
    return np.stack([straight, diagonal, (frame.prediction[0] - luma).clip(-reach, reach)], axis=-1)


def apply(frame: FilterView, parameters: np.ndarray) -> list[np.ndarray]:
    """Runs in the encoder and in the decoder, so it uses integers only."""
    luma, *chroma = frame.planes
    return [luma + (pulls(frame) @ parameters + UNIT // 2) // UNIT, *chroma]


def fit(frame: FilterView, source: list[np.ndarray]) -> np.ndarray:
    """Runs in the encoder only: the three strengths, by least squares. The stream carries them."""
    error = (source[0] - frame.planes[0]).ravel()
    return np.linalg.lstsq(pulls(frame).reshape(-1, 3), UNIT * error, rcond=None)[0]


register(numpy_filter("dering", apply, fit))
