"""Looks into the decoder, to tell what the damage reaches, and to spare it work that is as in the seed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.coder import Coder, new_reader
from lievc.bitstream.contexts import ELEMENTS
from lievc.bitstream.sequence import SequenceHeader
from lievc.codec import frame as frame_module
from lievc.codec.frame import FrameInProgress
from lievc.codec.stages import registry
from lievc.decoder import closed_loop, open_loop
from lievc.tools import IN_STREAMS

REMEMBERED = 512
FIRST_CONTEXTS = [span.start for span in ELEMENTS.values()]
BLOCK_ELEMENTS = sorted(
    ELEMENTS.keys() - {"frame header", "screen frame", "strips", "global motion", "filter runs"}
)
"""Those that follow a frame's header."""
SIGNS: dict[str, Callable[[FrameInProgress, set[str]], object]] = {
    "global_motion": lambda frame, _: frame.state.global_motion.present,
    "plugins": lambda *_: True,
    "trained_intra": lambda _, elements: "intra predictor" in elements,
    "ranked_merge": lambda _, elements: "merge index" in elements,
    "trained_filter": lambda frame, elements: _offers(frame, elements, "trained_filter"),
    "wavefront": lambda frame, _: frame.header.extra_strips,
    "field_reference": lambda frame, _: "field_reference" in frame.made,
    "field_filter": lambda frame, elements: _offers(frame, elements, "field_filter"),
    "flow_threshold": lambda frame, elements: all(frame.plan.references) and "merge index" in elements,
    "coarse_fields": lambda frame, elements: frame.made or _offers(frame, elements, "field_filter"),
}
"""Whether a frame came to a tool. Any other is reached through its own syntax, or if it has none, always."""


def _offers(frame: FrameInProgress, elements: set[str], name: str) -> bool:
    return "filter use" in elements and any(each.name == name for each in frame.filters)


def _comes_to(tool: str, frame: FrameInProgress, elements: set[str]) -> bool:
    own = IN_STREAMS[tool].contexts
    return bool(SIGNS[tool](frame, elements)) if tool in SIGNS else not own or not elements.isdisjoint(own)


def _remembering(owner: object, name: str) -> AbstractContextManager[object]:
    """For pure functions of the header, which most cases share with their seed."""
    return patch.object(owner, name, staticmethod(lru_cache(REMEMBERED)(getattr(owner, name))))


class Watch:
    """Notes what the parsers are given. What it notes is in order only on one thread."""

    def __init__(self) -> None:
        self.learning = True
        """While this holds, each frame is kept. Later, the same input gets that frame at once."""
        self.units: list[bytes] = []
        self._frames: list[tuple[bytes, FrameInProgress, NDArray[Any]]] = []
        self._known: dict[object, Any] = {}

    def clear(self) -> None:
        self.units.clear()
        self._frames.clear()

    def reached(self, is_damaged: Callable[[bytes], bool]) -> tuple[set[str], set[str]]:
        """The tools that the damaged units came to, and the syntax elements after their frames' headers."""
        tools, elements = set[str](), set[str]()
        for unit, frame, before in self._frames:
            if is_damaged(unit):
                adapted = np.logical_or.reduceat(frame.contexts["slow"] != before, FIRST_CONTEXTS)
                read = {name for name, holds in zip(ELEMENTS, adapted.tolist(), strict=True) if holds}
                tools.update(tool for tool in frame.sequence.tools - tools if _comes_to(tool, frame, read))
                elements |= read
        return tools, elements

    @contextmanager
    def installed(self) -> Iterator["Watch"]:
        code_header, decode_frames = FrameInProgress.code_header, closed_loop.decode_frames

        def noting_unit(unit: bytes, contexts: Any) -> Coder:
            self.units.append(unit)
            return new_reader(unit, contexts)

        def noting_frame(frame: FrameInProgress, coder: Coder) -> None:
            code_header(frame, coder)
            if self.units:
                self._frames.append((self.units[-1], frame, frame.contexts["slow"].copy()))

        def sparing(header: Any, groups: Any, scheduler: Any, decode: Any, *rest: Any) -> Any:
            def once(frame: FrameInProgress, unit: bytes) -> Any:
                earlier = (id(frame.coded(index)) for index in frame.plan.dependencies)
                key = decode.__code__, header, frame.plan, unit, *earlier
                result = self._known.get(key) or decode(frame, unit)
                if self.learning:
                    self._known[key] = result
                return result

            return decode_frames(header, groups, scheduler, once, *rest)

        with (
            patch.object(closed_loop, "new_reader", noting_unit),
            patch.object(open_loop, "new_reader", noting_unit),
            patch.object(FrameInProgress, "code_header", noting_frame),
            patch.object(closed_loop, "decode_frames", sparing),
            _remembering(SequenceHeader, "from_bytes"),
            _remembering(registry, "for_stream"),
            _remembering(frame_module, "stream_state"),
            _remembering(frame_module, "starting_contexts"),
        ):
            yield self
