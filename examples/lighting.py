"""An inter predictor that learns the change of light from the decoded border, and need not send it.

lievc encode clip.y4m -o clip.lie --plugin lighting.py --predictors block,lighting
"""

import numpy as np

from lievc.plugins import BlockView, Parameter, numpy_predictor, register

UNIT = 2  # the parameter counts halves of the change


def border_gaps(block: BlockView, reference: int) -> np.ndarray:
    """How the decoded luma around the block differs from what the same motion predicts there."""
    gaps = [np.zeros(1, int)]
    if block.above:
        gaps.append(block.above[0] - block.moved(0, -1, reference=reference)[0][0])
    if block.left:
        gaps.append(block.left[0] - block.moved(-1, 0, reference=reference)[0][:, 0])
    return np.concatenate(gaps)


def predict(block: BlockView, parameters: np.ndarray) -> list[np.ndarray]:
    luma, *chroma = block.moved()
    if parameters[0]:
        gaps = np.concatenate([border_gaps(block, reference) for reference in range(len(block.vectors))])
        luma = luma + (2 * parameters[0] * gaps.sum() + UNIT * len(gaps)) // (2 * UNIT * len(gaps))
    return [luma, *chroma]


def search(block: BlockView, source: np.ndarray) -> list[tuple[int, ...]]:
    """The whole change, and whatever share the neighbours chose."""
    return sorted({(UNIT,), *(each.parameters for each in block.neighbours.values() if each.parameters)})


register(numpy_predictor("lighting", [Parameter("share", UNIT)], predict, search))
