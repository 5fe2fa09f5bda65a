"""What the benchmark compares: its conditions, its rows, and the qualities of its peers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lievc.lab.rd.families import FAMILIES

VVENC = "vvenc-medium"
LONG_QP, LONG_FRAMES = 32, 100
INTRA_FRAMES = 2
SIMULATED_CORES = 8

CASES: dict[str, dict[str, Any]] = {
    "one-key": {},
    "periodic": {"keyint": 32},
    "low-delay": {"structure": "low-delay"},
    "intra": {"structure": "intra"},
}
"""The settings of each condition, which the peers follow."""


@dataclass(frozen=True)
class Contest:
    title: str
    rivals: Mapping[str, str | Mapping[str, Any]]
    """For each preset that takes part: a peer, or the settings of another lievc."""
    case: str = "one-key"
    clips: str = "natural"
    """Or `screen`, or `long`."""
    settings: Mapping[str, Any] = field(default_factory=dict)


AGAINST_VVENC = dict.fromkeys(("slow", "medium", "fast"), VVENC)
PAPERS = Contest(
    "the papers' predictors",
    {"medium": {"predictors": "block"}},
    settings={"predictors": "block,learned,lie,warp"},
)
CONTESTS = {
    "one-key": Contest("one key frame", AGAINST_VVENC),
    "periodic": Contest("a key frame every 32", AGAINST_VVENC, "periodic"),
    "low-delay": Contest("low delay", AGAINST_VVENC, "low-delay"),
    "intra": Contest("all intra", AGAINST_VVENC, "intra"),
    "screen": Contest("screen content", AGAINST_VVENC, clips="screen"),
    "svt": Contest("one key frame", {"fast": "svt-4"}),
    "x265": Contest(
        "one key frame", {"slow": "x265-veryslow", "medium": "x265-veryslow", "fast": "x265-medium"}
    ),
    "papers": PAPERS,
    "papers-low-delay": replace(PAPERS, title="the papers' predictors in low delay", case="low-delay"),
    "quantizer": Contest("the default quantizer", {"medium": {"quantizer": "uniform"}}),
    "mcot": Contest("--temporal mcot", {"medium": VVENC}, settings={"temporal": "mcot"}),
    "haar": Contest("--temporal mcot", {"medium": {"temporal": "haar"}}, settings={"temporal": "mcot"}),
    # Any VVC stream will do for timing its decoder, and VVenC's medium would take a quarter of an hour.
    "decoding": Contest(
        f"QP {LONG_QP}",
        {"slow": "vvenc-faster", "medium": "x265-medium", "fast": "x265-medium"},
        clips="long",
    ),
    "threads": Contest("two threads", {"fast": {}}, clips="long"),
    "cores": Contest(f"{SIMULATED_CORES} simulated cores", {"fast": {}, "medium": {}}, clips="long"),
}
OLDER_RIVAL = "x264-veryslow"
"""Joins the row `x265` in a saved report."""


def qualities_of(peer: str, case: str, clips: str) -> tuple[int, ...]:
    """Fixed, so that a saved curve can stand for a measured one. A long clip starts from two."""
    family = peer.partition("-")[0]
    if clips == "long":
        return (30, 35) if family == "vvenc" else (26, 31)
    if family == "vvenc" and case == "intra":
        return 22, 27, 32, 37
    return (20, 32, 44, 54, 62) if family == "svt" else FAMILIES[family].crfs
