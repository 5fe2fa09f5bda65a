"""Improvised streams of the closed loop, which reach what the encoder seldom or never chooses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lievc.bitstream.closed_loop.wiener_syntax import MAX_FILTERS
from lievc.bitstream.sequence import (
    BUILT_IN_PREDICTORS,
    LOSSY_TOOLS,
    STRUCTURES,
    PredictorName,
)
from lievc.codec.predictors.learned_model import FIELD_SHAPE, MAX_OPERATORS, Model
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue
from lievc.lab.vectors.recipes.layouts import FIRST_LOSSY, FIRST_TOOLS, layout, played

MOSTLY_INTER = {"intra": 0.1, "quad split": 0.6}
LONG_CODES = {
    "merge index": 0.75, "intra mode": 0.7, "transform kind": 0.7, "reference": 0.7, "predictor": 0.6,
    "merge offset": 0.6, "wiener classes": 0.85, "wiener use": 0.7,
}  # fmt: skip


def recipes() -> Iterator[Recipe]:
    yield from _tools()
    yield from _predictors()
    yield from _limits()
    yield from _structures()


def _tools() -> Iterator[Recipe]:
    format = VideoFormat(40, 24)
    make = played(layout(format, [4]), odds=MOSTLY_INTER)
    yield Recipe("tools-none", "No tool at all.", make, ["no tools", "predictor block"])
    for tool in FIRST_TOOLS[1:]:
        make = played(layout(format, [4], tools=[tool]), odds=MOSTLY_INTER)
        yield Recipe(f"tool-{tool.replace('_', '-')}", f"The tool {tool} alone.", make, [f"tool {tool}"])
    parts = layout(VideoFormat(136, 72), [5], BUILT_IN_PREDICTORS, tools=FIRST_LOSSY, references=4)
    uses = [f"tool {tool}" for tool in sorted(FIRST_LOSSY)] + ["merge index = 7", "flag wiener superblock"]
    make = played(parts, odds=MOSTLY_INTER | LONG_CODES | {"quad split": 0.5})
    yield Recipe("tools-all", "Every lossy tool and every predictor, over several superblocks.", make, uses)
    parts = layout(VideoFormat(24, 24, "444", 10), [3], ["lie"], tools=set(FIRST_TOOLS) - LOSSY_TOOLS)
    make = played(parts, largest={"golomb": 255})
    yield Recipe("tools-lossless", "Lossless, with every tool that it allows.", make, ["tool lossless"])
    parts = layout(VideoFormat(128, 64, "422"), [6], (), structure="intra", tools=FIRST_LOSSY)
    odds = {"intra mode is probable": 0.1, "last position": 0.6, "group coded": 0.1, "binary split": 0.6}
    uses = ["structure intra", "flag chroma mode"]
    yield Recipe("intra-modes", "Intra modes in blocks of every shape.", played(parts, odds=odds), uses)
    parts = layout(VideoFormat(24, 16, "400"), [MAX_FILTERS], structure="intra", tools=["wiener"])
    cues = {n: Cue(flags={"wiener use": [1, 1], "wiener classes": [1] * n + [0]}) for n in range(MAX_FILTERS)}
    uses = [f"wiener classes = {MAX_FILTERS - 1}"]
    yield Recipe("wiener-filters", "Each number of Wiener filters.", played(parts, cues=cues), uses)
    parts = layout(VideoFormat(128, 64, "444"), [3], tools=FIRST_LOSSY)
    odds = {"quad split": 0.2, "binary split": 0.3, "last position": 0.9, "skip": 0.2, "level above 0": 0.1}
    uses = ["block 64x64", "last position = 9"]
    yield Recipe("large-blocks", "Large transforms, filled far out.", played(parts, odds=odds), uses)


def _largest_model() -> bytes:
    chance = np.random.default_rng(0)
    shapes = FIELD_SHAPE, (2, MAX_OPERATORS, *Model.empty().generators.shape[2:])
    fields, generators = (chance.choice([-1023, -40, 0, 0, 1, 9, 1023], shape) for shape in shapes)
    return Model(fields.astype(np.int16), generators.astype(np.int16)).to_stream_bytes()


def _predictors() -> Iterator[Recipe]:
    odds = MOSTLY_INTER | {"parameters change": 0.8, "parameter groups": 0.6}
    formats = VideoFormat(56, 40, "422"), VideoFormat(56, 40, "420", 10), VideoFormat(56, 40, "444")
    for name, format in zip(BUILT_IN_PREDICTORS[1:], formats, strict=True):
        parts = layout(format, [6], [name], tools=FIRST_LOSSY, references=3)
        uses = [f"parameters of {name}", "tool global_motion", "tool temporal_merge"]
        make = played(parts, odds=odds)
        yield Recipe(f"parameters-{name}", f"All the parameters and procedures of `{name}`.", make, uses)
    for name, model, purpose in (
        ("largest", _largest_model(), "The most operators, with the largest weights."),
        ("empty", Model.empty().to_stream_bytes(), "A model with no field and no operator."),
    ):
        parts = layout(VideoFormat(32, 24), [4], [PredictorName("learned", 1, model)], tools=FIRST_LOSSY)
        uses = ["parameters of learned with an embedded model"]
        yield Recipe(f"model-{name}", purpose, played(parts, odds=odds), uses)


def _limits() -> Iterator[Recipe]:
    yield _closed_loop_limits()
    for width, height in ((16384, 1), (1, 16384)):
        parts = layout(VideoFormat(width, height, "400"), [1], tools=["binary_splits"])
        make = played(parts, odds={"quad split": 0, "binary split": 0, "luma coded": 0.1})
        yield Recipe(f"size-{width}x{height}", "The longest side.", make, [f"size {width}x{height}"])


def _closed_loop_limits() -> Recipe:
    extremes = {
        "frame header": 12, "reconstruction levels": 31, "wiener taps": 127, "global motion": 8191,
        "vector difference": 32767, "parameters": 32767,
    }  # fmt: skip
    flags = {"frame header": [1], "reconstruction levels": [1], "wiener use": [1], "global motion": [1]}
    flags |= {"skip": [0], "intra": [0], "merge": [0], "parameters change": [1], "parameter groups": [1]}
    cues = {
        unit: Cue(
            [qp],
            flags,
            {name: [sign * most, -sign * most] for name, most in extremes.items()}
            | {"frame header": [sign * 12, 0], "superblock qp": [sign * 63]},
        )
        for unit, (qp, sign) in enumerate([(0, 1), (63, -1)])
    }
    parts = layout(VideoFormat(16, 16), [2], ["warp"], tools=FIRST_LOSSY)
    uses = [f"{name} = {sign * most}" for name, most in extremes.items() for sign in (1, -1)]
    return Recipe("limits", "Values at the ends of their ranges.", played(parts, cues=cues), uses)


def _structures() -> Iterator[Recipe]:
    format = VideoFormat(16, 8, "400")
    odds = {"intra": 0.05, "merge": 0.3, "skip": 0.3, "reference": 0.65}
    fields: dict[str, Any] = {
        "references": 4,
        "tools": ["inherit_contexts", "temporal_merge", "trained_contexts"],
    }
    for structure in (name for name in STRUCTURES if name != "intra"):
        parts = layout(format, [1, -7, -1, -13, -19, 6, -3], structure=structure, **fields)
        uses = [f"structure {structure}", "several key groups", "reference = 3", "tool inherit_contexts"]
        purpose = f"The lists and parents of {structure}, over groups of uneven sizes."
        yield Recipe(f"structure-{structure}", purpose, played(parts, odds=odds), uses)
    for structure, dropped in zip(STRUCTURES, (6, 1, 3, 4), strict=True):
        groups = [5, -2, -11, 7] if structure == "low-delay" else [65, -3, -62, 11]
        parts = layout(format, groups, structure=structure, dropped_layers=dropped, **fields)
        uses = [f"structure {structure}", f"closed loop drops {dropped}"]
        purpose = f"{structure} that shows one frame in {2**dropped}."
        yield Recipe(f"dropped-{structure}", purpose, played(parts, odds=odds), uses)
