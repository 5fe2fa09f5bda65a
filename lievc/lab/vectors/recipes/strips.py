"""Streams of the tool `wavefront`, valid and invalid."""

from collections.abc import Iterator
from dataclasses import replace

from lievc.formats import VideoFormat
from lievc.lab.vectors.freezing import Recipe
from lievc.lab.vectors.improviser import Cue, Score, improvise, rechecked
from lievc.lab.vectors.recipes.invalid import OUT_OF_RANGE, broken, key_frame_of, overstepping
from lievc.lab.vectors.recipes.layouts import ODDS, SCREEN, layout, played
from lievc.lab.vectors.spelling import Parts

TOOLS = {"wavefront", "binary_splits", "inherit_contexts", "trained_contexts", "rich_contexts"}
LARGE_BLOCKS = ODDS | {"quad split": 0.3, "binary split": 0.3, "last position": 0.3}
UNIT_SIZE = 40


def recipes() -> Iterator[Recipe]:
    yield from _valid()
    yield from _at_the_limits()


def _valid() -> Iterator[Recipe]:
    # The fourth block takes the candidate that, without the tool, is two superblocks to its right.
    flags = {"quad split": [0] * 4, "skip": [1] * 4, "merge": [0, 0, 0, 1], "merge index": [1, 1, 1, 0]}
    cues = {0: Cue(flags={"frame header": [1]}, signed={"superblock qp": [1, 4, 4]}), 1: Cue(flags=flags)}
    parts = layout(VideoFormat(192, 128, "400"), [2], tools=["wavefront"], references=4)
    make = played(parts, odds=ODDS | {"quad split": 0.2, "luma coded": 0.9}, cues=cues)
    yield Recipe("tool-wavefront", "The tool wavefront alone, in one strip.", make, ["tool wavefront"])

    odds = LARGE_BLOCKS | {"frame header": 1, "wiener use": 0.8, "reconstruction levels": 0.6}
    cues = {2: Cue(signed={"strips": [-1]})}
    for name, tools, purpose in (
        (
            "unequal",
            {"ranked_merge", "trained_intra"},
            "Three strips of five columns, and two in a child frame.",
        ),
        ("levels", {"lloyd_max"}, "Strips, with level offsets for each row."),
    ):
        parts = layout(VideoFormat(264, 72, "400"), [3], tools=TOOLS | tools | {"deblock", "wiener"})
        uses = ["strips = 2", "strips = -1", "process merged context"]
        yield Recipe(f"strips-{name}", purpose, played(parts, odds=odds, strips=3, cues=cues), uses)
    parts = layout(VideoFormat(136, 72), [1], tools=TOOLS | {"block_copy", "palette"})
    make = played(parts, odds=LARGE_BLOCKS | SCREEN | {"has palette": 0.1}, strips=3)
    purpose = "Strips in a screen frame, whose blocks see and copy across them."
    yield Recipe("strips-screen", purpose, make, ["strips = 2", "flag copies"])


def _row(columns: int) -> Parts:
    return layout(VideoFormat(64 * columns - 56, 8, "400"), [1], tools=["wavefront", "binary_splits"])


def _with_a_strip_of(size: int) -> Parts:
    """A unit of UNIT_SIZE bytes, whose second strip reads what happens to lie there."""
    parts = improvise(_row(2), Score(odds=LARGE_BLOCKS, strips=2, cues={0: Cue(strip_sizes=[size])}))
    [group] = parts.groups
    return replace(parts, groups=(replace(group, units=(group.units[0].ljust(UNIT_SIZE, b"\0"),)),))


def _at_the_limits() -> Iterator[Recipe]:
    yield Recipe(
        "strips-16", "The most strips.", played(_row(16), odds=LARGE_BLOCKS, strips=16), ["strips = 15"]
    )
    purpose = "A strip of no bytes."
    yield Recipe("strips-empty", purpose, lambda: bytes(rechecked(_with_a_strip_of(0))), ["strips = 1"])
    purpose = "A strip that is the whole unit."
    yield Recipe(
        "strips-whole", purpose, lambda: bytes(rechecked(_with_a_strip_of(UNIT_SIZE))), ["strips = 1"]
    )
    purpose = "A strip that is a byte longer than its unit"
    yield broken("strip-size", purpose, OUT_OF_RANGE, lambda: _with_a_strip_of(UNIT_SIZE + 1))
    for name, purpose, columns, strips in (
        ("17-strips", "17 strips", 17, 17),
        ("strips-columns", "More strips than columns", 2, 3),
    ):
        yield overstepping(name, purpose, _row(columns), Score(odds=LARGE_BLOCKS, strips=strips))
    yield broken("no-strips", "No strip", OUT_OF_RANGE, key_frame_of(_row(1), "1001"))
