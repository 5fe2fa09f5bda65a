"""One plain plug-in of each kind, so that damage reaches the syntax that selects them."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from lievc.codec.stages import registry
from lievc.plugins import BASIS_BITS, Transform, numpy_filter, numpy_intra_predictor, numpy_reference_maker

NAME = "plain"
SETTINGS = dict.fromkeys(("filters", "reference_makers", "intra_predictors", "transforms"), NAME)


@contextmanager
def registered() -> Iterator[None]:
    stages = (
        numpy_filter(NAME, lambda frame, sent: [p + sent.sum() for p in frame.planes], lambda *_: np.ones(1)),
        numpy_reference_maker(NAME, lambda frame: frame.references[0]),
        numpy_intra_predictor(
            NAME,
            lambda block, variant: np.full((block.height, block.width), block.corner + variant),
            variants=3,
        ),
        Transform(NAME, {side: np.eye(side, dtype=int) << BASIS_BITS for side in (4, 8)}),
    )
    with patch.dict(registry._plug_ins):
        for stage in stages:
            registry.register(stage)
        yield
