"""Run as root, SVT-AV1 makes its caller and its threads real-time, which starves the machine."""

import ctypes
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PR_CAPBSET_DROP, CAP_SYS_NICE = 24, 23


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


def no_real_time() -> Callable[[], None] | None:
    """For a command: a `preexec_fn` that gives up the right to it."""
    if sys.platform != "linux":
        return None
    import resource

    prctl = ctypes.CDLL(None).prctl

    def give_up() -> None:
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
        prctl(PR_CAPBSET_DROP, *map(ctypes.c_ulong, (CAP_SYS_NICE, 0, 0, 0)))  # only root needs this, or may

    return give_up
