"""Records how long tasks take and what they wait for, so that any number of cores can be simulated."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import thread_time

_current = threading.local()


@dataclass
class Stretch:
    """Work that neither starts a task nor waits for one."""

    after: tuple[int, ...]
    """The stretches that must end first, by their places in the timeline."""
    seconds: float = 0.0
    rank: int = 0
    """Lower ones get a core sooner. A task that has begun keeps its thread, and so has 0."""


class Timeline:
    def __init__(self) -> None:
        self.stretches = [Stretch(())]
        self._interrupted: list[int] = []
        self._last_of_task: dict[int, int] = {}
        self._since = thread_time()

    @staticmethod
    def recording() -> "Timeline | None":
        return getattr(_current, "timeline", None)

    @classmethod
    @contextmanager
    def record(cls) -> Iterator["Timeline"]:
        """Schedulers that are made within the block run all their tasks in this thread."""
        timeline = _current.timeline = cls()
        try:
            yield timeline
        finally:
            timeline._go_on()
            _current.timeline = None

    def enter(self, rank: int, needs: Iterable[int] = ()) -> None:
        """The running task starts another, which needs those."""
        self._interrupted.append(self._running)
        self._go_on(self._running, *map(self._last_of_task.__getitem__, needs), rank=rank)

    def leave(self, task: int) -> None:
        self._last_of_task[task] = self._running
        self._go_on(self._interrupted.pop())

    def join(self, task: int) -> None:
        """The running task waits for another."""
        self._go_on(self._running, self._last_of_task[task])

    @property
    def _running(self) -> int:
        return len(self.stretches) - 1

    def _go_on(self, *after: int, rank: int = 0) -> None:
        self.stretches[-1].seconds = thread_time() - self._since
        self.stretches.append(Stretch(after, rank=rank))
        self._since = thread_time()
