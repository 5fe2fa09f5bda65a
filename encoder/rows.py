"""Searches and codes a frame's superblocks, with the rows side by side where the stream allows.

Each row runs a little behind the one above, as a wavefront:

    0 1 2 3 4 5        A superblock waits for the one before it,
    1 2 3 4 5 6        and for the one above that has its number.
    2 3 4 5 6 7

A row prices its choices with contexts that learn from every superblock that is sure to be done. It only logs
its decisions, and they are written afterwards, strip by strip. So the search can use more threads than the
frame has strips. Without a wavefront, a row waits for all those above, and its contexts are exact.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import code_level_update, code_strip_size
from lievc.bitstream.coder import WRITE, Coder
from lievc.bitstream.range_writer import BATCH, RangeWriter, learn
from lievc.codec.buffers import item_rows
from lievc.codec.frame import FrameInProgress
from lievc.codec.frame_state import FrameState
from lievc.codec.scheduler import spread
from lievc.codec.stages import faults
from lievc.codec.strips import LAG, copy_contexts, enter_superblock, merge_contexts, strip_columns
from lievc.codec.superblock import MOST_BITS, code_superblock
from lievc.encoder.level_fitting import LevelStatistics, fitted_levels, measure_superblock
from lievc.encoder.search.partition import new_scratch, search_superblock
from lievc.encoder.search.state import Search
from lievc.tools import LLOYD_MAX

Log = NDArray[np.uint32]
NOTHING: Log = np.zeros(0, np.uint32)


class _Row:
    """What a row's superblocks hand to one another."""

    def __init__(self, state: FrameState, contexts: NDArray[np.void], search: Search, latest: Log) -> None:
        self.state, self.search, self.scratch = state, search, new_scratch()
        self.contexts, unused = copy_contexts(contexts, 2)
        (self.log,) = item_rows(1, MOST_BITS, np.uint32)
        self.coder = Coder(mode=WRITE, contexts=unused, log=self.log)
        """Only its decisions count, and not their odds."""
        self.latest = latest
        """Not learnt yet, so that it comes after the news from above and weighs most."""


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
        self._statistics = LevelStatistics() if frame.state.syntax.tools[LLOYD_MAX] else None
        self._lag = min(LAG, frame.columns - 1) if frame.has_wavefront else frame.columns - 1
        self._logs: list[list[Log]] = [[] for _ in range(frame.rows)]
        self._news: dict[tuple[int, int], Log] = {}
        """For a superblock that waits: the logs of those above that have its number."""
        self._rows = {0: self._open_row(0, frame.state, frame.contexts, NOTHING)}

    def encode(self, writer: RangeWriter) -> bytes:
        """The first strip goes to `writer`. Returns the bytes of the others, which must follow its own."""
        frame = self._frame
        if frame.has_wavefront:
            frame.sweep(
                lambda rows, column: self._encode_superblock(rows.start, column), 1, frame.columns, LAG
            )
        else:
            frame.sweep(lambda rows, _: self._encode_row(rows.start), 1, 1, 0)
        return self._write(writer)

    def _write(self, writer: RangeWriter) -> bytes:
        """Format 5.1. A strip's last byte depends on those after it, so the last strip is finished first."""
        frame = self._frame
        first, *others = strips = strip_columns(frame.columns, frame.header)
        if not others:
            writer.rewrite(self._log_of(first))
            return b""
        own, *copies = contexts = copy_contexts(frame.contexts, len(strips))
        writers = [RangeWriter(each, BATCH) for each in copies]
        spread(lambda i: writers[i].rewrite(self._log_of(others[i])), range(len(others)))
        tails = [b""]
        for each in reversed(writers):
            tails.insert(0, each.finish(tails[0]))
        for tail, rest in pairwise(tails):
            code_strip_size(writer.coder, len(tail) - len(rest))
        writer.coder.contexts = own
        writer.rewrite(self._log_of(first))
        merge_contexts(frame.contexts, len(own), contexts, len(strips))
        writer.coder.contexts = frame.contexts
        return tails[0]

    def _log_of(self, columns: range) -> Log:
        return np.concatenate([logs[column] for logs in self._logs for column in columns])

    def _open_row(self, index: int, above: FrameState, contexts: NDArray[np.void], latest: Log) -> _Row:
        state = FrameState.from_buffer_copy(above)
        row = _Row(state, contexts, self._new_search(state), latest)
        if self._statistics:
            # The next frame of the layer inherits the levels, so they serve at least a frame's worth.
            levels = fitted_levels(self._statistics, state.quantizer.levels, self._frame.rows / max(index, 1))
            code_level_update(row.coder, levels, state.quantizer.levels)
            self._frame.state.quantizer.levels = state.quantizer.levels
        return row

    def _encode_row(self, index: int) -> None:
        for column in range(self._frame.columns):
            self._encode_superblock(index, column)

    def _encode_superblock(self, index: int, column: int) -> None:
        self._check()
        frame = self._frame
        row, news = self._rows[index], self._news.pop((index, column), NOTHING)
        search, coder, x, y = row.search, row.coder, column * SUPERBLOCK, index * SUPERBLOCK
        lessons = np.concatenate([news, row.latest]) if len(news) else row.latest
        learn(row.contexts, lessons, len(lessons))
        search.superblock.qp, search.bit_price = self._qps[index][column], self._bit_prices[index][column]
        enter_superblock(row.state, frame.header, x, y)
        search_superblock(search, row.contexts, row.scratch, x, y)
        code_superblock(coder, row.state, frame.header, search.superblock, x, y)
        faults.raise_pending()
        row.latest, coder.logged = row.log[: coder.logged].copy(), 0
        self._logs[index].append(row.latest)
        if self._statistics:
            measure_superblock(self._statistics, search, x, y)
        if column > self._lag:
            self._news[index + 1, column - self._lag] = np.concatenate([news, row.latest])
        if column == self._lag and index + 1 < frame.rows:
            self._rows[index + 1] = self._open_row(index + 1, row.state, row.contexts, row.latest)
        if column == frame.columns - 1:
            del self._rows[index]
