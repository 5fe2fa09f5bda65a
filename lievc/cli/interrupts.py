"""Ctrl-C and `kill`: leave by an exception if that is quick, and by force if it is not."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from lievc.unfinished import discard_unfinished

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # the last is Ctrl-Break on Windows
SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
STATUS_AFTER_SIGNAL = 128
SECONDS_TO_UNWIND = 1.2

received: list[int] = []
reported = threading.Event()
"""Set once the command has printed why it ends."""


def listen() -> None:
    for number in SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            # A second signal would interrupt the cleaning up after the first.
            signal.signal(number, lambda number, _: received or stop(number))
    sys.unraisablehook = _report_unless_stopping
    # A handler waits for the kernel that the main thread is in, and the exception for those of the
    # other threads. The wake-up descriptor waits for neither.
    hear, bell = _channel()
    signal.set_wakeup_fd(bell, warn_on_full_buffer=False)
    threading.Thread(target=_leave_by_force, args=(hear,), daemon=True).start()


def _report_unless_stopping(lost: "sys.UnraisableHookArgs") -> None:
    """A signal's exception is lost if it strikes in a finaliser. The process then leaves by force."""
    if not received:
        sys.__unraisablehook__(lost)


def mark_as_handled() -> None:
    """Python takes an interrupt that struck within `exec`, as when a dataclass is made, for an unhandled one,
    and kills itself on the way out. The next `exec` makes it forget."""
    exec("")


def _channel() -> tuple[Callable[[], bytes], int]:
    """A function that waits for a byte, and a descriptor to write it to, which never blocks."""
    if os.name == "nt":  # where only a socket will do; elsewhere its import would slow the start
        import socket

        alarm, bell = socket.socketpair()
        bell.setblocking(False)
        return lambda: alarm.recv(1), bell.detach()
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    return lambda: os.read(reading, 1), writing


def stop(number: int) -> NoReturn:
    received.append(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(STATUS_AFTER_SIGNAL + number)


def _leave_by_force(hear: Callable[[], bytes]) -> None:
    while (number := hear()[0]) not in SIGNALS:
        pass
    time.sleep(SECONDS_TO_UNWIND)
    discard_unfinished()
    if number == signal.SIGINT and not reported.is_set():
        with suppress(OSError):
            os.write(2, b"lievc: error: interrupted\n")
    os._exit(STATUS_AFTER_SIGNAL + number)
