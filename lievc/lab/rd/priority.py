"""Run as root, SVT-AV1 makes its caller and its threads real-time, which starves the machine."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

PR_CAPBSET_DROP, CAP_SYS_NICE = 24, 23
Started = TypeVar("Started")


@contextmanager
def ordinary_priority() -> Iterator[None]:
    """For a library in this process: undo it afterwards."""
    if not hasattr(os, "sched_getscheduler"):
        yield
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        for thread in (0, *(int(task.name) for task in Path("/proc/self/task").glob("*"))):
            with suppress(OSError):
                if os.sched_getscheduler(thread) == os.SCHED_FIFO:
                    os.sched_setscheduler(thread, policy, parameters)


def without_real_time(start: Callable[[], Started]) -> Started:
    """For a command: start it from a thread that has given up the right, so that it inherits none."""
    if sys.platform != "linux":
        return start()
    import resource

    def give_up_and_start() -> Started:
        arguments = map(ctypes.c_ulong, (CAP_SYS_NICE, 0, 0, 0))
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, *arguments)  # only root needs this, or may
        return start()

    limits = resource.getrlimit(resource.RLIMIT_RTPRIO)
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, limits[1]))
    try:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(give_up_and_start).result()
    finally:
        resource.setrlimit(resource.RLIMIT_RTPRIO, limits)
