"""Deformed motion: an affine, perspective or polynomial map for each block. See docs/warp.md."""

from lievc.bitstream.closed_loop.blocks import AREA, STRIDE, UNUSED, Motion, is_bi
from lievc.codec.inter.interpolation import blend
from lievc.codec.inter.warping import Warp, warp_plane
from lievc.codec.predictors.block import plane_size, predict_block
from lievc.codec.predictors.interface import (
    MAX_PARAMETER_LIMIT,
    Parameter,
    Predictor,
    Request,
    reference_picture,
)
from lievc.codec.predictors.warp_inheritance import carry_warp, inherit_warp
from lievc.codec.predictors.warp_levels import parameter_levels
from lievc.codec.predictors.warp_neighbours import fit_neighbours
from lievc.codec.predictors.warp_parameters import GROUP_STARTS, NAMES, deforms, make_warp
from lievc.jit import I16, Ptr, kernel, local_array


@kernel
def predict_warp(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    """Format 12.3."""
    if not deforms(motion):
        predict_block(request, motion, out)
        return
    warps, spare = local_array(Warp, 2), local_array(I16, AREA)
    first, last = int(motion.references[0] == UNUSED), int(motion.references[1] != UNUSED)
    for side in range(first, last + 1):
        make_warp(warps[side], request.references, motion, side)
    for plane in range(request.planes):
        target = out + plane * AREA
        for side in range(first, last + 1):
            source = reference_picture(request.references, side, motion.references[side]).planes[plane]
            warp_plane(target if side == first else spare, STRIDE, source, warps[side], request)
        width, height = plane_size(request, plane)
        blend(target, target, spare if is_bi(motion) else target, width, height, request.bit_depth)


def build(embedded_model: bytes) -> Predictor:
    parameters = (Parameter(name, MAX_PARAMETER_LIMIT, i in GROUP_STARTS) for i, name in enumerate(NAMES))
    return Predictor(
        "warp",
        predict_warp,
        parameters=tuple(parameters),
        levels=parameter_levels(),
        inherit=inherit_warp,
        carry=carry_warp,
        combine=fit_neighbours,
    )
