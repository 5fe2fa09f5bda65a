"""Reads one frame of the closed loop."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.bitstream.closed_loop.frame_syntax import (
    FrameHeader,
    ReconstructionLevels,
    code_level_update,
    code_strip_size,
)
from lievc.bitstream.coder import WORD_BITS, Coder, seek
from lievc.bitstream.container import InvalidUnit
from lievc.codec.frame import FrameInProgress
from lievc.codec.frame_state import FrameState
from lievc.codec.stages import faults
from lievc.codec.strips import copy_contexts, enter_superblock, merge_contexts, strip_columns
from lievc.codec.superblock import Superblock, code_superblock
from lievc.jit import kernel, local
from lievc.tools import LLOYD_MAX

LEAST_BANDS, BYTES_PER_BAND = 4, 1000
"""More bands of rows keep the threads busier, but each costs some Python, which a small frame notices."""
WINDOW_BYTES = 2 * WORD_BITS // 8


@kernel
def _read_superblock(
    coder: Coder, frame: FrameState, header: FrameHeader, superblock: Superblock, column: int, row: int
) -> None:
    if column == 0 and frame.syntax.tools[LLOYD_MAX]:
        code_level_update(coder, local(ReconstructionLevels), frame.quantizer.levels)
    enter_superblock(frame, header, column * SUPERBLOCK, row * SUPERBLOCK)
    code_superblock(coder, frame, header, superblock, column * SUPERBLOCK, row * SUPERBLOCK)


@kernel
def _read_area(
    coder: Coder, frame: FrameState, header: FrameHeader, left: int, right: int, top: int, bottom: int
) -> None:
    superblock = local(Superblock)
    for row in range(top, bottom):
        for column in range(left, right):
            if not coder.invalid:
                _read_superblock(coder, frame, header, superblock, column, row)


class FrameReader:
    """Reads the header at once, and the rest through `read` or `superblocks`. Damage raises InvalidUnit."""

    def __init__(self, frame: FrameInProgress, coder: Coder) -> None:
        self._frame, self._coders = frame, [coder]
        frame.code_header(coder)
        self._strips = strip_columns(frame.columns, frame.header)
        sizes = [code_strip_size(coder, 0) for _ in self._strips[1:]]
        self._ends = list(accumulate(sizes, initial=coder.size - sum(sizes)))
        coder.invalid |= self._ends[0] < 0
        self._require_valid(coder)
        if sizes:
            self._contexts = copy_contexts(frame.contexts, len(self._strips))
            for start in self._ends[:-1]:
                self._coders.append(Coder.from_buffer_copy(coder))
                seek(self._coders[-1], start)
            for each, contexts in zip(self._coders, self._contexts, strict=True):
                each.contexts = contexts

    def read(self, check: Callable[[], None]) -> None:
        """On all the threads that are free. `check` is called often, and may raise to stop the work."""
        frame, strips, count = self._frame, self._strips, len(self._strips)
        if count > 1 and not frame.has_wavefront:
            for _ in self.superblocks():
                check()
            return
        states = [FrameState.from_buffer_copy(frame.state) for _ in strips] if count > 1 else [frame.state]

        def read_area(rows: range, strip: int) -> None:
            check()
            coder, columns = self._coders[strip], strips[strip]
            _read_area(coder, states[strip], frame.header, columns.start, columns.stop, rows.start, rows.stop)
            self._require_valid(coder)

        bands = LEAST_BANDS + self._coders[0].size // BYTES_PER_BAND
        frame.sweep(read_area, -(-frame.rows // bands), count, lag=0)
        self._finish()

    def superblocks(self) -> Iterator[Superblock]:
        """In raster order, filling in the same one each time. The given coder logs for all the strips."""
        frame, first, superblock = self._frame, self._coders[0], Superblock()
        for row in range(frame.rows):
            for coder, columns in zip(self._coders, self._strips, strict=True):
                for column in columns:
                    coder.logged = first.logged
                    _read_superblock(coder, frame.state, frame.header, superblock, column, row)
                    first.logged = coder.logged
                    self._require_valid(coder)
                    yield superblock
        self._finish()

    def ends_as_written(self) -> bool:
        """A writer ends each strip on the first number in its last range that takes the fewest bytes.

        It leaves out final zeros. Damage turns all later decisions into noise, which seldom ends just there.
        """
        for coder, end in zip(self._coders, self._ends, strict=True):
            unwritten, offset = coder.position - end, coder.offset % 256**WINDOW_BYTES
            if unwritten < 0 or (offset and (unwritten > WINDOW_BYTES + 1 or offset >= 256**unwritten)):
                return False
        return True

    def _finish(self) -> None:
        frame, coder = self._frame, self._coders[0]
        if len(self._strips) > 1:
            merge_contexts(frame.contexts, len(frame.contexts), self._contexts, len(self._strips))
            coder.contexts = frame.contexts
        frame.run_loop_filters(coder)
        self._require_valid(coder)

    def _require_valid(self, coder: Coder) -> None:
        faults.raise_pending()
        if coder.invalid:
            raise InvalidUnit(f"frame {self._frame.plan.index} holds a value out of range")
