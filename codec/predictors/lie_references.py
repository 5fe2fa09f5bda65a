"""The `lie` predictor's two references: warped as the stream says, then aligned by the decoder."""

from lievc.bitstream.closed_loop.blocks import (
    AREA,
    STRIDE,
    SUPERBLOCK,
    UNUSED,
    VECTOR_BITS,
    Motion,
    MotionVector,
    is_bi,
    log2,
)
from lievc.codec.inter.candidates import rescaled, set_vector
from lievc.codec.inter.flow import CELL, MOMENTS, SKEW_BITS, Pair, measure_pair, solve
from lievc.codec.inter.warping import (
    CONSTANT,
    WARP_BITS,
    U,
    V,
    Warp,
    warp_plane,
)
from lievc.codec.picture import copy_block
from lievc.codec.predictors.block import translate
from lievc.codec.predictors.interface import (
    References,
    Request,
    reference_distance,
    reference_picture,
)
from lievc.codec.predictors.lie_parameters import (
    THETA_BITS,
    WARP,
    deformation,
    is_active,
)
from lievc.jit import (
    I16,
    LANES,
    Array,
    Ptr,
    Struct,
    array,
    copy_struct,
    fold_products,
    inline,
    kernel,
    load_shorts,
    local,
    local_array,
    small_total,
    splat,
)

TILE = 16
TILES_PER_SIDE = SUPERBLOCK // TILE
LEAST_SHIFT = 3
MAX_SHIFT = 32
"""In sixteenths of a sample. Less than the least is left to the first-order step."""
KEPT_SIXTEENTHS = 14
"""A tile moves only if that cuts the difference between its two predictions to this share."""


class Alignment(Struct):
    shifts: Array[MotionVector] = array(TILES_PER_SIDE, TILES_PER_SIDE)
    """Added to the first vector of each tile, and taken from the second."""


@inline
def first_side(motion: Motion) -> int:
    return int(motion.references[0] == UNUSED)


@inline
def are_opposite(references: References, motion: Motion) -> bool:
    """Whether the frame lies between its two references."""
    if not is_bi(motion):
        return False
    return reference_distance(references, motion, 0) * reference_distance(references, motion, 1) < 0


@inline
def skew_of(references: References, motion: Motion) -> int:
    """How much more than half of the way the frame lies from the first reference, from -1 to 1."""
    first, second = reference_distance(references, motion, 0), reference_distance(references, motion, 1)
    return rescaled(1 << SKEW_BITS, first + second, first - second)


@kernel
def transform_reference(out: Ptr[I16], request: Request, motion: Motion, side: int, plane: int) -> None:
    """Format 12.4. One plane of one reference, moved and deformed, scaled to FINE_BITS."""
    if not is_active(motion.parameters + WARP):
        translate(out, STRIDE, request, motion, side, plane)
        return
    warp, vector, shift = local(Warp), motion.vectors[side], WARP_BITS - THETA_BITS
    a, b, c, d = deformation(request.references, motion, side)
    across, down = warp.terms[0], warp.terms[1]
    across[CONSTANT], across[U], across[V] = vector.x << WARP_BITS - VECTOR_BITS, a << shift, b << shift
    down[CONSTANT], down[U], down[V] = vector.y << WARP_BITS - VECTOR_BITS, c << shift, d << shift
    source = reference_picture(request.references, side, motion.references[side]).planes[plane]
    warp_plane(out, STRIDE, source, warp, request)


@kernel
def _shifted_tile(
    first: Ptr[I16],
    second: Ptr[I16],
    request: Request,
    motion: Motion,
    x: int,
    y: int,
    shift: MotionVector,
    plane: int,
) -> None:
    tile, moved = local(Request), local(Motion)
    copy_struct(tile, request)
    copy_struct(moved, motion)
    tile.x, tile.y = request.x + x, request.y + y
    tile.width, tile.height = min(TILE, request.width), min(TILE, request.height)
    for side in range(2):
        vector, time = moved.vectors[side], skew_of(request.references, motion) + (1 - 2 * side << SKEW_BITS)
        dx, dy = rescaled(shift.x, time, 1 << SKEW_BITS), rescaled(shift.y, time, 1 << SKEW_BITS)
        set_vector(vector, vector.x + dx, vector.y + dy)
        transform_reference(second if side else first, tile, moved, side, plane)


