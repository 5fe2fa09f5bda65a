"""Runs frames on threads, each as soon as those that it depends on are done."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from lievc.codec.structure import FramePlan
from lievc.cores import usable_cores

T = TypeVar("T")
STACK_BYTES = 8 << 20
"""As on Linux. The recursive search keeps large arrays there, and macOS or musl may give 512 kB or less."""


@contextmanager
def _large_stacks() -> Iterator[None]:
    """For the threads that start within the block."""
    before = threading.stack_size(STACK_BYTES)
    try:
        yield
    finally:
        threading.stack_size(before)


def _completion_of(future: Future[Any]) -> Future[None]:
    """Ends as the future does, without keeping its result."""
    done: Future[None] = Future()
    future.add_done_callback(
        lambda ended: done.set_exception(error) if (error := ended.exception()) else done.set_result(None)
    )
    return done


class Scheduler:
    """With one thread, tasks run at once in the caller."""

    def __init__(self, threads: int) -> None:
        self.threads = threads or usable_cores()
        self._pool = ThreadPoolExecutor(self.threads, "lievc") if self.threads > 1 else None
        self._closed = self._started = False
        self._lock = threading.Lock()

    def submit(self, task: Callable[..., T], needs: Sequence[Future[Any]] = ()) -> Future[T]:
        """`task` gets the results of `needs` as its arguments, and fails if one of them does."""
        future: Future[T] = Future()
        waiting = len(needs) + 1
        # A future keeps its callbacks, so they must let go of everything, or frames would never be freed.
        work = [(task, list(needs), future)]

        def run() -> None:
            task, needs, future = work.pop()
            try:
                future.set_result(task(*(need.result() for need in needs)))
            except Exception as error:
                future.set_exception(error)

        def count_down(_: object) -> None:
            nonlocal waiting
            with self._lock:
                waiting -= 1
                if waiting or self._closed:
                    return
                # The first task may have to compile, and Ctrl-C reaches only the caller's thread.
                if self._pool and self._started:
                    with _large_stacks():
                        self._pool.submit(run)
                    return
                self._started = True
            run()

        for need in needs:
            need.add_done_callback(count_down)
        count_down(None)
        return future

    def submit_group(
        self,
        task: Callable[..., T],
        plans: Sequence[FramePlan],
        frames: dict[int, Future[T]],
        held: set[int],
        needs: Sequence[Future[Any]] = (),
    ) -> list[Future[None]]:
        """Run task(plan, *results of `needs`, *frames that it depends on) for each plan.

        `frames` ends up with those in `held`; the others are freed after their last use.
        """
        last_user = {index: plan.index for plan in plans for index in (plan.index, *plan.dependencies)}
        done = []
        for plan in plans:
            frames[plan.index] = self.submit(
                partial(task, plan), [*needs, *map(frames.__getitem__, plan.dependencies)]
            )
            done.append(_completion_of(frames[plan.index]))
            for index in frames.keys() - held:
                if last_user.get(index, plan.index) == plan.index:
                    del frames[index]
        return done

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
