"""The codec's integer predictor on the patches of Figure 2, to show what it loses against the float model."""

import numpy as np

from lievc.bitstream.closed_loop.blocks import MIN_BLOCK, STRIDE, UNUSED, VECTOR_BITS, Motion
from lievc.bitstream.coder import COUNT, Coder
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.codec.picture import Picture
from lievc.codec.predictors import learned
from lievc.codec.predictors.interface import MAX_PROPOSALS, References, Request, SearchTask
from lievc.codec.predictors.learned_model import Model
from lievc.encoder.predictors.learned import search_learned
from lievc.formats import VideoFormat
from lievc.lab.papers.wang import block_search
from lievc.lab.training.dense.cascade import MARGIN, SIDE
from lievc.lab.training.dense.operators import Array
from lievc.lab.training.dense.patches import CENTRE_SIDE, pairs_of

PER_PIXEL = 4
DEPTH, SCALE = 10, 4
FORMAT = VideoFormat(SIDE, SIDE, "400", DEPTH)


def corner(centres: Array) -> Array:
    """The part of each centre that the codec's smallest block covers."""
    return centres.reshape(-1, CENTRE_SIDE, CENTRE_SIDE)[:, :MIN_BLOCK, :MIN_BLOCK]


def integer_errors(patches: Array, model: Model) -> Array:
    """The errors on those corners, after a quarter-pel search and the encoder's own, with bits for free."""
    shifts = block_search.search(*pairs_of(patches), PER_PIXEL) * ((1 << VECTOR_BITS) // PER_PIXEL)
    # At the picture's corner there is no decoded border, which the float model lacks too.
    request = Request(width=MIN_BLOCK, height=MIN_BLOCK, planes=1, bit_depth=DEPTH)
    request.model = learned.build(model.to_stream_bytes()).model
    counter = Coder(mode=COUNT, costs=np.zeros(2 * CONTEXT_COUNT, np.int32))
    out, errors = np.zeros((STRIDE, STRIDE), np.int16), []
    for (before, after), (down, across) in zip(
        np.rint(SCALE * patches).astype(np.int16), shifts, strict=True
    ):
        picture = Picture.from_frame(FORMAT, (before,))
        request.picture, request.references = picture.native, References(pictures=[picture.native])
        start, target = Motion(references=[0, UNUSED]), after[MARGIN:, MARGIN:]
        start.vectors[0].x, start.vectors[0].y = across, down
        task = SearchTask(request=request, source=target, source_stride=SIDE, start=start, counter=counter)
        proposals = np.frombuffer(bytearray(bytes(start)) * MAX_PROPOSALS, Motion.numpy_type())
        count = search_learned(task, proposals)
        learned.predict_learned(request, Motion.from_buffer_copy(proposals[count - 1].tobytes()), out)
        errors.append((out[:MIN_BLOCK, :MIN_BLOCK] - target[:MIN_BLOCK, :MIN_BLOCK]) / SCALE)
    return np.array(errors)