@inline
def _distance(first: Ptr[I16], second: Ptr[I16], width: int, height: int) -> int:
    sums = splat(0)
    for y in range(height):
        for x in range(0, width, LANES):
            sums += fold_products(
                abs(load_shorts(first + y * STRIDE + x) - load_shorts(second + y * STRIDE + x)), 1
            )
    return small_total(sums)


@kernel(lanes=8)
def agree(first: Ptr[I16], second: Ptr[I16], request: Request) -> bool:
    """Format 12.4.3."""
    limit = request.references.agreement * request.width * request.height
    return limit > 0 and _distance(first, second, request.width, request.height) < limit


@inline
def _solve_tile(pair: Pair, request: Request, x: int, y: int, width: int, height: int) -> tuple[int, int]:
    sums = local_array(int, MOMENTS)
    for moment in range(MOMENTS):
        sums[moment] = 0
        for row in range(y // CELL, (y + height) // CELL):
            for column in range(x // CELL, (x + width) // CELL):
                sums[moment] += pair.moments.sums[row][moment][column]
        sums[moment] >>= log2(width * height // (CELL * CELL))
    return solve(sums, VECTOR_BITS, MAX_SHIFT)


@kernel(lanes=8)
def align_luma(
    alignment: Alignment, pair: Pair, first: Ptr[I16], second: Ptr[I16], request: Request, motion: Motion
) -> bool:
    """Format 12.4.2.

    Move each tile of both predictions by its solved θ. Leaves `pair` measured; says if any moved.
    """
    measure_pair(pair, first, second, request.width, request.height)
    if is_active(motion.parameters + WARP):
        return False  # a warp already follows the motion within the block
    new_first, new_second, any_moved = local_array(I16, AREA), local_array(I16, AREA), False
    width, height = min(TILE, request.width), min(TILE, request.height)
    for y in range(0, request.height, TILE):
        for x in range(0, request.width, TILE):
            shift, at = alignment.shifts[y // TILE][x // TILE], y * STRIDE + x
            shift.x, shift.y = _solve_tile(pair, request, x, y, width, height)
            far = max(abs(shift.x), abs(shift.y)) >= LEAST_SHIFT
            before = _distance(first + at, second + at, width, height) if far else 0
            if far and before >= request.references.agreement * width * height:
                _shifted_tile(new_first, new_second, request, motion, x, y, shift, 0)
                if 16 * _distance(new_first, new_second, width, height) < KEPT_SIXTEENTHS * before:
                    copy_block(first + at, STRIDE, new_first, STRIDE, width, height)
                    copy_block(second + at, STRIDE, new_second, STRIDE, width, height)
                    any_moved = True
                    continue
            shift.x = shift.y = 0
    if any_moved:
        measure_pair(pair, first, second, request.width, request.height)
    return any_moved


@kernel
def align_chroma(
    alignment: Alignment, first: Ptr[I16], second: Ptr[I16], request: Request, motion: Motion, plane: int
) -> None:
    """Format 12.4.2."""
    new_first, new_second = local_array(I16, AREA), local_array(I16, AREA)
    layout = reference_picture(request.references, 0, 0).planes[plane]
    width, height = min(TILE, request.width) >> layout.shift_x, min(TILE, request.height) >> layout.shift_y
    for y in range(0, request.height, TILE):
        for x in range(0, request.width, TILE):
            shift, at = (
                alignment.shifts[y // TILE][x // TILE],
                (y >> layout.shift_y) * STRIDE + (x >> layout.shift_x),
            )
            if shift.x or shift.y:
                _shifted_tile(new_first, new_second, request, motion, x, y, shift, plane)
                copy_block(first + at, STRIDE, new_first, STRIDE, width, height)
                copy_block(second + at, STRIDE, new_second, STRIDE, width, height)
