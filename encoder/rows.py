"""Searches and codes a frame's superblocks, with the rows side by side where the stream allows.

Each row runs a little behind the one above, as a wavefront, in spans of a few superblocks:

    0 0 1 1 2 2 3 3        A span waits for the one before it, and for the one above
    1 1 2 2 3 3 4 4        that has its number.
    2 2 3 3 4 4 5 5

The stream has one sequence of contexts, which is not known until the rows above have ended. So a row prices
its choices with a copy that has learnt from the spans that were sure to be done when it began. It only logs
its decisions, and they are written afterwards. Without a wavefront a span is a whole row, and the copy exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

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
from lievc.encoder.search.partition import OUTCOMES, search_superblock
from lievc.encoder.search.state import Outcome, Search
from lievc.jit import as_numpy
from lievc.tools import LLOYD_MAX, WAVEFRONT

KEY_WAVE, INTER_WAVE = (1, 1), (2, 2)
"""The lag of each row and the length of a span. Merge candidates reach two superblocks to the right."""


@dataclass
class _Span:
    row: int
    number: int
    columns: list[int]
    logs: list[NDArray[np.uint32]] = field(default_factory=list)
    statistics: LevelStatistics = field(default_factory=LevelStatistics)


class _Row:
    """What one row's spans hand to one another."""

    def __init__(self, state: FrameState, contexts: NDArray[np.void], search: Search) -> None:
        self.state, self.contexts, self.search = state, contexts, search
        self.outcomes, self.log = np.empty(OUTCOMES, Outcome.numpy_type()), np.empty(MOST_BITS, np.uint32)
        self.coder = Coder(mode=WRITE, contexts=contexts, log=self.log)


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
        self._fits_levels = frame.state.syntax.tools[LLOYD_MAX]
        rows, columns = qps.shape
        side_by_side = frame.state.syntax.tools[WAVEFRONT] and frame.reads_only_nearby
        lag, length = (KEY_WAVE if frame.plan.key else INTER_WAVE) if side_by_side else (columns, columns)
        numbers = ((np.arange(columns) + lag * np.arange(rows)[:, None]) // length).tolist()
        self._spans = [
            [_Span(row, number, list(run)) for number, run in groupby(range(columns), own.__getitem__)]
            for row, own in enumerate(numbers)
        ]
        self._rows: dict[int, _Row] = {}
        self._contexts = frame.contexts.view(np.uint8).copy()
        self._statistics, self._learnt_share, self._learnt_number = LevelStatistics(), 0.0, -1

    def encode(self, writer: RangeWriter) -> None:
        above: dict[int, Part] = {}
        written: list[Part] = [None]
        for row, spans in enumerate(self._spans):
            own: dict[int, Part] = {}
            last = None
            for span in spans:
                over = above[min(span.number, max(above))] if above else None
                last = own[span.number] = start(partial(self._encode_span, span), last, over)
            self._frame.filter_above(row * SUPERBLOCK, last)
            written.append(start(partial(self._write, writer, spans), written[-1], last))
            above = own
        wait(written)

    def _open_row(self, first: _Span) -> _Row:
        """Rows open in order, so each learns only what the one above could not."""
        for spans in self._spans[: first.row]:
            for span in spans:
                if span.number <= first.number and (
                    span.number > self._learnt_number or span.row == first.row - 1
                ):
                    self._learn_from(span)
        self._learnt_number = first.number
        state = FrameState.from_buffer_copy(self._frame.state)
        row = _Row(state, self._contexts.copy().view(self._frame.contexts.dtype), self._new_search(state))
        if self._fits_levels:
            # The next frame of the layer inherits the levels, so they serve at least a frame's worth.
            levels = fitted_levels(self._statistics, state.quantizer.levels, 1 / (self._learnt_share or 1))
            code_level_update(row.coder, levels, state.quantizer.levels)
            self._frame.state.quantizer.levels = state.quantizer.levels
        return row

    def _learn_from(self, span: _Span) -> None:
        for log in span.logs:
            learn(self._contexts.view(self._frame.contexts.dtype), log, len(log))
        for name in LevelStatistics.kinds:
            as_numpy(getattr(self._statistics, name))[:] += as_numpy(getattr(span.statistics, name))
        self._learnt_share += len(span.columns) / (len(self._qps) * len(self._qps[0]))

    def _encode_span(self, span: _Span) -> None:
        row = self._rows.pop(span.row, None) or self._open_row(span)
        search, coder, y = row.search, row.coder, span.row * SUPERBLOCK
        for column in span.columns:
            self._check()
            x = column * SUPERBLOCK
            search.superblock.qp = self._qps[span.row][column]
            search.bit_price = self._bit_prices[span.row][column]
            search_superblock(search, row.contexts, row.outcomes, x, y)
            code_superblock(coder, row.state, self._frame.header, search.superblock, x, y)
            faults.raise_pending()
            span.logs.append(row.log[: coder.logged].copy())
            coder.logged = 0
            if self._fits_levels:
                measure_superblock(span.statistics, search, x, y)
        if span is not self._spans[span.row][-1]:
            self._rows[span.row] = row
        elif not row.state.syntax.tools[WAVEFRONT]:  # the next row goes on from this QP
            self._frame.state.previous_qp = row.state.previous_qp

    @staticmethod
    def _write(writer: RangeWriter, spans: list[_Span]) -> None:
        writer.rewrite(np.concatenate([log for span in spans for log in span.logs]))
