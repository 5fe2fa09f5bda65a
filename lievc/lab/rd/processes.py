"""Running a command, and the processor time that it and its children take."""

import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lievc.errors import LievcError
from lievc.lab.rd.priority import without_real_time

LAST_WORDS = 300
WINDOWS_TICKS_PER_SECOND = 10_000_000
JOB_ACCOUNTING = 1


@dataclass(frozen=True)
class Finished:
    processor_seconds: float
    clock_seconds: float
    said: str
    """Standard output and standard error together."""


def run_command(words: Sequence[object], folder: Path | None = None) -> Finished:
    """No shell is involved. The time is right only while this process runs one command at a time."""
    command = list(map(str, words))
    with tempfile.TemporaryFile() as output:
        before, started = _children_seconds(), time.perf_counter()
        try:
            child = without_real_time(
                lambda: subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, cwd=folder
                )
            )
        except OSError as error:
            raise LievcError(f"cannot run {command[0]}: {error.strerror}") from None
        try:
            status = child.wait()
        finally:
            child.kill()
            child.wait()
        after, clock = _children_seconds(), time.perf_counter() - started
        output.seek(0)
        said = output.read().decode(errors="replace")
    if status:
        last_words = " ".join(said.split())[-LAST_WORDS:] or f"its status is {status}"
        raise LievcError(f"{Path(command[0]).name} failed: {last_words}")
    return Finished(clock if before is None or after is None else max(after - before, 0), clock, said)


def _children_seconds() -> float | None:
    """Of all descendants that have ended. None where the system does not say."""
    if sys.platform == "win32":
        total = _job_seconds()
        return total - time.process_time() if total else None
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if sys.platform == "win32":
    # Windows keeps no account of a process's children, but does for a job, which descendants inherit.
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = _kernel.GetCurrentProcess.restype = ctypes.c_void_p

    @cache
    def _own_job() -> ctypes.c_void_p:
        job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
        _kernel.AssignProcessToJobObject(job, ctypes.c_void_p(_kernel.GetCurrentProcess()))
        return job

    def _job_seconds() -> float:
        """Of this process and its descendants, or 0 if it could not join a job."""
        account = (ctypes.c_int64 * 6)()  # user time, kernel time, and counts that are not needed
        _kernel.QueryInformationJobObject(_own_job(), JOB_ACCOUNTING, account, ctypes.sizeof(account), None)
        return (account[0] + account[1]) / WINDOWS_TICKS_PER_SECOND
