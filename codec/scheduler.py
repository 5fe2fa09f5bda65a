"""The threads, and the graph of tasks that they work through.

A task, such as a frame, runs once those that it needs are done. It can hand parts of its work to threads that
have nothing to do, with `spread`, or with `start` and `wait` where the parts need one another:

    spread_rows(lambda top, bottom: sharpen(picture, top, bottom), height)

A part must read nothing that another may be writing. Then the number of threads cannot change the result.
"""

import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import prod
from typing import Any, Generic, TypeVar

from lievc.bitstream.closed_loop.blocks import SUPERBLOCK
from lievc.codec.structure import FramePlan
from lievc.codec.timeline import Timeline
from lievc.cores import usable_cores
from lievc.formats import VideoFormat

T = TypeVar("T")
Item = TypeVar("Item")
STACK_BYTES = 8 << 20
"""As on Linux. The recursive search keeps large arrays there, and macOS or musl may give 512 kB or less."""
URGENT, PLAIN, PART = 1, 2, 3
SAMPLES_AT_WORK = 12_000_000
"""Of the frames that are being coded: eight at 720p, and three at 1080p. Other threads take their parts."""
SAMPLES_IN_FLIGHT = 150_000_000
"""Of the groups that they belong to."""
THREADS_PER_FRAME, THREADS_AT_ANY_SIZE = 3, 8
"""More would find little to do, and the C library keeps a heap for each."""
IDLE_SECONDS = 1.0
"""A thread ends after this long without work, so that an encoder that was never closed leaves none."""

_serials = count()


class _Here(threading.local):
    task: "Task[Any] | None" = None
    """What this thread is running."""


_here = _Here()


class Task(Generic[T]):
    """Like a Future, at a fraction of the cost. Its scheduler's lock guards it."""

    _value: T

    def __init__(
        self,
        scheduler: "Scheduler",
        work: Callable[..., T],
        needs: Sequence["Task[Any]"],
        rank: int,
        queue: "_Queue | None" = None,
        owner: int = -1,
    ) -> None:
        self.scheduler, self.serial, self.rank = scheduler, next(_serials), rank
        self.queue, self.owner = queue, owner
        """A part has no queue, but the serial of the task that waits for it."""
        self.followers: list[Task[Any]] = []
        self.unmet, self.ended, self.awaited = 0, False, False
        self._job = [(work, needs)]
        self._error: BaseException | None = None

    def __lt__(self, other: "Task[Any]") -> bool:
        return (self.rank, self.serial) < (other.rank, other.serial)

    def run(self) -> None:
        """Lets go of the work and its needs, or frames would never be freed."""
        (work, needs), outer, timeline = self._job.pop(), _here.task, self.scheduler.timeline
        _here.task = self
        if timeline:
            timeline.enter(self.rank, [need.serial for need in needs])
        try:
            for need in needs:
                # Not raised again, for its traceback would grow with every task that it passes.
                self._error = self._error or need._error
            if not self._error:
                self._value = work(*[need._value for need in needs if self.queue])
        except Exception as raised:
            self._error = raised
        finally:
            _here.task = outer
            if timeline:
                timeline.leave(self.serial)

    def result(self, timeout: float | None = None) -> T:
        """Waits for it to end, and raises its error if it has one."""
        if self.scheduler.timeline:
            self.scheduler.timeline.join(self.serial)
        if not self.ended:
            self.scheduler._await(self, timeout)
        if self._error:
            raise self._error
        return self._value


Part = Task[Any] | None
"""None for one that was done at once."""


@dataclass
class _Queue:
    """A heap of tasks that are ready, and how many more of their kind may run."""

    room: int
    ready: list[Task[Any]] = field(default_factory=list)


