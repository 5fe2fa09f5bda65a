"""Lloyd-Max reconstruction levels for the residual.

Lloyd's two steps alternate as the frame is coded. The level search gives each coefficient to its cheapest
level, and after each row of superblocks the levels move to the centroids of what they were given.
"""

import numpy as np

from lievc.bitstream.closed_loop.block_syntax import describe_unit, unit_of
from lievc.bitstream.closed_loop.blocks import (
    AREA,
    MIN_BLOCK,
    NO_SPLIT,
    STRIDE,
    SUPERBLOCK,
    Block,
    part_count,
    part_of,
)
from lievc.bitstream.closed_loop.frame_syntax import (
    LEVEL_CLASSES,
    MAX_LEVEL_OFFSET,
    OFFSET_BITS,
    ReconstructionLevels,
)
from lievc.bitstream.closed_loop.level_syntax import UnitShape, coded_size
from lievc.codec.frame_state import BLOCK_CORNER, cell_inside
from lievc.codec.picture import copy_block, under_luma
from lievc.codec.residual.quantizer import QUANTIZER_STEP_BITS
from lievc.codec.residual.transform import COEFFICIENT_BITS
from lievc.codec.superblock import block_at, offset_of
from lievc.encoder.distortion import subtract
from lievc.encoder.lloyd_max import centroids
from lievc.encoder.search.kinds import transform_unit
from lievc.encoder.search.state import Search, source_at
from lievc.jit import I16, I32, Array, Struct, array, as_numpy, kernel, local, local_array

UPDATE_BITS = 12
BITS_PER_CHANGE = 5


class LevelStatistics(Struct):
    """By luma or chroma and by size of level. Offsets are in steps; a mass is bits for a squared step."""

    counts: Array[float] = array(2, LEVEL_CLASSES)
    masses: Array[float] = array(2, LEVEL_CLASSES)
    moments: Array[float] = array(2, LEVEL_CLASSES)


@kernel
def _measure_unit(statistics: LevelStatistics, search: Search, block: Block, plane: int, part: int) -> None:
    """What is left between source and reconstruction, transformed, is each level's error."""
    frame, shape = search.frame, local(UnitShape)
    describe_unit(shape, frame.syntax, block, plane, part)
    x, y, _, _ = part_of(block.node, NO_SPLIT if plane else block.split, part)
    x, y, picture = block.node.x + x, block.node.y + y, frame.picture.planes[plane]
    decoded, left, errors = local_array(I16, AREA), local_array(I32, AREA), local_array(I32, AREA)
    copy_block(decoded, STRIDE, under_luma(picture, x, y), picture.stride, shape.width, shape.height)
    source, stride = source_at(search, plane, x, y)
    subtract(left, source, stride, decoded, shape.width, shape.height)
    transform_unit(errors, left, search, shape, unit_of(block, plane, part))

    step, chroma = frame.quantizer.steps[plane] / (1 << QUANTIZER_STEP_BITS), plane > 0
    mass = search.plane_weights[plane] * step * step / search.bit_price
    levels, offsets = (
        search.superblock.levels + offset_of(block.node) + shape.offset,
        frame.quantizer.levels.offsets,
    )
    width, height = coded_size(shape)
    for row in range(height):
        for i in range(row * STRIDE, row * STRIDE + width):
            if levels[i]:
                size = min(abs(levels[i]), LEVEL_CLASSES) - 1
                error = (errors[i] if levels[i] > 0 else -errors[i]) / (step * (1 << COEFFICIENT_BITS))
                statistics.counts[chroma][size] += 1
                statistics.masses[chroma][size] += mass
                statistics.moments[chroma][size] += mass * (
                    error + offsets[chroma][size] / (1 << OFFSET_BITS)
                )


@kernel
def measure_superblock(statistics: LevelStatistics, search: Search, left: int, top: int) -> None:
    frame = search.frame
    for y in range(top, min(top + SUPERBLOCK, frame.syntax.height), MIN_BLOCK):
        for x in range(left, min(left + SUPERBLOCK, frame.syntax.width), MIN_BLOCK):
            cell, block = cell_inside(frame, x, y), block_at(search.superblock, x, y)
            if cell.edges & BLOCK_CORNER != BLOCK_CORNER or block.skip:
                continue
            for plane in range(frame.syntax.planes):
                for part in range(1 if plane else part_count(block.split)):
                    if unit_of(block, plane, part).coded:
                        _measure_unit(statistics, search, block, plane, part)


def fitted_levels(
    statistics: LevelStatistics, current: ReconstructionLevels, still_to_come: float
) -> ReconstructionLevels:
    """The centroids, where moving to them repays its bits on `still_to_come` times the data so far."""
    counts, masses = as_numpy(statistics.counts), as_numpy(statistics.masses)
    old = as_numpy(current.offsets) / (1 << OFFSET_BITS)
    new = centroids(as_numpy(statistics.moments), masses, old)
    # Part of any shift is sampling noise: errors are roughly uniform over one step.
    savings = still_to_come * masses * ((new - old) ** 2 - 1 / (4 * np.maximum(counts, 1))) - BITS_PER_CHANGE
    if np.maximum(savings, 0).sum() <= UPDATE_BITS:
        return current
    offsets = np.rint(np.where(savings > 0, new, old) * (1 << OFFSET_BITS))
    return ReconstructionLevels(offsets=offsets.clip(-MAX_LEVEL_OFFSET, MAX_LEVEL_OFFSET))
