"""Processes that compile kernels into the cache, one to a core.

A run finds out bit by bit which kernels it needs, and numba is slow to start, so the workers wait a while
for more. Run as a module, this is a worker: it answers each kernel's name with a line when it is done.
"""

import atexit
import gc
import os
import random
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue

from lievc.cores import usable_cores
from lievc.jit import cache
from lievc.jit.routine import Standalone

MAX_WORKERS = 8
KERNELS_PER_NEW_WORKER = 4
"""Starting a worker takes about as long as compiling this many."""
IDLE_SECONDS = 20
YOUNG_OBJECTS = 200_000
"""Python collects garbage at 700, which would take a twentieth of the time."""

_workers: list["_Worker"] = []


class _Worker:
    def __init__(self) -> None:
        package_parent = str(Path(__file__).parents[2])
        environment = os.environ | {
            cache.FOLDER_VARIABLE: str(cache.folder()),
            "PYTHONPATH": os.pathsep.join([package_parent, *filter(None, sys.path)]),
            "NUMBA_OPT": "0",  # the compiler optimises each kernel once, after inlining
            "NUMBA_DISABLE_JIT": "0",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=environment,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def serve(self, symbols: SimpleQueue[str], reports: SimpleQueue[bool]) -> None:
        """Report True for each kernel, and False once they run out or the process ends."""
        assert self.process.stdin and self.process.stdout
        try:
            with suppress(Empty, OSError, ValueError):
                while self.process.stdin.write(symbols.get_nowait().encode() + b"\n"):
                    if not self.process.stdout.readline():
                        break
                    reports.put(True)
        finally:
            reports.put(False)

    def stop(self) -> None:
        with self.process:
            self.process.kill()


def compile_into_cache(kernels: Sequence[Standalone], advance: Callable[[], None]) -> None:
    """Call `advance` after each. A kernel that fails, or whose worker dies, is just left out of the cache."""
    symbols: SimpleQueue[str] = SimpleQueue()
    reports: SimpleQueue[bool] = SimpleQueue()
    # Long ones tend to go first. Chance keeps two runs that start together from doing the same work.
    chance = random.Random()
    for kernel in sorted(kernels, key=lambda each: -len(each.function.__code__.co_code) * chance.random()):
        symbols.put(kernel.symbol)
    try:
        _start_workers(max(1, min(usable_cores(), MAX_WORKERS, len(kernels) // KERNELS_PER_NEW_WORKER)))
        for worker in _workers:
            threading.Thread(target=worker.serve, args=(symbols, reports), daemon=True).start()
        for _ in _workers:
            while reports.get():
                advance()
    except BaseException:
        stop_workers()
        raise


def _start_workers(count: int) -> None:
    for worker in [worker for worker in _workers if worker.process.poll() is not None]:
        worker.stop()
        _workers.remove(worker)
    while len(_workers) < count:
        _workers.append(_Worker())


@atexit.register
def stop_workers() -> None:
    while _workers:
        _workers.pop().stop()


if hasattr(os, "register_at_fork"):  # a child must not talk to its parent's workers
    os.register_at_fork(after_in_child=_workers.clear)


def work() -> None:
    gc.set_threshold(YOUNG_OBJECTS)

    from numba.core.errors import NumbaError

    from lievc.jit.compiler import compile_object

    while symbol := _next_symbol():
        module, _, name = symbol.rpartition(".")
        kernel = getattr(import_module(module), name)
        # Another process may have done the work. A failure is raised again where the kernel is called.
        with suppress(NumbaError, TypeError):
            if cache.read(kernel) is None:
                cache.write(kernel, compile_object(kernel))
        print(flush=True)


def _next_symbol() -> str:
    leave = threading.Timer(IDLE_SECONDS, os._exit, [0])
    leave.start()
    try:
        return sys.stdin.buffer.readline().decode().strip()
    finally:
        leave.cancel()


if __name__ == "__main__":
    work()
