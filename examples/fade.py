"""A compiled predictor plug-in: block motion plus a brightness offset."""

from lievc.bitstream.blocks import AREA, STRIDE, Motion
from lievc.codec.predictors.block import predict_block
from lievc.codec.predictors.interface import Request, SearchTask
from lievc.jit import I16, Ptr, kernel, local_array
from lievc.plugins import Parameter, Predictor, register


@kernel(vectorize=True)
def predict(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    predict_block(request, motion, out)
    peak, offset = (1 << request.bit_depth) - 1, motion.parameters[0]
    for y in range(request.height):
        for i in range(y * STRIDE, y * STRIDE + request.width):
            out[i] = min(max(out[i] + offset, 0), peak)


@kernel(vectorize=True)
def search(task: SearchTask, proposals: Ptr[Motion]) -> int:
    request, moved, error = task.request, local_array(I16, AREA), 0
    predict_block(request, task.start, moved)
    for y in range(request.height):
        for x in range(request.width):
            error += task.source[y * task.source_stride + x] - moved[y * STRIDE + x]
    proposals[0].parameters[0] = round(error / (request.width * request.height))
    return 1


register(Predictor("fade", predict, search, (Parameter("offset", limit=255),)))
