"""Ctrl-C and `kill`: leave by an exception if that is quick, and by force if it is not."""

import os
import signal
import socket
import threading
import time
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
    # A handler waits for the kernel that the main thread is in, and the exception for those of the
    # other threads. The wake-up socket waits for neither.
    alarm, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_leave_by_force, args=(alarm,), daemon=True).start()


def stop(number: int) -> NoReturn:
    received.append(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(STATUS_AFTER_SIGNAL + number)


def _leave_by_force(alarm: socket.socket) -> None:
    while (number := alarm.recv(1)[0]) not in SIGNALS:
        pass
    time.sleep(SECONDS_TO_UNWIND)
    discard_unfinished()
    if number == signal.SIGINT and not reported.is_set():
        with suppress(OSError):
            os.write(2, b"lievc: error: interrupted\n")
    os._exit(STATUS_AFTER_SIGNAL + number)
