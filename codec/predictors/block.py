"""Block motion: one translation for each reference."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, UNUSED, Motion, is_bi
from lievc.codec.inter.interpolation import blend, displaced, interpolate
from lievc.codec.predictors.interface import Predictor, Request, reference_picture
from lievc.jit import I16, Ptr, inline, kernel, local_array


@inline
def plane_size(request: Request, plane: int) -> tuple[int, int]:
    layout = reference_picture(request.references, 0, 0).planes[plane]
    return request.width >> layout.shift_x, request.height >> layout.shift_y


@kernel
def translate(out: Ptr[I16], stride: int, request: Request, motion: Motion, side: int, plane: int) -> None:
    """Format 8.7. One plane of one reference under the block, scaled to FINE_BITS."""
    source = reference_picture(request.references, side, motion.references[side]).planes[plane]
    x = displaced(request.x, motion.vectors[side].x, source.shift_x)
    y = displaced(request.y, motion.vectors[side].y, source.shift_y)
    width, height = plane_size(request, plane)
    interpolate(out, stride, source, x, y, width, height, request.bit_depth)


@kernel
def predict_plane(out: Ptr[I16], request: Request, motion: Motion, plane: int) -> None:
    translate(out, STRIDE, request, motion, motion.references[0] == UNUSED, plane)
    second = out
    if is_bi(motion):
        second = local_array(I16, AREA)
        translate(second, STRIDE, request, motion, 1, plane)
    width, height = plane_size(request, plane)
    blend(out, out, second, width, height, request.bit_depth)


@kernel
def predict_block(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    """Format 8.7."""
    for plane in range(request.planes):
        predict_plane(out + plane * AREA, request, motion, plane)


def build(embedded_model: bytes) -> Predictor:
    return Predictor("block", predict_block)
