"""Tells whoever waits for a first run that it is compiling, and how far it is."""

import logging
import sys
import time
from typing import Any

log = logging.getLogger("lievc")

SECONDS_BETWEEN_LINES = 15


class CompileProgress:
    """A listener for `set_compile_listener`: a bar on a terminal, and elsewhere a line now and then.

    A run finds out bit by bit which kernels it needs, so the total grows.
    """

    def __init__(self, level: int, prefix: str = "") -> None:
        self._level, self._prefix = level, prefix
        self._done = self._needed = 0
        self._last_line = 0.0
        self._bar: Any = None

    def __call__(self, count: int) -> None:
        if not self._needed:
            self._say("first run: compiling kernels, which are then cached")
        self._needed = self._done + count
        if sys.stderr and sys.stderr.isatty() and log.isEnabledFor(self._level):
            from tqdm import tqdm

            layout = "compiling: {bar:20} {n} of the {total} kernels needed so far"
            self._bar = tqdm(initial=self._done, total=self._needed, leave=False, bar_format=layout)

    def advance(self) -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
            self._say(f"compiled {self._done} of the {self._needed} kernels needed so far")

    def finish(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _say(self, line: str) -> None:
        self._last_line = time.monotonic()
        log.log(self._level, "%s%s", self._prefix, line)
