"""A compiled predictor plug-in: block motion times a gain, as in a fade.

lievc encode clip.y4m -o clip.lie --plugin fade.py --predictors block,fade
"""

from lievc.jit import I16, Ptr, kernel, local_array
from lievc.plugins import (
    AREA,
    STRIDE,
    Motion,
    Parameter,
    Predictor,
    Request,
    SearchTask,
    predict_block,
    register,
)

UNIT = 64


@kernel(vectorize=True)
def predict(request: Request, motion: Motion, out: Ptr[I16]) -> None:
    predict_block(request, motion, out)
    peak, gain = (1 << request.bit_depth) - 1, UNIT + motion.parameters[0]
    for y in range(request.height):
        for i in range(y * STRIDE, y * STRIDE + request.width):
            out[i] = min((out[i] * gain + UNIT // 2) // UNIT, peak)


@kernel(vectorize=True)
def search(task: SearchTask, proposals: Ptr[Motion]) -> int:
    request, moved, wanted, found = task.request, local_array(I16, AREA), 1, 1
    predict_block(request, task.start, moved)
    for y in range(request.height):
        for x in range(request.width):
            wanted += task.source[y * task.source_stride + x]
            found += moved[y * STRIDE + x]
    proposals[0].parameters[0] = min(round(UNIT * wanted / found) - UNIT, UNIT)
    return 1


register(Predictor("fade", predict, search, (Parameter("gain", limit=UNIT),)))
