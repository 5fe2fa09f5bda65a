"""Runs frames on threads, each as soon as those that it depends on are done."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Scheduler:
    """With one thread, tasks run at once in the caller."""

    def __init__(self, threads: int) -> None:
        self.threads = threads or os.cpu_count() or 1
        self._pool = ThreadPoolExecutor(self.threads, "lievc") if self.threads > 1 else None
        self._closed = self._started = False
        self._lock = threading.Lock()

    def submit(self, task: Callable[..., T], needs: Sequence[Future[Any]] = ()) -> Future[T]:
        """`task` gets the results of `needs` as its arguments, and fails if one of them does."""
        future: Future[T] = Future()
        needs = list(needs)
        waiting = len(needs) + 1

        def run() -> None:
            try:
                future.set_result(task(*(need.result() for need in needs)))
            except Exception as error:
                future.set_exception(error)
            needs.clear()  # or a chain of futures would keep every frame alive

        def count_down(_: object) -> None:
            nonlocal waiting
            with self._lock:
                waiting -= 1
                if waiting or self._closed:
                    return
                # The first task may have to compile, and Ctrl-C reaches only the caller's thread.
                if self._pool and self._started:
                    self._pool.submit(run)
                    return
                self._started = True
            run()

        for need in needs:
            need.add_done_callback(count_down)
        count_down(None)
        return future

    def groups_in_flight(self, frames_per_group: int) -> int:
        """Enough to keep the threads busy, and no more, since each holds its frames in memory."""
        return 1 if self._pool is None else max(2, 2 * self.threads // frames_per_group)

    def check(self) -> None:
        """Long tasks call this now and then, so that closing does not wait for them."""
        if self._closed:
            raise CancelledError

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
