"""Block motion between two source frames, found from coarse to fine."""

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, VECTOR_BITS
from lievc.codec.inter.interpolation import blend, displaced, interpolate
from lievc.codec.picture import Plane, clamp
from lievc.encoder.distortion import absolute_error
from lievc.encoder.estimation.block_matching import (
    MAX_DESCENT,
    RING,
    SIDES,
    Offset,
    SoughtBlock,
    error_at,
    scan_window,
    seek_square,
    valley_between,
)
from lievc.encoder.lookahead.pyramids import Levels, Pyramid
from lievc.jit import I16, I32, Ptr, Ref, Struct, copy_struct, inline, kernel, local, local_array

WHOLE = 1 << VECTOR_BITS
COARSE_SIDE = 8
COARSEST_RANGE = 5
SMOOTHNESS_BITS = 5
"""For each whole sample that it strays from its parent, a vector must save 1/32 of error per sample."""


class Match(Struct):
    x: I32
    y: I32
    """In sixteenths of the level's samples."""
    cost: I32


class Care(Struct):
    """How well to match."""

    finest_step: int
    """In sixteenths of a sample."""
    rough: bool
    """Only a chequerboard of squares is matched, and the others repeat the one before. Fractions are inferred
    from the errors of whole vectors, and not tried."""


class Level(Struct):
    current: Ref[Plane]
    reference: Ref[Plane]
    bit_depth: int
    side: int
    matches: Ptr[Match]
    columns: int
    rows: int


class Site(Struct):
    block: SoughtBlock
    best: Ref[Match]
    parent: Match


@kernel
def compensate(out: Ptr[I16], plane: Plane, x: int, y: int, side: int, match: Match, bit_depth: int) -> None:
    """The plane's part of the square at a luma position, into a block-sized buffer."""
    width, height = side >> plane.shift_x, side >> plane.shift_y
    left, top = displaced(x, match.x, plane.shift_x), displaced(y, match.y, plane.shift_y)
    interpolate(out, STRIDE, plane, left, top, width, height, bit_depth)
    blend(out, out, out, width, height, bit_depth)


@inline
def _stray_cost(level: Level, sixteenths: int) -> int:
    return sixteenths * level.side * level.side << level.bit_depth - 8 >> SMOOTHNESS_BITS + VECTOR_BITS


@kernel
def _try(level: Level, site: Site, x: int, y: int) -> int:
    block, side, best = site.block, level.side, site.best
    if (x | y) & (WHOLE - 1):
        there, trial = local_array(I16, AREA), local(Match)
        trial.x, trial.y = x, y
        compensate(there, block.reference, block.x, block.y, side, trial, level.bit_depth)
        cost = absolute_error(block.source, block.source_stride, there, STRIDE, side, side)
    else:
        cost = error_at(block, x >> VECTOR_BITS, y >> VECTOR_BITS)
    cost += _stray_cost(level, abs(x - site.parent.x) + abs(y - site.parent.y))
    if cost < best.cost:
        best.x, best.y, best.cost = x, y, cost
    return cost


@inline
def _try_whole(level: Level, site: Site, x: int, y: int) -> None:
    x, y = (x + WHOLE // 2) & -WHOLE, (y + WHOLE // 2) & -WHOLE
    if x != site.best.x or y != site.best.y:
        _try(level, site, x, y)


@kernel
def _start_from_coarser(level: Level, site: Site, coarser: Level) -> None:
    column, row = site.block.x // (2 * COARSE_SIDE), site.block.y // (2 * COARSE_SIDE)
    for point in range(-1, SIDES):
        dx, dy = (0, 0) if point < 0 else (RING[point][0], RING[point][1])
        known = coarser.matches[
            clamp(row + dy, 0, coarser.rows - 1) * coarser.columns
            + clamp(column + dx, 0, coarser.columns - 1)
        ]
        if point < 0:
            site.parent.x, site.parent.y = 2 * known.x, 2 * known.y
        _try_whole(level, site, 2 * known.x, 2 * known.y)


@kernel
def _refine(level: Level, site: Site, around: Ptr[int], care: Care) -> None:
    """`around` has the costs of the whole vectors at each side of the best."""
    best, step = site.best, care.finest_step
    dx = valley_between(around[1], best.cost, around[0], WHOLE // step) * step
    dy = valley_between(around[3], best.cost, around[2], WHOLE // step) * step
    if care.rough:
        best.x, best.y = best.x + dx, best.y + dy
        return
    if dx or dy:
        _try(level, site, best.x + dx, best.y + dy)
    for point in range(0, SIDES, 2):
        x, y, dx, dy = best.x, best.y, RING[point][0] * step, RING[point][1] * step
        before = best.cost
        if _try(level, site, x + dx, y + dy) >= before:
            _try(level, site, x - dx, y - dy)


@inline
def is_repeated(care: Care, column: int, row: int) -> bool:
    return care.rough != 0 and column > 0 and (column + row) % 2 == 1


@kernel
def _match_level(level: Level, coarser: Level, care: Care, depth: int) -> None:
    site, side, around = local(Site), level.side, local_array(int, SIDES)
    for row in range(level.rows):
        for column in range(level.columns):
            index = row * level.columns + column
            if depth < 2 and is_repeated(care, column, row):
                level.matches[index] = level.matches[index - 1]
                continue
            seek_square(site.block, level.current, level.reference, column * side, row * side, side)
            site.best = best = level.matches[index]
            best.x, best.cost = 1, 1 << 30
            start = local(Offset)
            if coarser.rows:
                _start_from_coarser(level, site, coarser)
            else:
                scan_window(site.block, start, COARSEST_RANGE, _stray_cost(level, WHOLE))
            _try_whole(level, site, start.x * WHOLE, start.y * WHOLE)
            for known in (index - (column > 0), index - level.columns * (row > 0)):
                _try_whole(level, site, level.matches[known].x, level.matches[known].y)
            for _ in range(MAX_DESCENT):
                x, y = best.x, best.y
                for point in range(SIDES):
                    around[point] = _try(level, site, x + RING[point][0] * WHOLE, y + RING[point][1] * WHOLE)
                if best.x == x and best.y == y:
                    break
            if depth == 0:
                _refine(level, site, around, care)


@kernel
def _match_levels(matches: Ptr[Match], current: Levels, reference: Levels, side: int, care: Care) -> None:
    """The matches of the smaller levels go behind those of the first."""
    level, coarser, first = local(Level), local(Level), current.planes[0]
    free = matches + ((first.height + side - 1) // side) * ((first.width + side - 1) // side)
    for depth in range(current.count - 1, -1, -1):
        plane, size = current.planes[depth], COARSE_SIDE if depth else side
        level.current, level.reference = plane, reference.planes[depth]
        level.bit_depth, level.side, level.matches = current.bit_depth, size, free if depth else matches
        level.rows, level.columns = (plane.height + size - 1) // size, (plane.width + size - 1) // size
        _match_level(level, coarser, care, depth)
        copy_struct(coarser, level)
        free += level.rows * level.columns


def match_blocks(current: Pyramid, reference: Pyramid, side: int, care: Care) -> NDArray[np.void]:
    """A Match for each square of the current picture. `side` is 8 or 16."""
    height, width = current.picture.arrays[0].shape
    matches = np.empty((3, -(-height // side), -(-width // side)), Match.numpy_type())
    _match_levels(matches, current.native, reference.native, side, care)
    return matches[0]
