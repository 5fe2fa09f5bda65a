import itertools
import json

import numpy as np
import pytest

import lievc
from lievc.bitstream.sequence import PluginName, SequenceHeader
from lievc.errors import InputError, StreamError
from lievc.formats import VideoFormat
from lievc.plugins import Parameter, numpy_filter, numpy_predictor, numpy_reference_maker, register
from tests.support import assert_same_frames, attempt, run

FAST = {"preset": "fast", "threads": 1}


def index_of(view):
    """Views do not tell, because a decoder that seeks would count otherwise."""
    return view._frame.plan.index


def oracle(frames):
    """Planes that only a cheat could know, and that any encoder will therefore choose."""
    return lambda frame, *_: [plane.astype(int) * (frame.peak + 1 >> 8) for plane in frames[index_of(frame)]]


@pytest.mark.parametrize(
    ("before", "tools", "order"),
    [
        ("deblock", {}, ["mine", "deblock", "wiener"]),
        ("wiener", {}, ["deblock", "mine", "wiener"]),
        (None, {}, ["deblock", "wiener", "mine"]),
        ("wiener", {"deblock": 0, "wiener": 0}, ["mine"]),
    ],
)
def test_a_filter_runs_in_its_place(small_clip, before, tools, order):
    register(numpy_filter("mine", oracle(small_clip.frames), before=before))
    stream = lievc.encode(small_clip, frames=1, filters="mine", tools=tools, **FAST)
    (trace,) = lievc.trace(stream)
    assert list(trace.filter_inputs) == order
    assert_same_frames(
        [[*trace.filter_inputs.values(), trace.frame][order.index("mine") + 1]], small_clip.frames[:1]
    )


def test_a_filter_is_used_only_in_the_planes_and_superblocks_where_it_helps(carphone):
    def apply(frame, parameters):
        luma, u, v = oracle(carphone.frames)(frame)
        luma[:, 64:] = 0
        return luma, u * 0, v

    register(numpy_filter("patchy", apply, before=None))
    (trace,) = lievc.trace(lievc.encode(carphone, frames=1, filters="patchy", **FAST))
    (y, u, _), source = trace.filter_inputs["patchy"], carphone.frames[0]
    assert_same_frames([trace.frame], [(np.hstack([source[0][:, :64], y[:, 64:]]), u, source[2])])


def test_both_sides_see_the_same_view_parameters_and_weights(small_clip):
    seen = []
    names = "planes prediction residual qp_map intra skip block_width block_height distances references qp"

    def apply(frame, parameters):
        assert (frame.weights, parameters.tolist()) == (b"sent", [3, -32767, index_of(frame)])
        seen.append({name: getattr(frame, name) for name in names.split()})
        return [oracle(small_clip.frames)(frame)[0], *frame.planes[1:]]

    stage = {"apply": apply, "fit": lambda frame, source: [2.6, -1e9, index_of(frame)], "before": "deblock"}
    register(numpy_filter("viewer", weights=b"sent", **stage))
    stream = lievc.encode(small_clip, frames=3, filters="viewer", qp=20, **FAST)
    register(numpy_filter("viewer", weights=b"ignored", **stage))
    lievc.decode(stream, threads=1)
    np.testing.assert_equal(seen[3:], seen[:3])
    assert [view["distances"] for view in seen[:3]] == [[], [2], [1, -1]]
    assert seen[0]["intra"].all() and not seen[2]["intra"].all()
    for view in seen:
        np.testing.assert_array_equal(
            (view["prediction"][0] + view["residual"][0]).clip(0, 1023), view["planes"][0]
        )


@pytest.mark.parametrize(
    "options",
    [FAST, FAST | {"structure": "low-delay"}, {"preset": "slow", "threads": 2}, FAST | {"lossless": True}],
)
def test_blocks_choose_a_made_reference_that_is_good(small_clip, options):
    perfect = oracle(small_clip.frames)
    register(numpy_reference_maker("cheat", lambda frame: None if index_of(frame) == 2 else perfect(frame)))
    register(numpy_reference_maker("gray", lambda frame: [np.full(shape, 99) for shape in frame.shapes]))
    for trace in lievc.trace(lievc.encode(small_clip, frames=6, reference_makers="gray,cheat", **options)):
        if trace.index not in (0, 2):
            assert (trace.blocks["reference"] == trace.index).any(1).all() and trace.size < 24


def test_a_stream_without_plug_ins_does_not_list_them_and_info_names_those_of_another(clip, forget_plug_ins):
    register(numpy_filter("same", lambda frame, _: frame.planes, weights=b"abc", version=3))
    for names in ("", "same"):
        run("encode", clip, "-o", f"{names}.lie", "--frames=1", "--preset=fast", "--filters", names)
    assert "plugins" not in json.loads(run("info", ".lie", "--json").out)["tools"]
    forget_plug_ins()
    assert "loop filter same, version 3, with 3 bytes of weights" in run("info", "same.lie").out
    attempt("decode", "same.lie", "-o", "a.y4m").refused(3, "needs the loop filter plug-in 'same', version 3")


