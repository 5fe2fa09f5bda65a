"""Searches and codes a frame's superblocks, with the rows side by side where the stream allows.

Each row runs a little behind the one above, as a wavefront:

    0 1 2 3 4 5        A superblock waits for the one before it,
    1 2 3 4 5 6        and for the one above that has its number.
    2 3 4 5 6 7

The stream has one sequence of contexts, which is not known until the rows above have ended. So a row prices
its choices with a copy that learns from every superblock that is sure to be done. It only logs its decisions,
and they are written afterwards. Without a wavefront, a row waits for all those above, and the copy is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import code_level_update
from lievc.bitstream.coder import WRITE, Coder
from lievc.bitstream.range_writer import RangeWriter, learn
from lievc.codec.frame import FrameInProgress
from lievc.codec.frame_state import FrameState
from lievc.codec.scheduler import Part, start, wait
from lievc.codec.stages import faults
from lievc.codec.superblock import MOST_BITS, code_superblock
from lievc.encoder.level_fitting import LevelStatistics, fitted_levels, measure_superblock
from lievc.encoder.search.partition import new_scratch, search_superblock
from lievc.encoder.search.state import Search
from lievc.tools import LLOYD_MAX, WAVEFRONT

LAG = 1
"""How many superblocks to its right a block may read in the row above."""

Log = NDArray[np.uint32]
NOTHING: Log = np.zeros(0, np.uint32)


@dataclass
class _Span:
    """A superblock of a wavefront, or else a whole row."""

    row: int
    columns: range
    logs: list[Log] = field(default_factory=list)
    news: Log = field(default_factory=lambda: NOTHING)
    """What it logged, after the spans above that have its number."""


class _Row:
    """What a row's spans hand to one another."""

    def __init__(self, state: FrameState, contexts: NDArray[np.void], search: Search) -> None:
        self.state, self.contexts, self.search = state, contexts, search
        self.scratch, self.log = new_scratch(), np.empty(MOST_BITS, np.uint32)
        self.coder = Coder(mode=WRITE, contexts=_copy(contexts), log=self.log)
        """Only its decisions count, and not their odds."""
        self.latest = NOTHING
        """Not learnt yet, so that it comes after the news from above and weighs most."""


def _copy(contexts: NDArray[np.void]) -> NDArray[np.void]:
    return contexts.view(np.uint8).copy().view(contexts.dtype)  # numpy copies structs field by field


class RowEncoder:
    """`qps` and `bit_prices` have an item for each superblock. `check` may raise, to stop the work."""

    def __init__(
        self,
        frame: FrameInProgress,
        new_search: Callable[[FrameState], Search],
        qps: NDArray[np.int64],
        bit_prices: NDArray[np.float64],
        check: Callable[[], None],
    ) -> None:
        self._frame, self._new_search, self._check = frame, new_search, check
        self._qps, self._bit_prices = qps.tolist(), bit_prices.tolist()
        tools, (rows, columns) = frame.state.syntax.tools, qps.shape
        self._statistics = LevelStatistics() if tools[LLOYD_MAX] else None
        # Levels that are sent are fitted to all the rows above.
        if tools[WAVEFRONT] and frame.reads_only_nearby and not tools[LLOYD_MAX] and columns > LAG:
            self._spans = [[_Span(row, range(x, x + 1)) for x in range(columns)] for row in range(rows)]
            self._lag = LAG
        else:
            self._spans = [[_Span(row, range(columns))] for row in range(rows)]
            self._lag = 0
        self._rows = {0: self._open_row(0, frame.state, frame.contexts, NOTHING)}

    def encode(self, writer: RangeWriter) -> None:
        above: list[Part] = []
        written: list[Part] = [None]
        for row, spans in enumerate(self._spans):
            own: list[Part] = []
            for place, span in enumerate(spans):
                over = above[min(place + self._lag, len(above) - 1)] if above else None
                own.append(start(partial(self._encode_span, span, place), over, *own[-1:]))
            self._frame.filter_above(row * SUPERBLOCK, own[-1])
            written.append(start(partial(self._write, writer, spans), written[-1], own[-1]))
            above = own
        wait(written)

    def _open_row(self, index: int, above: FrameState, contexts: NDArray[np.void], latest: Log) -> _Row:
        state = FrameState.from_buffer_copy(above)
        row = _Row(state, _copy(contexts), self._new_search(state))
        row.latest = latest
        if self._statistics:
            # The next frame of the layer inherits the levels, so they serve at least a frame's worth.
            levels = fitted_levels(self._statistics, state.quantizer.levels, len(self._spans) / max(index, 1))
            code_level_update(row.coder, levels, state.quantizer.levels)
            self._frame.state.quantizer.levels = state.quantizer.levels
        return row

    def _encode_span(self, span: _Span, place: int) -> None:
        row, spans = self._rows[span.row], self._spans[span.row]
        search, coder, y = row.search, row.coder, span.row * SUPERBLOCK
        has_news = span.row and self._lag and place + self._lag < len(spans)
        news = self._spans[span.row - 1][place + self._lag].news if has_news else NOTHING
        if place:  # the first starts from the contexts of the row above, which hold them
            learn(row.contexts, news, len(news))
        for column in span.columns:
            self._check()
            learn(row.contexts, row.latest, len(row.latest))
            x = column * SUPERBLOCK
            search.superblock.qp = self._qps[span.row][column]
            search.bit_price = self._bit_prices[span.row][column]
            search_superblock(search, row.contexts, row.scratch, x, y)
            code_superblock(coder, row.state, self._frame.header, search.superblock, x, y)
            faults.raise_pending()
            row.latest, coder.logged = row.log[: coder.logged].copy(), 0
            span.logs.append(row.latest)
            if self._statistics:
                measure_superblock(self._statistics, search, x, y)
        span.news = np.concatenate([news, *span.logs])
        if place == self._lag and span.row + 1 < len(self._spans):
            self._rows[span.row + 1] = self._open_row(span.row + 1, row.state, row.contexts, row.latest)
        if span is spans[-1]:
            del self._rows[span.row]

    @staticmethod
    def _write(writer: RangeWriter, spans: list[_Span]) -> None:
        writer.rewrite(np.concatenate([log for span in spans for log in span.logs]))
