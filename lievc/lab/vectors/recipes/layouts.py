"""What the recipes for improvised streams share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lievc.bitstream.container import Group
from lievc.bitstream.sequence import (
    FROZEN_TOOLS,
    PredictorName,
    SequenceHeader,
)
from lievc.conformance.open_loop.links import Switches
from lievc.formats import VideoFormat
from lievc.lab.vectors.improviser import Cue, Score, improvise
from lievc.lab.vectors.spelling import Parts

ALL_TOOLS = frozenset(FROZEN_TOOLS) - {"lossless"}


def layout(
    format: VideoFormat, groups: Sequence[int], predictors: Sequence[Any] = ("block",), **fields: Any
) -> Parts:
    """A header, and groups that are yet to be filled in. A negative size marks a group without a key."""
    table = tuple(PredictorName(each) if isinstance(each, str) else each for each in predictors)
    fields["tools"] = frozenset(fields.get("tools", ()))
    header = SequenceHeader(format, predictors=table, **fields)
    return Parts(header.to_bytes(), tuple(Group(size > 0, abs(size), 0, ()) for size in groups))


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
