"""How hard each preset searches. None of this reaches the stream."""

from lievc.jit import Struct
from lievc.settings import PRESETS, Settings


class Effort(Struct):
    binary_depth: int
    intra_binary_depth: int
    """The most binary splits in a row to try, in inter frames and in key frames."""
    binary_layers: int
    """Inter frames of this layer or higher, which hold few of the bits, try none."""
    split_bits: float
    """A block is not split if it costs less than this many bits are worth, as it is."""
    skip_split_bits: float
    """The same for a skipped block, for each sample along its mean side."""
    binary_patience: float
    """Quarters are tried only if a binary split came within this ratio of the best cost."""
    ternary_patience: float
    """The same for thirds, and the better binary split."""

    merge_candidates: int
    offset_bases: int
    wedge_trials: int
    even_trials: int
    """How many pairs of motions get an estimate under a wedge, and under the even masks."""
    inter_trials: int
    """How many motions get a full rate-distortion trial."""
    trial_margin: float
    """Motions whose estimated cost is worse than the best by this ratio get none."""
    search_bits: float
    """No vectors are searched if the best merge is a skip that costs less than this for each side sample."""
    search_range: int
    exhaustive: bool
    searched_references: int
    bi_rounds: int
    residual_splits: bool
    inter_kinds: int
    """How many transform kinds get a trial, those of the lowest estimates. With 0, only the DCT."""
    kind_margin: float
    """Kinds and intra modes whose estimate is worse than the best by this ratio get no trial."""

    intra_modes: int
    """How many modes get an estimate for each transform kind."""
    intra_trials: int
    """How many pairs of a mode and a kind get a trial."""
    intra_margin: float
    """In inter frames, intra modes get a trial if their estimate is within this ratio of motion's."""
    angle_step: int
    intra_splits: int
    chroma_trials: int

    split_merge: bool
    """Inter frames take their quad-trees from Lin, Wu and Hsiao's system."""
    network_layers: int
    """The trained filter is tried in key frames and in the layers below this. It is dear for a decoder."""


_BY_PRESET: dict[str, tuple[float, float, float]] = {
    "binary_depth": (0, 1, 2),
    "binary_layers": (0, 4, 6),
    "intra_binary_depth": (0, 2, 3),
    "split_bits": (40, 32, 24),
    "skip_split_bits": (8, 4, 3),
    "binary_patience": (1, 1.02, 1.02),
    "ternary_patience": (1, 1, 1.01),
    "merge_candidates": (4, 6, 8),
    "offset_bases": (0, 1, 1),
    "wedge_trials": (2, 3, 6),
    "even_trials": (1, 2, 4),
    "inter_trials": (1, 2, 3),
    "trial_margin": (1.1, 1.15, 1.2),
    "search_bits": (6, 3.5, 2),
    "search_range": (32, 64, 128),
    "searched_references": (1, 1, 2),
    "bi_rounds": (1, 2, 2),
    "residual_splits": (0, 1, 1),
    "inter_kinds": (0, 1, 3),
    "kind_margin": (1.1, 1.25, 1.5),
    "intra_modes": (2, 4, 8),
    "intra_trials": (2, 5, 12),
    "intra_margin": (1, 1.1, 1.25),
    "angle_step": (8, 4, 4),
    "intra_splits": (1, 3, 3),
    "chroma_trials": (1, 2, 4),
}
EXHAUSTIVE_RANGE = 32


def effort_for(settings: Settings) -> Effort:
    column = PRESETS.index(settings.preset)
    effort = Effort(**{name: values[column] for name, values in _BY_PRESET.items()})
    effort.split_merge = settings.partition == "split-merge"
    effort.network_layers = settings.tool("trained_filter") - 1
    if settings.tool("exhaustive_search"):
        effort.exhaustive, effort.search_range = True, EXHAUSTIVE_RANGE
    return effort
