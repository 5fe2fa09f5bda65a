"""What the learned operators act on: a block's prediction with its surround, scaled to FINE_BITS."""

from lievc.bitstream.blocks import AREA, STRIDE, SUPERBLOCK, UNUSED, Motion, is_bi
from lievc.codec.flow import Pair, blend_along_flow, measure_pair
from lievc.codec.interpolation import (
    EVEN_WEIGHT,
    FINE_BITS,
    MAX_WINDOW,
    PHASE_BITS,
    WEIGHT_BITS,
    displaced,
    interpolate,
)
from lievc.codec.picture import copy_block, under_luma
from lievc.codec.predictors.block import plane_size
from lievc.codec.predictors.interface import Request, reference_picture
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    inline,
    kernel,
    load,
    local_array,
    maximum,
    minimum,
    store,
)

ROW = MAX_WINDOW
ORIGIN = ROW + 1
"""Where the block starts in a window, which has one more sample on every side."""
MID_GRAY = 1 << (FINE_BITS - 1)


class Window(Struct):
    width: int
    height: int
    has_gap: bool
    blend: Array[I16] = array((SUPERBLOCK + 2) * ROW)
    gap: Array[I16] = array((SUPERBLOCK + 2) * ROW)
    """Half of the second reference less the first. Unset where there is only one."""
    above: Array[I16] = array(SUPERBLOCK)
    left: Array[I16] = array(SUPERBLOCK)
    """The decoded samples beside the block, less the blend there. Zero at the picture's edge."""


@inline
def limited(values: Vector, limit: int) -> Vector:
    return minimum(maximum(values, -limit), limit)


@inline
def _fetch(out: Ptr[I16], window: Window, request: Request, motion: Motion, side: int, plane: int) -> None:
    source = reference_picture(request.references, side, motion.references[side]).planes[plane]
    x = displaced(request.x, motion.vectors[side].x, source.shift_x) - (1 << PHASE_BITS)
    y = displaced(request.y, motion.vectors[side].y, source.shift_y) - (1 << PHASE_BITS)
    interpolate(out, ROW, source, x, y, window.width + 2, window.height + 2, request.bit_depth)


@kernel
def _mix(window: Window, weight: int) -> None:
    """Replace the two references by their blend and their gap."""
    for y in range(window.height + 2):
        for i in range(y * ROW, y * ROW + window.width + 2, LANES):
            first, second = load(window.blend + i), load(window.gap + i)
            mixed = first * (EVEN_WEIGHT - weight) + second * (EVEN_WEIGHT + weight)
            store(window.blend + i, (mixed + EVEN_WEIGHT) >> WEIGHT_BITS)
            store(window.gap + i, (second - first) >> 1)


@kernel
def open_window(window: Window, request: Request, motion: Motion, plane: int) -> None:
    window.width, window.height = plane_size(request, plane)
    window.has_gap = is_bi(motion)
    _fetch(window.blend, window, request, motion, motion.references[0] == UNUSED, plane)
    if window.has_gap:
        _fetch(window.gap, window, request, motion, 1, plane)
        _mix(window, motion.weight)
    current, shift = request.picture.planes[plane], FINE_BITS - request.bit_depth
    decoded, blend = under_luma(current, request.x, request.y), window.blend + ORIGIN
    for x in range(window.width):
        window.above[x] = (decoded[x - current.stride] << shift) - blend[x - ROW] if request.y else 0
    for y in range(window.height):
        window.left[y] = (decoded[y * current.stride - 1] << shift) - blend[y * ROW - 1] if request.x else 0


@kernel(lanes="width")
def solve_translation(window: Window, width: int) -> None:
    """Move the block's blend by the translations that carry one reference onto the other (see `flow`)."""
    first, second, pair = local_array(I16, AREA), local_array(I16, AREA), local_array(Pair, 1)[0]
    for y in range(window.height):
        for x in range(0, width, LANES):
            blend, gap = load(window.blend + ORIGIN + y * ROW + x), load(window.gap + ORIGIN + y * ROW + x)
            store(first + y * STRIDE + x, blend - gap)
            store(second + y * STRIDE + x, blend + gap)
    measure_pair(pair, first, second, width, window.height)
    blend_along_flow(first, pair, width, window.height, FINE_BITS)
    copy_block(window.blend + ORIGIN, ROW, first, STRIDE, width, window.height)
