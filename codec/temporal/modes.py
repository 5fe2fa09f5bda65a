"""The temporal transform of each open-loop mode. `sequence.TEMPORAL_MODES` gives their identifiers."""

from lievc.codec.temporal.haar import Haar, HaarWithoutUpdate
from lievc.codec.temporal.mcot import Mcot
from lievc.codec.temporal.transform import TemporalTransform

TRANSFORMS: dict[str, type[TemporalTransform]] = {
    "mcot": Mcot,
    "haar": Haar,
    "haar-no-update": HaarWithoutUpdate,
    # Only its encoder differs: it predicts from decoded pictures.
    "haar-closed-loop": HaarWithoutUpdate,
}
