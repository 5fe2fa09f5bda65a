"""What the recipes for improvised streams share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import STREAM_TOOLS, PredictorName, SequenceHeader
from lievc.conformance.open_loop.links import Switches
from lievc.formats import VideoFormat
from lievc.lab.vectors.improviser import Cue, Score, improvise
from lievc.lab.vectors.spelling import Parts
from lievc.tools import IN_STREAMS, Scope

FIRST_TOOLS = STREAM_TOOLS[: STREAM_TOOLS.index("plugins")]
"""Those of the first release."""
LATER_TOOLS = frozenset(STREAM_TOOLS) - set(FIRST_TOOLS)
FIRST_LOSSY = frozenset(FIRST_TOOLS) - {"lossless"}
"""Those of them that a lossy stream can list."""
DOT = VideoFormat(8, 8, "400")
ODDS = {"screen frame": 0.3, "filter use": 0.7, "intra": 0.3, "level above 0": 0.15, "group coded": 0.15}
"""For streams of the later tools."""
SCREEN = {"screen frame": 1, "palette index": 0.7}
LIVELY = {"skip": 0.2, "intra": 0.02, "merge": 0.3, "luma coded": 0.9, "reference": 0.6}
"""So that frames of one block differ, and show which references they have."""


def tools_for(structure: str) -> frozenset[str]:
    """All that a lossy stream of this structure, or mode of the open loop, can list for its frames."""
    allowed = {name for name, tool in IN_STREAMS.items() if tool.scope.allows(structure)}
    of_the_file = {name for name, tool in IN_STREAMS.items() if tool.scope is Scope.FILE}
    return frozenset(allowed - of_the_file - {"lossless", "plugins", "short_packets"})


def layout(
    format: VideoFormat,
    groups: Sequence[int],
    predictors: Sequence[Any] = ("block",),
    opens: Sequence[int] = (),
    **fields: Any,
) -> Parts:
    """A header, and groups that are yet to be filled in.

    A negative size marks a group without a key. `opens` has the positions of the open groups.
    """
    table = tuple(PredictorName(each) if isinstance(each, str) else each for each in predictors)
    fields["tools"] = frozenset(fields.get("tools", ()))
    header = SequenceHeader(format, predictors=table, **fields)
    empty = (
        Group(size > 0, abs(size), 0, (), open=i in opens, short=header.short_packets)
        for i, size in enumerate(groups)
    )
    return Parts(header.to_bytes(), tuple(empty), header.checked_end)


def played(parts: Parts, **score: Any) -> Callable[[], bytes]:
    return lambda: bytes(improvise(parts, Score(**score)))


def opening(qp: int, *switches: str) -> list[int]:
    """The plain values that start a group of the open loop."""
    return [qp, *(switch in switches for switch in Switches._fields)]


def block_band(payload: bytes, shift: int = 4, size: int | None = None) -> Score:
    """For a group of one gray frame."""
    plain = [*opening(24, "block_bands"), shift - 4, len(payload) if size is None else size, *payload]
    return Score(cues={0: Cue(plain, flags={"band coded": [1], "takes blocks": [1]})})


def key_frame_unit(format: VideoFormat, score: Score, heed_ranges: bool = True) -> bytes:
    """A block band's payload."""
    parts = layout(replace(format, chroma="400", bit_depth=10), [1])
    return improvise(parts, score, heed_ranges=heed_ranges).groups[0].units[0]
