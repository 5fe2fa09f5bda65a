"""How much of a stream each predictor accounts for."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from lievc.decoder.trace import FrameTrace


def predictor_shares(traces: Iterable["FrameTrace"]) -> dict[str, dict[str, float]]:
    """For intra and each predictor, its fraction of the visible `area` and of the blocks' `bits`."""
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for frame in traces:
        blocks, (height, width) = frame.blocks, frame.frame[0].shape
        columns = np.minimum(blocks["width"], width - blocks["x"].astype(np.int64))
        rows = np.minimum(blocks["height"], height - blocks["y"].astype(np.int64))
        area = columns.clip(0) * rows.clip(0)
        for index, name in enumerate(("intra", *frame.predictor_names), start=-1):
            chosen = blocks["predictor"] == index
            totals[name] += area[chosen].sum(), blocks["bits"][chosen].sum()
    whole = np.maximum(sum(totals.values()), 1e-9)
    return {
        name: dict(zip(("area", "bits"), (part / whole).tolist(), strict=True))
        for name, part in totals.items()
    }
