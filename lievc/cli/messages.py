"""What commands say on standard error: notes, warnings and the progress bar."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

log = logging.getLogger("lievc")

SECONDS_BETWEEN_LOGGED_PROGRESS = 60
Item = TypeVar("Item")


class _OneLine(logging.Handler):
    """Says each thing once, and above the progress bar if there is one."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        line = ("lievc: warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if line not in self.said:
            self.said.add(line)
            write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print
            write(line, file=sys.stderr)


@contextmanager
def reporting(quiet: bool) -> Iterator[None]:
    handler, level = _OneLine(), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def announce_compiling() -> None:
    """Have the first run say why it is slow."""
    from lievc.jit import set_compile_listener
    from lievc.jit.progress import CompileProgress

    set_compile_listener(CompileProgress(logging.INFO))


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Progress:
    """A bar with speed and time left on a terminal. In a log, one line a minute."""

    def __init__(self, activity: str, total: int | None, unit: str = "frame") -> None:
        self.activity, self.total, self.unit, self.done = activity, total, unit, 0
        self._started = self._logged = time.monotonic()
        self._bar: Any = None
        if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            from tqdm import tqdm

            # Frames finish in bursts. Drawing only the first of each would show a wrong count and time.
            every_step: dict[str, Any] = {"smoothing": 0, "miniters": 1, "mininterval": 0}
            self._bar = tqdm(desc=activity, total=total, unit=unit, leave=False, **every_step)

    def advance(self) -> None:
        self.done += 1
        if self._bar is not None:
            self._bar.update()
        elif time.monotonic() - self._logged > SECONDS_BETWEEN_LOGGED_PROGRESS:
            self._logged = time.monotonic()
            log.info("%s: %d of %s, %s", self.activity, self.done, self.total or "?", self.timing())

    def counting(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            yield item
            self.advance()

    def timing(self) -> str:
        seconds = max(time.monotonic() - self._started, 1e-3)
        return f"{seconds:.1f} s ({self.done / seconds:.1f} {self.unit}s/s)"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
