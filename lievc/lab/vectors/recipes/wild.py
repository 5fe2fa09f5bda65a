"""Improvised streams with huge values.

The seeds are those that make the most clamps and wraps of the reference decoder change a value.
"""

from collections.abc import Iterator

from lievc.conformance.open_loop.links import Switches
from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue
from lievc.lab.vectors.recipes.layouts import FIRST_LOSSY, layout, opening, played

WILD_ODDS = {
    "intra": 0.1, "quad split": 0.7, "binary split": 0.3, "parameters change": 0.8, "parameter groups": 0.7,
    "level above 1": 0.8, "reference": 0.7, "skip": 0.6,
}  # fmt: skip
WILD_SIZES = {"parameters": 32767, "golomb": 16000, "wiener taps": 127, "global parameter": 15}


def recipes() -> Iterator[Recipe]:
    yield from _closed_loop()
    yield from _open_loop()


def _closed_loop() -> Iterator[Recipe]:
    near = {"vector difference": 15, "global motion": 63}
    far = {"vector difference": 32767, "global motion": 8191}
    for name, vectors, qp, seed in (
        ("warp", near, 20, 5),
        ("warp", far, 57, 0),
        ("lie", far, 57, 0),
        ("learned", far, 57, 7),
    ):
        parts = layout(VideoFormat(48, 40, "420", 10), [4], [name], tools=FIRST_LOSSY, references=4)
        yield Recipe(
            f"wild-{name}{'-near' * (vectors is near)}",
            f"Huge levels, taps and parameters of `{name}`, so that clamps and wraps act.",
            played(parts, qp=qp, odds=WILD_ODDS, largest=WILD_SIZES | vectors, wildness=0.3, seed=seed),
            [f"parameters of {name}"],
        )
    parts = layout(
        VideoFormat(16, 16, "400"),
        [15],
        ["warp"],
        tools=FIRST_LOSSY - {"wiener"},
        references=4,
        structure="low-delay",
    )
    make = played(parts, qp=20, odds=WILD_ODDS, largest={"parameters": 32767}, wildness=0.3)
    yield Recipe(
        "wild-distances", "`warp` from references too far to scale to.", make, ["parameters of warp"]
    )


def _open_loop() -> Iterator[Recipe]:
    odds = {"sides": 0.3, "merge": 0.3, "split": 0.8, "subband coded": 0.9, "nonzero": 0.5, "size": 0.9}
    every, plain = Switches._fields, Switches._fields[:-2]
    for name, switches, vector, seed in (
        ("mcot-adaptive", every, 1000, 2),
        ("mcot", plain, 15, 2),
        ("haar", plain, 15, 1),
    ):
        mode = name.removesuffix("-adaptive")
        parts, largest = (
            layout(VideoFormat(16, 16, "400"), [5], (), temporal=mode),
            {"vector": vector, "size": 1 << 24},
        )
        yield Recipe(
            f"open-wild-{name}",
            f"Huge indices in {mode}, so that clamps and wraps act.",
            played(
                parts,
                odds=odds,
                largest=largest,
                wildness=0.5,
                seed=seed,
                cues={0: Cue(opening(63, *switches))},
            ),
            [f"temporal {mode}", "open qp 63"],
        )
