"""Plug-ins that depend on their surroundings, under the tools that mix and reorder motions."""

import numpy as np
import pytest

import lievc
from lievc.encoder.stream import Encoder
from lievc.plugins import Parameter, numpy_predictor, numpy_reference_maker, register
from tests.support import assert_same_frames

TOOLS = {"masks": 1, "ranked_merge": 1}


def round_trip(clip, count, **options):
    """The traces of a stream that decodes to the encoder's reconstruction."""
    encoded, settings = [], lievc.Settings(threads=1, tools=TOOLS, **options)
    with Encoder(clip.format, settings, encoded.append) as encoder:
        stream = b"".join([*map(encoder.push, clip.frames[: 2 * count : 2]), encoder.finish()])
    assert_same_frames(lievc.decode(stream), (frame.reconstruction for frame in encoded))
    return list(lievc.trace(stream))


def has_masks(traces):
    return any(trace.element_bits["second motion"] for trace in traces)


@pytest.mark.parametrize("rate", [{"qp": 20}, {"lossless": True}], ids=str)
def test_a_predictor_sees_the_same_surroundings_on_both_sides(small_clip, rate):
    def predict(block, parameters):
        lines = [*(block.above or [])[:1], *(block.left or [])[:1]]
        vectors = [vector for each in block.neighbours.values() for vector in each.vectors]
        digest = sum(int(line.sum()) for line in lines) + round(16 * np.sum(vectors))
        luma, *chroma = block.moved()
        luma[-1, -1] += digest % 7
        return [luma, *chroma]

    register(numpy_predictor("nosy", [Parameter("p", 1)], predict, lambda *_: [[0]]))
    traces = round_trip(small_clip, 3, predictors="nosy", preset="medium", **rate)
    assert has_masks(traces)


@pytest.mark.parametrize(
    "options", [{"preset": "slow"}, {"preset": "medium", "structure": "low-delay"}], ids=str
)
def test_a_made_reference_is_mixed_with_the_others(small_clip, options):
    def make(frame):
        """True to the source on one side of a slanted line, so that blocks need both kinds of reference."""
        planes = [plane.copy() for plane in frame.references[0]]
        source = small_clip.frames[2 * frame._frame.plan.index][0].astype(int) * (frame.peak + 1 >> 8)
        rows, columns = np.indices(source.shape)
        planes[0] = np.where((rows + columns) % 37 < 18, source, 0)
        return planes

    register(numpy_reference_maker("striped", make))
    traces = round_trip(small_clip, 5, reference_makers="striped", qp=22, **options)
    made = np.concatenate([(trace.blocks["reference"] == trace.index).any(1) for trace in traces[1:]])
    assert made.any() and not made.all() and has_masks(traces)
