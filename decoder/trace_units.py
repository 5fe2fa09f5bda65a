"""For traces: the luma transform units of a block, and the names of the transforms and intra predictors."""

from collections.abc import Iterator

import numpy as np

from lievc.bitstream.closed_loop.block_syntax import INTRA_MODES
from lievc.bitstream.closed_loop.blocks import (
    COLUMNS,
    MAX_INTRA_VARIANTS,
    NO_SPLIT,
    QUARTERS,
    ROWS,
    SECONDARY,
    SECONDARY_CHOICES,
    Block,
)
from lievc.codec.frame import FrameInProgress
from lievc.codec.residual.transform_bases import BUILT_IN_TRANSFORMS
from lievc.codec.stages.block_tables import BUILT_IN_INTRA_PREDICTORS

NONE = -1
UNIT = np.dtype(
    [
        *((name, np.int32) for name in ("x", "y", "width", "height")),
        ("transform", np.int8),  # a position in `transform_names`, or NONE without a residual
        ("predictor", np.int8),  # its block's: a position in `predictor_names`, or NONE for intra
        ("intra_predictor", np.int8),  # a position in `intra_predictor_names`, or NONE
    ]
)
GRIDS = {NO_SPLIT: (1, 1), QUARTERS: (2, 2), ROWS: (2, 1), COLUMNS: (1, 2)}
"""The rows and columns of units."""


def describe_units(block: Block) -> Iterator[tuple[int, ...]]:
    """Records of type UNIT. A skipped block counts as one."""
    node, (rows, columns) = block.node, GRIDS[NO_SPLIT if block.skip else block.split]
    width, height = node.width // columns, node.height // rows
    for part in range(rows * columns):
        x, y = node.x + part % columns * width, node.y + part // columns * height
        unit, past_directions = block.luma[part], block.mode_ranks[part] - INTRA_MODES
        transform = unit.kind if unit.coded and not block.skip else NONE
        slot = past_directions // MAX_INTRA_VARIANTS if block.intra and past_directions >= 0 else NONE
        yield x, y, width, height, transform, NONE if block.intra else block.motion.predictor, slot


def transform_names(frame: FrameInProgress) -> tuple[str, ...]:
    names = [each.name for each in (*BUILT_IN_TRANSFORMS, *frame.stages.transforms)]
    for choice in range(SECONDARY_CHOICES):
        names[SECONDARY + choice] += f" and secondary {choice + 1}"
    return tuple(names)


def intra_predictor_names(frame: FrameInProgress) -> tuple[str, ...]:
    built_in = (name for name in BUILT_IN_INTRA_PREDICTORS if name in frame.sequence.tools)
    return (*built_in, *(each.name for each in frame.stages.intra_predictors))
