"""How much of a traced frame each plug-in accounts for, besides inter predictors."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from lievc.bitstream.closed_loop.blocks import FIRST_EXTRA_KIND, UNUSED, Block
from lievc.codec.frame import FrameInProgress
from lievc.decoder.trace_units import describe_units
from lievc.formats import Frame


def count_blocks(areas: Counter[str], frame: FrameInProgress, blocks: Iterable[Block]) -> None:
    """Add the luma samples for which each was chosen, under its kind and name."""
    stages, made = frame.stages, list(frame.made)
    built_in = frame.state.syntax.intra_predictor_count - len(stages.intra_predictors)
    for block in blocks:
        for _, _, width, height, transform, _, slot in describe_units(block):
            if slot >= built_in:
                areas[f"intra predictor {stages.intra_predictors[slot - built_in].name}"] += width * height
            if transform >= FIRST_EXTRA_KIND:
                areas[f"transform {stages.transforms[transform - FIRST_EXTRA_KIND].name}"] += width * height
        used = zip(block.motion.references, frame.references, strict=True)
        for from_end in {position - len(listed) for position, listed in used if position != UNUSED}:
            if -from_end <= len(made):
                areas[f"reference maker {made[from_end]}"] += block.node.width * block.node.height


def plugin_shares(areas: Counter[str], frame: FrameInProgress, output: Frame) -> dict[str, float]:
    inputs, whole = frame.filter_inputs or {}, frame.picture.arrays[0].size
    changed = {
        name: sum(map(np.count_nonzero, map(np.not_equal, *pair))) / sum(plane.size for plane in output)
        for name, pair in zip(inputs, pairwise([*inputs.values(), output]), strict=True)
    }
    shares = {}
    for each in frame.sequence.plugins:
        if each.kind in ("loop filter", "network"):
            shares[f"loop filter {each.name}"] = changed[each.name]
        else:
            shares[f"{each.kind} {each.name}"] = areas[f"{each.kind} {each.name}"] / whole
    return shares
