"""Improvised streams of the open loop."""

from collections.abc import Iterator, Sequence
from functools import partial

from lievc.bitstream.sequence import PredictorName
from lievc.conformance.open_loop.links import Switches
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue, Score, improvise
from lievc.lab.vectors.recipes.layouts import block_band, key_frame_unit, layout, opening, played


def recipes() -> Iterator[Recipe]:
    every = Switches._fields
    motion = {"sides": 0.35, "merge": 0.4, "split": 0.7, "candidate": 0.65}
    for mode, format, groups, switches, dropped in (
        ("mcot", VideoFormat(27, 19, "420", 10), [5], every, 0),
        ("mcot", VideoFormat(19, 11, "422", 8), [7], ("bidirectional",), 2),
        ("mcot", VideoFormat(1, 1, "444", 8), [65, -1], every, 0),
        ("mcot", VideoFormat(2, 17, "400", 10), [3, 1], ("subpixel", "quadtree"), 6),
        ("haar", VideoFormat(73, 9, "400", 8), [6], every, 0),
        ("haar", VideoFormat(17, 15, "444", 10), [8], ("smooth_motion",), 1),
        ("haar-no-update", VideoFormat(19, 9, "422", 10), [4], ("quadtree", "bidirectional"), 0),
    ):
        parts = layout(format, groups, (), temporal=mode, dropped_layers=dropped)
        sampling = f"{format.chroma} at {format.bit_depth} bits"
        yield Recipe(
            f"open-{format.chroma}-{format.bit_depth}",
            f"{mode} in {sampling}, with {', '.join(switches) if switches != every else 'every switch'}.",
            played(parts, odds=motion, largest={"vector": 15}, cues={0: Cue(opening(24, *switches))}),
            [f"open loop {sampling}", f"open loop drops {dropped}", *(f"{name} on" for name in switches)],
        )
    parts = layout(VideoFormat(40, 24, "400"), [4], (), temporal="haar-no-update")
    cue = Cue(opening(24, "subpixel", "bidirectional"))
    odds = motion | {"sides": 0.2, "candidate": 0.8, "subband coded": 0.3}
    make = played(parts, odds=odds, seed=1, cues={0: cue})
    uses = ["open candidate = 3", "open candidate = 4"]
    yield Recipe("open-candidates", "Merges with the last of five candidates.", make, uses)
    uses = ["flag open takes blocks"]
    yield Recipe("open-block-band-shift", "A block band with the largest shift.", _shifted_block_band, uses)
    make = partial(_shifted_block_band, [PredictorName("block", 1000), "no such plug-in"])
    yield Recipe("open-block-band-predictors", "A block band ignores the header's predictors.", make, uses)
    yield _open_loop_limits()


def _open_loop_limits() -> Recipe:
    flags = {"merge": [0], "sides": [0], "band coded": [1]}
    cues = {
        0: Cue(opening(0, "subpixel"), flags, {"vector": [4000, -4000], "step": [70], "level": [16, -16]}),
        1: Cue([], flags, {"step": [-108], "level": [-32, 32]}),
    }
    parts = layout(VideoFormat(8, 8, "400"), [2], (), temporal="haar")
    make = played(parts, cues=cues, odds={"subband coded": 1, "nonzero": 0.5})
    uses = ["open qp 0", "open vector = 4000", "open step = 70", "open step = -108", "open level = -32"]
    return Recipe("open-limits", "Vectors and quantizers at the ends of their ranges.", make, uses)


def _shifted_block_band(predictors: Sequence[PredictorName | str] = ()) -> bytes:
    format = VideoFormat(13, 11, "400")
    score = block_band(key_frame_unit(format, Score(qp=12)), shift=7)
    return bytes(improvise(layout(format, [1], predictors, temporal="haar"), score))
