"""Pan's Lie operators on top of block motion. See docs/papers/pan.md.

In order: each reference is warped by exp(tΘ), where t is its distance; two opposite references are blended
along a θ that the decoder solves for (`flow`); the result goes through Pan's first-order cascade; and two
more generators change its brightness and contrast.
"""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, Motion, is_bi
from lievc.codec.inter.flow import Pair, blend_along_flow
from lievc.codec.inter.interpolation import blend
from lievc.codec.inter.warping import (
    PADDED_AREA,
    PADDED_START,
    PADDED_STRIDE,
    extrapolate_border,
    slopes,
)
from lievc.codec.picture import copy_block
from lievc.codec.predictors.block import plane_size
from lievc.codec.predictors.interface import (
    Predictor,
    Request,
    reference_picture,
)
from lievc.codec.predictors.lie_parameters import (
    BRIGHTNESS,
    BRIGHTNESS_BITS,
    CASCADE,
    CONTRAST,
    CONTRAST_BITS,
    PARAMETERS,
    THETA_BITS,
    carry_lie,
    generator,
    inherit_lie,
    is_active,
    parameter_levels,
)
from lievc.codec.predictors.lie_references import (
    Alignment,
    agree,
    align_chroma,
    align_luma,
    are_opposite,
    first_side,
    skew_of,
    transform_reference,
)
from lievc.jit import (
    I16,
    LANES,
    Ptr,
    kernel,
    lane_index,
    load,
    local_array,
    maximum,
    minimum,
    store,
)


@kernel(lanes="width")
def _apply_cascade(out: Ptr[I16], request: Request, theta: Ptr[I16], plane: int, width: int) -> None:
    """Format 12.4. I + θ·L(I), Pan's equation 34, for all four operators at once."""
    layout, peak = reference_picture(request.references, 0, 0).planes[plane], (1 << request.bit_depth) - 1
    height = request.height >> layout.shift_y
    spare = local_array(I16, PADDED_AREA) + PADDED_START
    a, b, c, d = generator(theta)
    b, c = b << layout.shift_y >> layout.shift_x, c << layout.shift_x >> layout.shift_y
    copy_block(spare, PADDED_STRIDE, out, STRIDE, width, height)
    extrapolate_border(spare, width, height)
    for y in range(height):
        for x in range(0, width, LANES):
            u, v = (lane_index() + x) * 2 + 1 - width, 2 * y + 1 - height  # in half samples from the centre
            across, down = slopes(spare + y * PADDED_STRIDE + x)
            change = across * (u * a + v * b) + down * (u * c + v * d) + (1 << THETA_BITS + 1)
            moved = load(out + y * STRIDE + x) + (change >> THETA_BITS + 2)
            store(out + y * STRIDE + x, minimum(maximum(moved, 0), peak))


@kernel(lanes=8)
def _relight(out: Ptr[I16], request: Request, brightness: int, contrast: int) -> None:
    """Format 12.4. Contrast pivots on mid-grey."""
    peak, depth = (1 << request.bit_depth) - 1, request.bit_depth
    offset = (brightness << CONTRAST_BITS - BRIGHTNESS_BITS + depth - 8) - (contrast << depth - 1)
    for y in range(request.height):
        for i in range(y * STRIDE, y * STRIDE + request.width, LANES):
            samples = load(out + i)
            samples += (samples * contrast + offset + (1 << CONTRAST_BITS - 1)) >> CONTRAST_BITS
            store(out + i, minimum(maximum(samples, 0), peak))


@kernel
def predict_lie(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    """Format 12.4."""
    first, second = local_array(I16, AREA), local_array(I16, AREA)
    pair, alignment = local_array(Pair, 1)[0], local_array(Alignment, 1)[0]
    solves, aligned = are_opposite(request.references, motion), False
    for plane in range(request.planes):
        width, height = plane_size(request, plane)
        transform_reference(first, request, motion, first_side(motion), plane)
        if is_bi(motion):
            transform_reference(second, request, motion, 1, plane)
        if solves and plane == 0 and not agree(first, second, request):
            aligned = align_luma(alignment, pair, first, second, request, motion)
            blend_along_flow(out, pair, skew_of(request.references, motion), width, height, request.bit_depth)
        else:
            if aligned:
                align_chroma(alignment, first, second, request, motion, plane)
            other = second if is_bi(motion) else first
            blend(out + plane * AREA, first, other, width, height, request.bit_depth)
        if is_active(motion.parameters + CASCADE):
            _apply_cascade(out + plane * AREA, request, motion.parameters + CASCADE, plane, width)
    if motion.parameters[BRIGHTNESS] | motion.parameters[CONTRAST]:
        _relight(out, request, motion.parameters[BRIGHTNESS], motion.parameters[CONTRAST])


def build(embedded_model: bytes) -> Predictor:
    return Predictor(
        "lie",
        predict_lie,
        parameters=PARAMETERS,
        inherit=inherit_lie,
        carry=carry_lie,
        default=True,
        levels=parameter_levels(),
    )
