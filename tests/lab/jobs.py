"""Jobs that wait for a test, and the test's side of that."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

PATIENCE = 300


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def stall(folder):
    """The first job to get here starts a command, leaves the numbers of both, and hangs."""
    try:
        Path(folder, "stalled").mkdir()
    except FileExistsError:
        return
    with subprocess.Popen([sys.executable, "-c", f"import time; time.sleep({2 * PATIENCE})"]) as command:
        Path(folder, "stalled", f"{os.getpid()} {command.pid}").touch()


def stalled_processes(folder):
    [mark] = wait_for(lambda: list(folder.glob("stalled/*")))
    return [psutil.Process(int(number)) for number in mark.name.split()]


def have_ended(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))


def meet(folder, count):
    """Wait until `count` jobs have got here, which they can only do side by side."""
    Path(folder, f"arrived {os.getpid()}").touch()
    wait_for(lambda: len(list(Path(folder).glob("arrived *"))) >= count)
