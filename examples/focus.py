"""A predictor plug-in: sharpen or blur the moved block, across and down, as when focus or speed changes.

lievc encode clip.y4m -o clip.lie --plugin focus.py --predictors block,focus
"""

import numpy as np

from lievc.plugins import BlockView, Parameter, numpy_predictor, register

UNIT = 16  # parameters count sixteenths


def curvatures(block: BlockView, luma: np.ndarray) -> np.ndarray:
    """The luma's second differences, across and down."""
    across = 2 * luma - block.moved(-1, 0)[0] - block.moved(1, 0)[0]
    down = 2 * luma - block.moved(0, -1)[0] - block.moved(0, 1)[0]
    return np.stack([across, down], axis=-1)


def predict(block: BlockView, parameters: np.ndarray) -> list[np.ndarray]:
    """Runs in the encoder and in the decoder, so it uses integers only."""
    luma, *chroma = block.moved()
    if parameters.any():
        luma = luma + (curvatures(block, luma) @ parameters + UNIT // 2) // UNIT
    return [luma, *chroma]


def search(block: BlockView, source: np.ndarray) -> list[np.ndarray]:
    """Runs in the encoder only, so anything goes. Here: least squares, on the larger blocks."""
    if block.width * block.height < 256:
        return []
    luma = block.moved()[0]
    basis = curvatures(block, luma).reshape(-1, 2)
    return [np.linalg.lstsq(basis, UNIT * (source - luma).ravel(), rcond=None)[0]]


register(numpy_predictor("focus", [Parameter("across", 8), Parameter("down", 8)], predict, search))
