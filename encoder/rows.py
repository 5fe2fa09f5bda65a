"""Searches and codes a frame's superblocks, with the rows side by side where the stream allows.

Each row runs a little behind the one above, as a wavefront:

    0 1 2 3 4 5        A superblock waits for the one before it,
    1 2 3 4 5 6        and for the one above that has its number.
    2 3 4 5 6 7

A row prices its choices with contexts that learn from every superblock that is sure to be done. It only logs
its decisions, which `strips.py` writes afterwards. So the search can use more threads than the frame has
strips. Without a wavefront, a row waits for all those above, and its contexts are exact.
"""

from collections import deque
from collections.abc import Callable
from ctypes import sizeof

import numpy as np
from numpy.typing import NDArray

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import FrameHeader, code_level_update
from lievc.bitstream.coder import WRITE, Coder, Context, new_contexts
from lievc.bitstream.contexts import CONTEXT_COUNT, EVEN_ODDS
from lievc.bitstream.range_writer import BATCH, learn
from lievc.codec.buffers import item_rows
from lievc.codec.frame import FrameInProgress
from lievc.codec.frame_state import FrameState
from lievc.codec.scheduler import thread_count
from lievc.codec.stages import faults
from lievc.codec.strips import LAG, enter_superblock
from lievc.codec.superblock import MOST_BITS, code_superblock
from lievc.encoder.level_fitting import LevelStatistics, fitted_levels, measure_superblock
from lievc.encoder.search.partition import new_scratch, search_superblock
from lievc.encoder.search.state import Scratch, Search
from lievc.jit import U32, Array, Ptr, Ref, Struct, array, copy_items, kernel
from lievc.tools import LLOYD_MAX

PIECES_PER_THREAD = 3
"""Of a row. More would keep the threads busier, but each costs some Python."""
MOST_AT_ONCE = 10
"""Superblocks in one call of a kernel, which nothing can interrupt."""


class Log(Struct):
    """One superblock's."""

    decisions: Ptr[U32]
    count: int


class Job(Struct):
    """What the rows share. Its pointers have an item for each superblock."""

    header: Ref[FrameHeader]
    search: Ref[Search]
    """Each row starts with a copy."""
    columns: int
    lag: int
    qps: Ptr[int]
    bit_prices: Ptr[float]
    logs: Ptr[Log]


class Row(Struct):
    frame: FrameState
    search: Search
    contexts: Array[Context] = array(CONTEXT_COUNT)


class Desk(Struct):
    """What a thread works with. It keeps nothing there."""

    scratch: Ptr[Scratch]
    coder: Coder
    """Only its decisions count, and not their odds."""


_free_desks = deque[Desk]()


def _take_desk() -> Desk:
    try:
        return _free_desks.pop()
    except IndexError:
        desk = Desk(scratch=new_scratch())
        desk.coder.mode, desk.coder.log = WRITE, np.empty(BATCH + MOST_BITS, np.uint32)
        desk.coder.contexts = new_contexts(np.full(CONTEXT_COUNT, EVEN_ODDS))
        return desk


@kernel
def _open_row(row: Row, job: Job, frame: FrameState, contexts: Ptr[Context]) -> None:
    row.frame, row.search = frame, job.search
    row.search.frame = row.frame
    copy_items(row.contexts, contexts, CONTEXT_COUNT)


