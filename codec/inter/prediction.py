"""An inter block's whole prediction: its motion's, and a second one under a mask."""

from lievc.bitstream.closed_loop.blocks import (
    ALL_PLANES_AREA,
    AREA,
    MIN_BLOCK,
    UNUSED,
    Block,
    shifts_of,
)
from lievc.codec.frame_state import FrameState
from lievc.codec.inter.masks import Ramp, lay_ramp, mix, second_prevails
from lievc.codec.inter.motion import predict_inter
from lievc.jit import I16, Ptr, kernel, local, local_array


@kernel
def predict_motions(out: Ptr[I16], frame: FrameState, block: Block, planes: int) -> None:
    """Format 5.5."""
    node = block.node
    predict_inter(out, frame, node, block.motion, planes)
    if block.mask:
        second, ramp = local_array(I16, ALL_PLANES_AREA), local(Ramp)
        predict_inter(second, frame, node, block.second, planes)
        lay_ramp(ramp, block.mask, node)
        for plane in range(planes):
            own, (shift_x, shift_y) = out + plane * AREA, shifts_of(frame.syntax, plane)
            mix(
                own,
                own,
                second + plane * AREA,
                ramp,
                node.width >> shift_x,
                node.height >> shift_y,
                shift_x,
                shift_y,
            )


@kernel
def record_motion(frame: FrameState, block: Block) -> None:
    """Format 5.2. Under a mask, each square keeps the motion that prevails at its centre."""
    node, stride, ramp = block.node, frame.field.stride, local(Ramp)
    if block.intra:
        block.motion.references[0] = block.motion.references[1] = UNUSED
    if block.mask:
        lay_ramp(ramp, block.mask, node)
    motions = frame.field.motions + node.y // MIN_BLOCK * stride + node.x // MIN_BLOCK
    for y in range(MIN_BLOCK // 2, node.height, MIN_BLOCK):
        for x in range(MIN_BLOCK // 2, node.width, MIN_BLOCK):
            second = second_prevails(ramp, x, y)
            motions[y // MIN_BLOCK * stride + x // MIN_BLOCK] = block.second if second else block.motion
