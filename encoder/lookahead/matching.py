"""Block motion between two source frames, found from coarse to fine."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, VECTOR_BITS
from lievc.codec.inter.interpolation import TAPS, blend, displaced, interpolate
from lievc.codec.picture import Picture, Plane, clamp, extend_edges, sample_at
from lievc.encoder.distortion import absolute_error
from lievc.encoder.search.vectors import MAX_DESCENT, RING, WHOLE
from lievc.formats import Frame, VideoFormat
from lievc.jit import I16, I32, Ptr, Ref, Struct, inline, kernel, local, local_array

COARSE_SIDE = 8
SMALLEST_PICTURE = 24
COARSEST_RANGE = 5
SMOOTHNESS = 1 / 32
"""Error per sample that a vector must save for each whole sample that it strays from its parent."""


class Match(Struct):
    x: I32
    y: I32
    """In sixteenths of the level's samples."""
    cost: I32


class Level(Struct):
    current: Ref[Plane]
    reference: Ref[Plane]
    bit_depth: int
    side: int
    matches: Ptr[Match]
    columns: int
    rows: int


class Site(Struct):
    x: int
    y: int
    best: Ref[Match]
    parent: Match


def luma_picture(format: VideoFormat, frame: Frame) -> Picture:
    return Picture.from_frame(VideoFormat(format.width, format.height, "400", format.bit_depth), frame[:1])


@kernel(vectorize=True)
def _halve(small: Plane, large: Plane) -> None:
    for y in range(small.height):
        out, upper, lower = sample_at(small, 0, y), sample_at(large, 0, 2 * y), sample_at(large, 0, 2 * y + 1)
        for x in range(small.width):
            out[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) >> 2


def pyramid(picture: Picture) -> list[Picture]:
    """The picture, then its luma at half the size, a quarter, and so on."""
    levels = [picture]
    while min((format := levels[-1].format).width, format.height) >= 2 * SMALLEST_PICTURE:
        small = Picture(replace(format, width=format.width // 2, height=format.height // 2, chroma="400"))
        _halve(small.native.planes[0], levels[-1].native.planes[0])
        extend_edges(small.native)
        levels.append(small)
    return levels


@kernel
def compensate(out: Ptr[I16], plane: Plane, x: int, y: int, side: int, match: Match, bit_depth: int) -> None:
    """The plane's part of the square at a luma position, into a block-sized buffer."""
    width, height = side >> plane.shift_x, side >> plane.shift_y
    left, top = displaced(x, match.x, plane.shift_x), displaced(y, match.y, plane.shift_y)
    interpolate(out, STRIDE, plane, left, top, width, height, bit_depth)
    blend(out, out, out, width, height, bit_depth)


@kernel
def _try(level: Level, site: Site, x: int, y: int) -> int:
    reference, side, best = level.reference, level.side, site.best
    if (x | y) & (WHOLE - 1):
        there, stride, trial = local_array(I16, AREA), STRIDE, local(Match)
        trial.x, trial.y = x, y
        compensate(there, reference, site.x, site.y, side, trial, level.bit_depth)
    else:
        left = clamp(site.x + (x >> VECTOR_BITS), -side - TAPS, reference.width)
        top = clamp(site.y + (y >> VECTOR_BITS), -side - TAPS, reference.height)
        there, stride = sample_at(reference, left, top), reference.stride
    cost = absolute_error(
        sample_at(level.current, site.x, site.y), level.current.stride, there, stride, side, side
    )
    stray = abs(x - site.parent.x) + abs(y - site.parent.y)
    cost += int(SMOOTHNESS / WHOLE * (stray * side * side << level.bit_depth - 8))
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
    column, row = site.x // (2 * COARSE_SIDE), site.y // (2 * COARSE_SIDE)
    for point in range(-1, 4):
        dx, dy = (0, 0) if point < 0 else (RING[point][0], RING[point][1])
        known = coarser.matches[
            clamp(row + dy, 0, coarser.rows - 1) * coarser.columns
            + clamp(column + dx, 0, coarser.columns - 1)
        ]
        if point < 0:
            site.parent.x, site.parent.y = 2 * known.x, 2 * known.y
        _try_whole(level, site, 2 * known.x, 2 * known.y)


@kernel
def _match_level(level: Level, coarser: Level, finest_step: int) -> None:
    site = local(Site)
    for row in range(level.rows):
        for column in range(level.columns):
            index = row * level.columns + column
            site.x, site.y, site.best = column * level.side, row * level.side, level.matches[index]
            best = site.best
            best.x, best.cost = 1, 1 << 30
            if coarser.rows:
                _start_from_coarser(level, site, coarser)
            reach = 0 if coarser.rows else COARSEST_RANGE * WHOLE
            for y in range(-reach, reach + 1, WHOLE):
                for x in range(-reach, reach + 1, WHOLE):
                    _try_whole(level, site, x, y)
            for known in (index - (column > 0), index - level.columns * (row > 0)):
                _try_whole(level, site, level.matches[known].x, level.matches[known].y)
            for _ in range(MAX_DESCENT):
                x, y = best.x, best.y
                for point in range(4):
                    _try(level, site, x + RING[point][0] * WHOLE, y + RING[point][1] * WHOLE)
                if best.x == x and best.y == y:
                    break
            step = WHOLE // 2
            while step >= finest_step:
                for point in range(0, 4, 2):
                    x, y, dx, dy = best.x, best.y, RING[point][0] * step, RING[point][1] * step
                    before = best.cost
                    if _try(level, site, x + dx, y + dy) >= before:
                        _try(level, site, x - dx, y - dy)
                step >>= 1


def match_blocks(
    current: list[Picture], reference: list[Picture], side: int, finest_step: int
) -> NDArray[np.void]:
    """A Match for each square of the first pictures of two pyramids, to `finest_step` sixteenths."""
    coarser = Level()
    for depth in reversed(range(len(current))):
        plane, size = current[depth].native.planes[0], COARSE_SIDE if depth else side
        matches = np.zeros((-(-plane.height // size), -(-plane.width // size)), Match.numpy_type())
        level = Level(current=plane, reference=reference[depth].native.planes[0], side=size, matches=matches)
        (level.rows, level.columns), level.bit_depth = matches.shape, current[0].format.bit_depth
        _match_level(level, coarser, WHOLE if depth else finest_step)
        coarser = level
    return matches