@kernel
def _catch_up(row: Row, job: Job, index: int, column: int) -> None:
    """Learn from the superblocks that are now sure to be done. The nearest comes last, to weigh most."""
    here, step_up = index * job.columns + column, job.columns - job.lag
    for up in range(min(index, (job.columns - 1 - column) // job.lag) if column else 0, 0, -1):
        log = job.logs[here - up * step_up]
        learn(row.contexts, log.decisions, log.count)
    if here:
        log = job.logs[here - (1 if column else step_up)]
        learn(row.contexts, log.decisions, log.count)


@kernel
def _search(row: Row, job: Job, desk: Desk, index: int, column: int) -> None:
    here, x, y = index * job.columns + column, column * SUPERBLOCK, index * SUPERBLOCK
    _catch_up(row, job, index, column)
    row.search.superblock.qp, row.search.bit_price = job.qps[here], job.bit_prices[here]
    enter_superblock(row.frame, job.header, x, y)
    search_superblock(row.search, row.contexts, desk.scratch, x, y)


@kernel
def _code(row: Row, job: Job, desk: Desk, index: int, column: int, logged: int) -> None:
    """Its log starts after so many of the desk's decisions."""
    coder, log = desk.coder, job.logs[index * job.columns + column]
    code_superblock(
        coder, row.frame, job.header, row.search.superblock, column * SUPERBLOCK, index * SUPERBLOCK
    )
    log.decisions, log.count = coder.log + logged, coder.logged - logged


@kernel
def _encode(row: Row, below: Row, job: Job, desk: Desk, index: int, first: int, end: int) -> int:
    """Returns the column that it stops before, which is sooner than `end` if the desk's log fills up."""
    logged = 0
    for column in range(first, end):
        if logged > BATCH:
            return column
        _search(row, job, desk, index, column)
        _code(row, job, desk, index, column, logged)
        logged = desk.coder.logged
        if column == job.lag:
            _open_row(below, job, row.frame, row.contexts)
    return end


@kernel
def _clear_desk(desk: Desk, job: Job, first: int, end: int, store: Ptr[U32]) -> None:
    """Move the logs of a range of superblocks into `store`."""
    copy_items(store, desk.coder.log, desk.coder.logged)
    desk.coder.logged = 0
    for here in range(first, end):
        job.logs[here].decisions = store
        store += job.logs[here].count


@kernel
def _gather(out: Ptr[U32], job: Job, rows: int, left: int, right: int) -> None:
    for index in range(rows):
        for column in range(left, right):
            log = job.logs[index * job.columns + column]
            copy_items(out, log.decisions, log.count)
            out += log.count


class RowEncoder:
    """`qps` and `bit_prices` have an item for each superblock. `check` may raise, to stop the work."""

    def __init__(
        self,
        frame: FrameInProgress,
        search: Search,
        qps: NDArray[np.int64],
        bit_prices: NDArray[np.float64],
        check: Callable[[], None],
    ) -> None:
        self._frame, self._check = frame, check
        self._logs, self._stores = np.zeros(qps.shape, Log.numpy_type()), list[NDArray[np.uint32]]()
        self._job = Job(header=frame.header, search=search, columns=frame.columns, logs=self._logs)
        self._job.qps, self._job.bit_prices = map(np.ascontiguousarray, (qps, bit_prices))
        self._job.lag = min(LAG if frame.has_wavefront else frame.columns, frame.columns - 1)
        # The last row opens one more, which is never used.
        self._rows = [Row.from_buffer(each.data) for each in item_rows(frame.rows + 1, sizeof(Row), np.uint8)]
        _open_row(self._rows[0], self._job, frame.state, frame.contexts)
        self._statistics = LevelStatistics() if frame.state.syntax.tools[LLOYD_MAX] else None
        self._at_once = 1 if self._statistics or frame.sequence.foreign_code else MOST_AT_ONCE

    def encode(self) -> None:
        columns, threads = self._frame.columns, thread_count()
        pieces = min(PIECES_PER_THREAD * threads, columns) if threads > 1 and self._frame.has_wavefront else 1

        def encode_piece(rows: range, piece: int) -> None:
            self._encode_columns(rows.start, piece * columns // pieces, (piece + 1) * columns // pieces)

        self._frame.sweep(encode_piece, 1, pieces, LAG)

    def decisions(self, columns: range) -> NDArray[np.uint32]:
        """Those of a strip, row by row."""
        out = np.empty(self._logs["count"][:, columns.start : columns.stop].sum(), np.uint32)
        _gather(out, self._job, self._frame.rows, columns.start, columns.stop)
        return out

    def _encode_columns(self, index: int, column: int, end: int) -> None:
        job, (row, below), desk = self._job, self._rows[index : index + 2], _take_desk()
        if self._statistics and column == 0:
            # The next frame of the layer inherits the levels, so they serve at least a frame's worth.
            levels = row.frame.quantizer.levels
            wanted = fitted_levels(self._statistics, levels, self._frame.rows / max(index, 1))
            code_level_update(desk.coder, wanted, levels)
            self._frame.state.quantizer.levels = levels
        while (first := column) < end:
            self._check()
            column = _encode(row, below, job, desk, index, first, min(first + self._at_once, end))
            faults.raise_pending()
            self._stores.append(store := np.empty(desk.coder.logged, np.uint32))
            _clear_desk(desk, job, index * job.columns + first, index * job.columns + column, store)
            if self._statistics:
                measure_superblock(self._statistics, row.search, first * SUPERBLOCK, index * SUPERBLOCK)
        _free_desks.append(desk)
