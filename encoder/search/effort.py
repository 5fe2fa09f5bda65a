"""How hard each preset searches. None of this reaches the stream."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS
from lievc.encoder.search.steps import CLUE_BITS, STEPS, WORK, Journal
from lievc.errors import InputError
from lievc.jit import Array, Ref, Struct, array
from lievc.settings import PRESETS, Settings


class Effort(Struct):
    time_price: float
    """The bits that a million samples' prediction must be expected to save, at NOMINAL_QP."""
    bars: Array[int] = array(STEPS)
    """What follows from that for each step, as the logarithm of the bits for each sample."""
    haste: int
    """The preset, from 0 for `slow`. What a step saves depends on how well the steps after it will search."""
    records: bool
    journal: Ref[Journal]

    binary_depth: int
    intra_binary_depth: int
    """The most binary splits in a row to try, in inter frames and in key frames."""

    merge_candidates: int
    wedge_trials: int
    even_trials: int
    """How many pairs of motions get an estimate under a wedge, and under the even masks."""
    inter_trials: int
    """How many motions may get a full rate-distortion trial."""
    trial_margin: float
    """Motions whose estimated cost is worse than the best by this ratio get none."""
    search_range: int
    exhaustive: bool
    match_rows: int
    """Whole vectors are compared by at most so many of a block's rows: 4, 8, 16, 32 or 64."""
    searched_references: int
    bi_rounds: int
    fraction_rounds: int
    counts_levels: bool
    """An inter block is reconstructed and counted for its cost. Otherwise the trellis's figure stands."""
    inter_kinds: int
    """How many transform kinds get a trial, those of the lowest estimates. With 0, only the DCT."""
    few_intra_kinds: bool
    """Outside screen frames, an intra block tries no flipped sine and not the identity."""
    kind_margin: float
    """Kinds and intra modes whose estimate is worse than the best by this ratio get no trial."""

    intra_modes: int
    """How many modes get an estimate for each transform kind."""
    intra_trials: int
    """How many pairs of a mode and a kind get a trial."""
    intra_margin: float
    """In inter frames, intra modes get a trial if their estimate is within this ratio of motion's."""
    intra_afresh: bool
    """In natural key frames, a rectangle is searched again on each path to it, since its border differs."""
    angle_step: int
    """Of the first, coarse fan of intra angles."""
    luma_margin: float
    """A division whose luma costs more than the best one's by this ratio is given up before its chroma."""
    chroma_trials: int

    block_slot: int
    """Of the predictor `block`, or -1."""
    translations_only: bool
    """No motion with a parameter other than zero is considered."""
    split_merge: bool
    """Inter frames take their quad-trees from Lin, Wu and Hsiao's system."""
    network_layers: int
    """The trained filter is tried in key frames and in the layers below this. It is dear for a decoder."""
    wiener_layers: int
    """The same for the Wiener filter."""

    rough_analysis: bool
    """The lookahead measures only every other square, and infers the fractions of its vectors."""
    denoised_weight: float
    """Frames of a lower mean weight are coded as they are."""


BY_PRESET: dict[str, tuple[float, float, float]] = {
    "time_price": (480, 36, 3.5),
    "binary_depth": (1, 2, 3),
    "intra_binary_depth": (1, 2, 3),
    "merge_candidates": (4, 6, 8),
    "wedge_trials": (2, 3, 8),
    "even_trials": (1, 2, 6),
    "inter_trials": (3, 4, 8),
    "trial_margin": (1.15, 1.2, 1.4),
    "search_range": (32, 64, 128),
    "match_rows": (8, 32, 64),
    "searched_references": (1, 1, 2),
    "bi_rounds": (1, 2, 4),
    "fraction_rounds": (2, 2, 3),
    "counts_levels": (0, 1, 1),
    "inter_kinds": (0, 1, 5),
    "few_intra_kinds": (1, 0, 0),
    "kind_margin": (1.1, 1.25, 1.5),
    "intra_modes": (2, 4, 8),
    "intra_trials": (2, 5, 20),
    "intra_margin": (1, 1.1, 1.4),
    "intra_afresh": (0, 0, 1),
    "angle_step": (8, 4, 4),
    "luma_margin": (1.03, 1.2, 2),
    "chroma_trials": (1, 2, 6),
    "wiener_layers": (4, 6, 6),
    "rough_analysis": (1, 0, 0),
    "denoised_weight": (4, 2.5, 2.5),
}
EXHAUSTIVE_RANGE = 32
NOMINAL_QP, QPS_PER_DOUBLING = 30, 10
"""A finer stream has more bits, so that each is a smaller share of it, and worth less time."""
ALWAYS = 2.0**-30
"""As a step's work."""
_overrides: dict[str, Any] = {}


@contextmanager
def overridden(**values: Any) -> Iterator[None]:
    """For experiments: encoders that start meanwhile take these fields of Effort, or this WORK for steps."""
    if unknown := set(values) - set(Effort.kinds) - set(WORK):
        raise InputError(f"the search has no setting or step {min(unknown)!r}")
    _overrides.update(values)
    try:
        yield
    finally:
        _overrides.clear()


def haste_of(preset: str) -> int:
    return PRESETS[::-1].index(preset)


def effort_for(settings: Settings) -> Effort:
    """For settings that `settled_for` has filled in."""
    column = PRESETS.index(settings.preset)
    effort, work = Effort(**{name: values[column] for name, values in BY_PRESET.items()}), dict(WORK)
    effort.block_slot = settings.predictors.index("block") if "block" in settings.predictors else -1
    effort.haste = haste_of(settings.preset)
    effort.split_merge = settings.partition == "split-merge"
    effort.translations_only = not settings.tool("generators")
    effort.network_layers = settings.tool("trained_filter") - 1
    if settings.tool("exhaustive_search"):
        effort.exhaustive, effort.search_range, work["matches"] = True, EXHAUSTIVE_RANGE, ALWAYS
    # The network knows nothing of what a plug-in can do.
    if set(settings.predictors) - set(BUILT_IN_PREDICTORS):
        work["predictors"] = ALWAYS
    if settings.intra_predictors:
        work["intra"] = ALWAYS
    if settings.transforms:
        work["kinds"] = ALWAYS
    for name, value in _overrides.items():
        if name in work:
            work[name] = value
        else:
            setattr(effort, name, value)
    doublings = (NOMINAL_QP - (0 if settings.lossless else settings.qp)) / QPS_PER_DOUBLING
    bars = (math.log2(effort.time_price * each / 1e6) + doublings for each in work.values())
    effort.bars = [round(bar * (1 << CLUE_BITS)) for bar in bars]
    return effort
