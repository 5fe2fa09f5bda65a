import numpy as np
import pytest

from lievc.bitstream.closed_loop.blocks import FrameSyntax
from lievc.bitstream.closed_loop.global_motion import MAX_VALUE, GlobalMotion, code_global_motion
from lievc.bitstream.coder import new_contexts, new_reader
from lievc.bitstream.contexts import CONTEXT_COUNT
from lievc.codec.predictors.warp_parameters import COUNT, NAMES, PERSPECTIVE, POLYNOMIAL, SLOPE_BITS
from lievc.encoder import split_merge
from lievc.encoder.estimation.compensation import compensate
from lievc.encoder.estimation.estimators import ESTIMATORS
from lievc.encoder.estimation.frame_pair import Region
from lievc.encoder.estimation.motion_model import IDENTITY, MotionModel
from lievc.encoder.search.effort import overridden
from lievc.formats import VideoFormat

WINDOW = Region(24, 8, 128, 128)
GREY = VideoFormat(128, 128, "400")
ZOOM, ROTATION = -0.015, 0.03
TURNING = np.array([[0.5, ZOOM, -ROTATION, 0, 0, 0], [0, ROTATION, ZOOM, 0, 0, 0], [0] * 6])
TILTING = np.array([[0] * 6, [0] * 6, [0, 8e-4, -5e-4, 0, 0, 0]])
BENDING = np.array([[0, 0, 0, 0, 0, 9e-4], [0, 0, 0, 0, -9e-4, 0], [0] * 6])


def moving(carphone, step, count):
    """Frame n is the first under n times `step`."""
    models = (MotionModel("polynomial", IDENTITY + n * step, WINDOW.centre) for n in range(count))
    kinds = (model.as_kind("perspective") if step[2].any() else model for model in models)
    return [(np.rint(compensate(carphone.frames[0][0], model, WINDOW)).astype(np.uint8),) for model in kinds]


def inter_bytes(coded):
    return sum(frame.size for frame in coded.frames[1:])


def test_a_turning_picture_costs_far_less_and_its_motion_is_recovered(round_trip, carphone):
    frames = moving(carphone, TURNING, 3)
    plain = round_trip(GREY, frames, qp=27, predictors="block")
    warped = round_trip(GREY, frames, qp=27, predictors="block,warp", tools={"global_motion": 0})
    assert inter_bytes(warped) < 0.7 * inter_bytes(plain) and warped.error < 1.02 * plain.error
    blocks = warped.traces[2].blocks
    parameters = np.repeat(blocks["parameters"], blocks["width"] * blocks["height"] // 64, axis=0)
    found = np.median(parameters[:, :4] + parameters[:, 4:8], axis=0) / 2**SLOPE_BITS
    assert found == pytest.approx([2 * ZOOM, 2 * ROTATION, 0, 0], abs=0.008)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_sends_global_motion_that_decodes(round_trip, carphone, estimator):
    coded = round_trip(GREY, moving(carphone, TURNING, 3), predictors="block,warp", estimator=estimator)
    assert coded.traces[2].element_bits["global motion"] > 20


@pytest.mark.parametrize("global_motion", [0, 1])
@pytest.mark.parametrize(
    ("model", "step", "group"),
    [(1, TILTING, slice(PERSPECTIVE, POLYNOMIAL)), (2, BENDING, slice(POLYNOMIAL, COUNT))],
)
def test_richer_models_are_used_when_asked_for(round_trip, carphone, model, step, group, global_motion):
    def curve(warp_model):
        """Several QPs, because a frame of a hundred bytes is a noisy measure."""
        tools, frames = {"warp_model": warp_model, "global_motion": global_motion}, moving(carphone, step, 2)
        tools |= {"masks": 0, "ranked_merge": 0}  # these mend some of what a poorer warp leaves
        return [round_trip(GREY, frames, qp=qp, predictors="block,warp", tools=tools) for qp in (22, 24, 26)]

    with overridden(time_price=3):  # so that the models differ, and not what is pruned
        poorer, richer = curve(model - 1), curve(model)
    assert not any(coded.traces[1].blocks["parameters"][:, group].any() for coded in poorer)
    assert any(coded.traces[1].blocks["parameters"][:, group].any() for coded in richer)
    if global_motion:  # sent block by block, the extra terms cost about what they save
        assert sum(map(inter_bytes, richer)) < 0.8 * sum(map(inter_bytes, poorer))
        assert all(rich.error < poor.error for rich, poor in zip(richer, poorer, strict=True))


@pytest.mark.parametrize("partition", ["rd", "split-merge"])
@pytest.mark.parametrize(
    "options",
    [
        {"predictors": "warp"},
        {"structure": "low-delay"},
        {"lossless": True},
        {"predictors": "block,lie,warp"},
    ],
)
def test_both_partitions_decode_and_ignore_threads(round_trip, small_clip, partition, options):
    frames = [
        tuple(p[: 44 >> (i > 0), : 58 >> (i > 0)].copy() for i, p in enumerate(f))
        for f in small_clip.frames[:5]
    ]
    options = {"predictors": "block,warp", "partition": partition, "tools": {"warp_model": 2}, **options}
    one, two = (round_trip(VideoFormat(58, 44), frames, threads=count, **options) for count in (1, 2))
    assert one.stream == two.stream


def test_split_merge_decides_the_tree_that_is_sent(round_trip, carphone, monkeypatch):
    chosen, choose = [], split_merge.choose_partition
    monkeypatch.setattr(
        "lievc.encoder.frame.choose_partition", lambda *a: chosen.append(choose(*a)) or chosen[0]
    )
    frames = [(carphone.frames[index][0][WINDOW.slices].copy(),) for index in (0, 3)]
    blocks = round_trip(GREY, frames, partition="split-merge").traces[1].blocks
    assert (blocks["width"] == chosen[0][blocks["y"] // 8, blocks["x"] // 8]).all()
    assert (blocks["width"] == blocks["height"]).all() and len(set(blocks["width"])) > 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_flat_frames_and_noise_send_no_global_motion(round_trip, noise_frames, estimator):
    format = VideoFormat(64, 64, "400")
    frames = [*((np.full((64, 64), level, np.uint8),) for level in (0, 0, 128)), *noise_frames(format)]
    options = {"estimator": estimator, "partition": "split-merge", "tools": {"warp_model": 2}}
    coded = round_trip(format, frames, predictors="block,warp", **options)
    assert all(frame.element_bits.get("global motion", 0) < 5 for frame in coded.traces)
    assert not coded.traces[1].blocks["parameters"].any()


def test_damaged_global_motion_stays_in_range():
    random, refused = np.random.default_rng(0), 0
    syntax = FrameSyntax(reference_counts=(1, 1), predictor_count=2, parameter_counts=(0, len(NAMES)))
    for _ in range(500):
        coder, whole = new_reader(random.bytes(64), new_contexts(np.full(CONTEXT_COUNT, 200))), GlobalMotion()
        code_global_motion(coder, syntax, whole)
        assert whole.motion.predictor < 2 and np.abs(whole.motion.parameters[:]).max() <= MAX_VALUE
        refused += coder.invalid
    assert refused
