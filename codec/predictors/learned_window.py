"""What the learned operators act on: a block's prediction with its surround, scaled to FINE_BITS."""

from lievc.bitstream.closed_loop.blocks import AREA, MAX_PARAMETERS, STRIDE, SUPERBLOCK, UNUSED, Motion, is_bi
from lievc.codec.inter.flow import Pair, blend_along_flow
from lievc.codec.inter.interpolation import FINE_BITS, MAX_WINDOW, PHASE_BITS, displaced, interpolate
from lievc.codec.picture import copy_block, under_luma
from lievc.codec.predictors.block import plane_size
from lievc.codec.predictors.interface import Request, reference_picture
from lievc.codec.predictors.lie_references import Alignment, align_chroma, align_luma, skew_of
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    Vector,
    array,
    copy_struct,
    inline,
    kernel,
    load,
    local,
    local_array,
    maximum,
    minimum,
    store,
    zero_items,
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
    aligned: bool
    alignment: Alignment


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
def _mix(window: Window) -> None:
    """Format 12.6. Replace the two references by their blend and their gap."""
    for y in range(window.height + 2):
        for i in range(y * ROW, y * ROW + window.width + 2, LANES):
            first, second = load(window.blend + i), load(window.gap + i)
            store(window.blend + i, (first + second + 1) >> 1)
            store(window.gap + i, (second - first) >> 1)


@kernel
def open_window(window: Window, request: Request, motion: Motion, plane: int) -> None:
    """Format 12.6."""
    window.width, window.height = plane_size(request, plane)
    window.has_gap = is_bi(motion)
    _fetch(window.blend, window, request, motion, motion.references[0] == UNUSED, plane)
    if window.has_gap:
        _fetch(window.gap, window, request, motion, 1, plane)
        _mix(window)
    current, shift = request.picture.planes[plane], FINE_BITS - request.bit_depth
    decoded, blend = under_luma(current, request.x, request.y), window.blend + ORIGIN
    for x in range(window.width):
        window.above[x] = (decoded[x - current.stride] << shift) - blend[x - ROW] if request.y else 0
    for y in range(window.height):
        window.left[y] = (decoded[y * current.stride - 1] << shift) - blend[y * ROW - 1] if request.x else 0


@kernel(lanes="width")
def solve_translation(window: Window, request: Request, motion: Motion, plane: int, width: int) -> None:
    """Format 12.6.

    Move the block by the translations that carry one reference onto the other, as `lie` solves them.

    Luma comes first, and leaves its alignment in the window for chroma.
    """
    first, second, plain = local_array(I16, AREA), local_array(I16, AREA), local(Motion)
    blend, gap = window.blend + ORIGIN, window.gap + ORIGIN
    copy_struct(plain, motion)
    zero_items(plain.parameters, MAX_PARAMETERS)
    for y in range(window.height):
        for x in range(0, width, LANES):
            store(first + y * STRIDE + x, load(blend + y * ROW + x) - load(gap + y * ROW + x))
            store(second + y * STRIDE + x, load(blend + y * ROW + x) + load(gap + y * ROW + x))
    pair = local_array(Pair, 1)[0]
    if plane == 0:
        window.aligned = align_luma(window.alignment, pair, first, second, request, plain)
    else:
        align_chroma(window.alignment, first, second, request, plain, plane)
    for y in range(window.height if window.aligned else 0):
        for x in range(0, width, LANES):
            store(blend + y * ROW + x, (load(second + y * STRIDE + x) + load(first + y * STRIDE + x)) >> 1)
            store(gap + y * ROW + x, (load(second + y * STRIDE + x) - load(first + y * STRIDE + x)) >> 1)
    if plane == 0:
        blend_along_flow(first, pair, skew_of(request.references, motion), width, window.height, FINE_BITS)
        copy_block(blend, ROW, first, STRIDE, width, window.height)