@pytest.mark.parametrize(
    ("plugins", "phrase"),
    [
        ([PluginName("loop filter", "a")] * 2, "twice"),
        ([PluginName("reference maker", name) for name in "abc"], "more than 2 reference makers"),
    ],
)
def test_bad_lists_in_a_header(plugins, phrase):
    header = SequenceHeader(
        VideoFormat(8, 8), structure="intra", tools=frozenset({"plugins"}), plugins=plugins
    )
    with pytest.raises(StreamError, match=phrase):
        SequenceHeader.from_bytes(header.to_bytes())


def test_other_pictures_in_the_decoder_are_blamed_on_the_plug_in(small_clip):
    register(numpy_filter("drifting", oracle(small_clip.frames)))
    stream = lievc.encode(small_clip, frames=1, filters="drifting", **FAST)
    register(numpy_filter("drifting", oracle(small_clip.frames[1:])))
    with pytest.raises(
        StreamError, match=r"^the plug-in's pictures differ.*loop filter 'drifting'"
    ) as caught:
        lievc.decode(stream)
    assert "damaged" not in str(caught.value)


def test_lossless_coding_fails_rather_than_be_inexact(small_clip):
    calls = itertools.count()

    def wobbling(planes):
        return [plane + next(calls) % 5 for plane in planes]

    register(
        numpy_predictor("wobbly", [Parameter("p", 1)], lambda b, _: wobbling(b.moved()), lambda *_: [[0]])
    )
    register(numpy_reference_maker("wobbly", lambda frame: wobbling(frame.references[0])))
    for setting, kind in (("predictors", "predictor"), ("reference_makers", "reference maker")):
        with pytest.raises(InputError, match=f"{kind} 'wobbly' gives different samples"):
            lievc.encode(small_clip, frames=2, lossless=True, **FAST, **{setting: "wobbly"})


MISTAKEN = """
import numpy as np
from lievc.plugins import *
def helper(frame):
    return {0}
def mine(frame, *rest):
    return helper(frame)
register({1})
"""


@pytest.mark.parametrize(
    ("result", "stage", "flag", "phrase"),
    [
        ("np.stack([])", "numpy_filter('m', mine)", "filters", "line 5): ValueError"),
        ("frame.luma", "numpy_filter('m', mine)", "filters", "no attribute 'luma'; it has block_height, "),
        ("None", "numpy_filter('m', mine)", "filters", "line 6): apply returned NoneType"),
        ("frame.planes[0]", "numpy_filter('m', mine)", "filters", "expected a list of [(48, 64), (24, 32)"),
        ("[p / 2 for p in frame.planes]", "numpy_filter('m', mine)", "filters", "only integers"),
        ("[[1]]", "numpy_filter('m', print, mine)", "filters", "a flat list"),
        (
            "0",
            "numpy_filter('m', mine, before='sao')",
            "filters",
            "line 8: loop filter 'm' cannot run before",
        ),
        ("0", "numpy_filter('m', 3)", "filters", "must be a function"),
        ("0", "numpy_filter(mine, 'm')", "filters", "line 8: the first argument is the plug-in's name"),
        ("0", "mine", "filters", "line 8: register takes a stage, such as"),
        ("0", "numpy_filter('other', mine)", "filters", "load a plug-in with --plugin FILE"),
        ("0", "numpy_filter('m', mine)", "allocators", "name it in --filters"),
        (
            "frame.references[5]",
            "numpy_reference_maker('m', mine)",
            "reference-makers",
            "line 5): IndexError",
        ),
        ("np.nan", "numpy_allocator('m', mine)", "allocators", "NaN"),
        ("[1, 2]", "numpy_allocator('m', mine)", "allocators", "(rows, columns)"),
    ],
)
def test_a_mistake_is_one_line_that_points_at_the_author(clip, result, stage, flag, phrase):
    clip.with_name("mine.py").write_text(MISTAKEN.format(result, stage), "utf-8")
    words = "--frames=2", "--preset=fast", "--plugin=mine.py", f"--{flag}=m"
    attempt("encode", clip, "-o", "a.lie", *words).refused(2, phrase)
    assert not clip.with_name("a.lie").exists()


def test_a_trace_holds_the_prediction_the_unfiltered_picture_and_the_levels(carphone):
    stream = lievc.encode(carphone, frames=3, qp=24, tools={"deep_samples": 0}, **FAST)
    for trace in lievc.trace(stream):
        for guess, residual, whole, levels in zip(
            trace.prediction, trace.residual, trace.unfiltered, trace.levels, strict=True
        ):
            np.testing.assert_array_equal((guess + residual).clip(0, 255), whole)
            scale = trace.frame[0].shape[0] // whole.shape[0]
            for x, y, width, height in trace.blocks[["x", "y", "width", "height"]].tolist():
                area = np.s_[y // scale : (y + height) // scale, x // scale : (x + width) // scale]
                assert levels[area].any() == residual[area].any() or scale > 1
                assert levels[area].any() or not residual[area].any()
        assert trace.index or (trace.unfiltered[0] != trace.frame[0]).any()
