"""The threads, and the graph of tasks that they work through.

A task, such as a frame, runs once those that it needs are done. It can hand parts of its work to threads that
have nothing to do, with `spread`, or with `start` and `wait` where the parts need one another:

    spread_rows(lambda top, bottom: sharpen(picture, top, bottom), height)

A part must read nothing that another may be writing. Then the number of threads cannot change the result.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Future
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVar

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.structure import FramePlan
from lievc.codec.timeline import Timeline
from lievc.cores import usable_cores

T = TypeVar("T")
Item = TypeVar("Item")
STACK_BYTES = 8 << 20
"""As on Linux. The recursive search keeps large arrays there, and macOS or musl may give 512 kB or less."""
URGENT, PLAIN, PART = 1, 2, 3
IDLE_SECONDS = 1.0
"""A thread ends after this long without work, so that an encoder that was never closed leaves none."""

_serials = count()


class _Here(threading.local):
    task: "Task[Any] | None" = None
    """What this thread is running."""


_here = _Here()


class Task(Future[T]):
    def __init__(
        self,
        scheduler: "Scheduler",
        work: Callable[..., T],
        needs: Sequence[Future[Any]],
        urgent: bool = False,
        owner: int | None = None,
    ) -> None:
        super().__init__()
        self.scheduler, self.serial = scheduler, next(_serials)
        self.rank = URGENT if urgent else PLAIN if owner is None else PART
        self.owner = owner
        """For a part: the serial of the task that waits for it."""
        self.followers: list[Task[Any]] = []
        self.unmet, self.ended = 0, False
        self._job = [(work, needs)]

    def __lt__(self, other: "Task[Any]") -> bool:
        return (self.rank, self.serial) < (other.rank, other.serial)

    def run(self) -> None:
        """Lets go of the work and its needs, or frames would never be freed."""
        (work, needs), outer, timeline = self._job.pop(), _here.task, self.scheduler.timeline
        _here.task = self
        if timeline:
            timeline.enter(self.rank)
        try:
            # Not raised again, for its traceback would grow with every task that it passes.
            if error := next(filter(None, [need.exception() for need in needs]), None):
                self.set_exception(error)
            else:
                self.set_result(work(*[need.result() for need in needs]))
        except Exception as raised:
            self.set_exception(raised)
        finally:
            _here.task = outer
            if timeline:
                timeline.leave(self.serial)

    def result(self, timeout: float | None = None) -> T:
        if self.scheduler.timeline:
            self.scheduler.timeline.join(self.serial)
        return super().result(timeout)


Part = Task[Any] | None
"""None for one that was done at once."""


class Scheduler:
    """With one thread, or while a Timeline is recording, tasks run at once in the caller.

    A free thread takes the oldest task that is ready, urgent ones first, and a part only if there is none.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self.timeline = threads or usable_cores(), Timeline.recording()
        self.idle = 0 if self.threads == 1 else self.threads
        self._lock = threading.Lock()
        self._work_came, self._part_changed = threading.Condition(self._lock), threading.Condition(self._lock)
        self._tasks: list[Task[Any]] = []
        self._parts: dict[int, list[Task[Any]]] = {}
        """Heaps of those that are ready, the parts by their owner."""
        self._workers: list[threading.Thread] = []
        self._started = self._closed = False

    def submit(
        self, task: Callable[..., T], needs: Sequence[Future[Any]] = (), urgent: bool = False
    ) -> Future[T]:
        """`task` gets the results of `needs`, which were submitted too, and fails if one of them does."""
        return self._add(Task(self, task, list(needs), urgent), needs)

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
            earlier = map(frames.__getitem__, plan.dependencies)
            # A group's other frames all wait for its first two layers.
            frames[plan.index] = self.submit(partial(task, plan), [*needs, *earlier], urgent=plan.layer < 2)
            done.append(self.submit(lambda _: None, [frames[plan.index]], urgent=True))
            for index in frames.keys() - held:
                if last_user.get(index, plan.index) == plan.index:
                    del frames[index]
        return done

    def groups_in_flight(self, frames_per_group: int) -> int:
        """Enough to keep the threads busy, and no more, since each holds its frames in memory."""
        return 1 if self.threads == 1 else max(2, 2 * self.threads // frames_per_group)

    def check(self) -> None:
        """Long tasks call this now and then, so that closing does not wait for them."""
        if self._closed:
            raise CancelledError

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._tasks.clear()
            self._parts.clear()
            self._work_came.notify_all()
            self._part_changed.notify_all()
            workers = list(self._workers)
        for worker in workers:
            if worker is not threading.current_thread():
                worker.join()

    def _add(self, task: Task[T], needs: Iterable[Any]) -> Task[T]:
        if self.threads == 1 or self.timeline:
            task.run()
            task.ended = True
        elif not self._started:
            # The first task may have to compile, and Ctrl-C reaches only the caller's thread.
            self._started = True
            self._run(task)
        else:
            with self._lock:
                for need in needs:
                    if not need.ended:
                        need.followers.append(task)
                        task.unmet += 1
                if not task.unmet:
                    self._offer(task)
        return task

    def _start_workers(self) -> None:
        before = threading.stack_size(STACK_BYTES)
        try:
            while len(self._workers) < self.threads:
                worker = threading.Thread(target=self._work, name="lievc")
                worker.start()
                self._workers.append(worker)
        except RuntimeError:  # the system has no room for a stack, and fewer threads give the same result
            if not self._workers:
                raise MemoryError from None
        finally:
            threading.stack_size(before)

    def _offer(self, task: Task[Any]) -> None:
        if self._closed:
            return
        if len(self._workers) < self.threads:
            self._start_workers()
        if task.owner is None:
            heappush(self._tasks, task)
        else:
            heappush(self._parts.setdefault(task.owner, []), task)
        self._work_came.notify()

    def _take_part(self, preferred_owner: int) -> Task[Any]:
        owner = preferred_owner if preferred_owner in self._parts else min(self._parts)
        part = heappop(self._parts[owner])
        if not self._parts[owner]:
            del self._parts[owner]
        return part

    def _run(self, task: Task[Any]) -> None:
        task.run()
        with self._lock:
            task.ended = True
            for follower in task.followers:
                follower.unmet -= 1
                if not follower.unmet:
                    self._offer(follower)
            task.followers.clear()
            if task.owner is not None:
                self._part_changed.notify_all()

    def _work(self) -> None:
        while task := self._next_task():
            self._run(task)
            del task
            with self._lock:
                self.idle += 1

    def _next_task(self) -> Task[Any] | None:
        with self._lock:
            self._work_came.wait_for(lambda: self._tasks or self._parts or self._closed, IDLE_SECONDS)
            if not (self._tasks or self._parts):
                self._workers.remove(threading.current_thread())
                return None
            self.idle -= 1
            return heappop(self._tasks) if self._tasks else self._take_part(-1)

    def _help_until(self, awaited: Task[Any]) -> None:
        """With parts only: a whole task would keep this one waiting for long."""
        while not awaited.ended:
            with self._lock:
                self._part_changed.wait_for(lambda: awaited.ended or self._parts or self._closed)
                self.check()
                if awaited.ended:
                    return
                part = self._take_part(awaited.owner or 0)
            self._run(part)


def start(work: Callable[[], object], *after: Part) -> Part:
    """Run a part of the current task once others are done. Give what this returns to `wait`."""
    owner, needs = _here.task, [part for part in after if part]
    if owner is None or not (needs or owner.scheduler.idle):
        work()
        return None
    scheduler = owner.scheduler
    return scheduler._add(Task(scheduler, lambda *_: work(), needs, owner=owner.serial), needs)


def wait(parts: Iterable[Part]) -> None:
    """Work on the parts until all are done. Raises the error of the first that failed."""
    for part in parts:
        if part:
            part.scheduler._help_until(part)
            part.result()


def spread(work: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    """`list(map(work, items))`, on all the threads that are free."""
    results: dict[int, T] = {}

    def keep(index: int, item: Item) -> None:
        results[index] = work(item)

    wait([start(partial(keep, *each)) for each in enumerate(items)])
    return [results[index] for index in range(len(results))]


def spread_rows(work: Callable[[int, int], T], height: int, step: int = SUPERBLOCK) -> list[T]:
    """Spread work(top, bottom) over ranges of `step` rows. Each should take 0.1 ms at least."""
    return spread(lambda top: work(top, min(top + step, height)), range(0, height, step))