class Scheduler:
    """With one thread, or while a Timeline is recording, tasks run at once in the caller.

    A free thread takes the oldest task that is ready, urgent ones first, and a part only if there is none.
    Given the frames' `format`, it holds fewer of them at a time the larger they are.
    """

    def __init__(self, threads: int, format: VideoFormat | None = None) -> None:
        self._samples = sum(map(prod, format.plane_shapes)) if format else 1
        room = max(SAMPLES_AT_WORK // self._samples, 1)
        self.threads = min(threads or usable_cores(), max(THREADS_PER_FRAME * room, THREADS_AT_ANY_SIZE))
        self.idle, self.timeline = 0 if self.threads == 1 else self.threads, Timeline.recording()
        self._frames, self._others = _Queue(room), _Queue(2 * room)
        self._lock = threading.Lock()
        self._work_came, self._part_changed, self._task_ended = (
            threading.Condition(self._lock) for _ in range(3)
        )
        self._parts: dict[int, list[Task[Any]]] = {}
        """Heaps of those that are ready, by their owner."""
        self._workers: list[threading.Thread] = []
        self._started = self._closed = False

    def submit(
        self, task: Callable[..., T], needs: Sequence[Task[Any]] = (), urgent: bool = False
    ) -> Task[T]:
        """`task` gets the results of `needs`, which were submitted too, and fails if one of them does."""
        return self._add(Task(self, task, list(needs), URGENT if urgent else PLAIN, self._others), needs)

    def submit_group(
        self,
        task: Callable[..., T],
        plans: Sequence[FramePlan],
        frames: dict[int, Task[T]],
        held: set[int],
        needs: Sequence[Task[Any]] = (),
    ) -> list[Task[None]]:
        """Run task(plan, *results of `needs`, *frames that it depends on) for each plan.

        `frames` ends up with those in `held`; the others are freed after their last use.
        """
        last_user = {index: plan.index for plan in plans for index in (plan.index, *plan.dependencies)}
        done = []
        for plan in plans:
            earlier = [*needs, *map(frames.__getitem__, plan.dependencies)]
            rank = (
                URGENT if plan.layer < 2 else PLAIN
            )  # a group's other frames all wait for its first two layers
            frames[plan.index] = self._add(
                Task(self, partial(task, plan), earlier, rank, self._frames), earlier
            )
            done.append(self.submit(lambda _: None, [frames[plan.index]], urgent=True))
            for index in frames.keys() - held:
                if last_user.get(index, plan.index) == plan.index:
                    del frames[index]
        return done

    def groups_in_flight(self, frames_per_group: int) -> int:
        """How many to work on at a time: enough to keep the threads busy, if their frames fit in memory."""
        wanted = max(min(self.threads, 2 + self.threads // 6), 2 * (self.threads - 1) // frames_per_group)
        return max(min(wanted, SAMPLES_IN_FLIGHT // (frames_per_group * self._samples)), 1)

    def groups_ahead(self, frames_per_group: int) -> int:
        """How many of those to leave to the threads while the caller reads or writes frames."""
        return 0 if self.threads == 1 else max(self.groups_in_flight(frames_per_group) - 1, 1)

    def check(self) -> None:
        """Long tasks call this now and then, so that closing does not wait for them."""
        if self._closed:
            raise CancelledError

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._frames.ready.clear()
            self._others.ready.clear()
            self._parts.clear()
            for condition in (self._work_came, self._part_changed, self._task_ended):
                condition.notify_all()
            workers = list(self._workers)
        for worker in workers:
            if worker is not threading.current_thread():
                worker.join()

    def _add(self, task: Task[T], needs: Iterable[Any]) -> Task[T]:
        # The first task may have to compile, and Ctrl-C reaches only the caller's thread.
        if self.threads == 1 or self.timeline or not self._started:
            self._started = True
            task.run()
            task.ended = True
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
        if task.queue:
            heappush(task.queue.ready, task)
        else:
            heappush(self._parts.setdefault(task.owner, []), task)
        self._work_came.notify()

    def _take_part(self, preferred_owner: int) -> Task[Any]:
        owner = preferred_owner if preferred_owner in self._parts else min(self._parts)
        part = heappop(self._parts[owner])
        if not self._parts[owner]:
            del self._parts[owner]
        return part

    def _take_any(self) -> Task[Any] | None:
        if queues := [each for each in (self._frames, self._others) if each.ready and each.room]:
            queue = min(queues, key=lambda each: each.ready[0])
            queue.room -= 1
            return heappop(queue.ready)
        return self._take_part(-1) if self._parts else None

    def _end(self, task: Task[Any]) -> None:
        task.ended = True
        for follower in task.followers:
            follower.unmet -= 1
            if not follower.unmet:
                self._offer(follower)
        task.followers.clear()
        if not task.queue:
            self._part_changed.notify_all()
        if task.awaited:
            self._task_ended.notify_all()

    def _work(self) -> None:
        with self._lock:
            task = self._next_task()
        while task:
            task.run()
            with self._lock:
                self._end(task)
                self.idle += 1
                if task.queue:
                    task.queue.room += 1
                    self._work_came.notify(bool(task.queue.ready))
                del task  # or its frame would stay while this thread sleeps
                task = self._next_task()

    def _next_task(self) -> Task[Any] | None:
        while not (task := self._take_any()):
            if self._closed or not self._work_came.wait(IDLE_SECONDS):
                if task := self._take_any():  # it came just as the time ran out
                    break
                self._workers.remove(threading.current_thread())
                return None
        self.idle -= 1
        return task

    def _await(self, task: Task[Any], timeout: float | None) -> None:
        with self._lock:
            task.awaited = True
            if not self._task_ended.wait_for(lambda: task.ended or self._closed, timeout):
                raise TimeoutError
            if not task.ended:
                raise CancelledError

    def _help_until(self, awaited: Task[Any]) -> None:
        """With parts only: a whole task would keep this one waiting for long."""
        while not awaited.ended:
            with self._lock:
                self._part_changed.wait_for(lambda: awaited.ended or self._parts or self._closed)
                self.check()
                if awaited.ended:
                    return
                part = self._take_part(awaited.owner)
            part.run()
            with self._lock:
                self._end(part)


def thread_count() -> int:
    """How many the current task may get for its parts."""
    return _here.task.scheduler.threads if _here.task else 1


def start(work: Callable[[], object], *after: Part) -> Part:
    """Run a part of the current task once others are done. Give what this returns to `wait`."""
    owner, needs = _here.task, [part for part in after if part]
    if owner is None or not (needs or owner.scheduler.idle):
        work()
        return None
    scheduler = owner.scheduler
    return scheduler._add(Task(scheduler, work, needs, PART, owner=owner.serial), needs)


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
