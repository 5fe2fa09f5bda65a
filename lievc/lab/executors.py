"""Where jobs run: on this machine or on a Dask cluster, each in a process of its own."""

import pickle
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

from lievc.cores import usable_cores
from lievc.errors import InputError, LievcError
from lievc.lab.isolation import run_isolated

Result = TypeVar("Result")


class Workers(AbstractContextManager["Workers"], ABC):
    """Use it in a `with` block. Leaving that by an exception, such as Ctrl-C, stops every job."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many jobs can run at once. On a cluster this changes as workers come and go."""

    def submit(
        self,
        function: Callable[..., Result],
        *arguments: object,
        reads: Sequence[Path] = (),
        writes: Sequence[Path] = (),
    ) -> "Future[Result]":
        """Start `function(*reads, *writes, *arguments)`.

        Keep `arguments` and the result small, and put frames in the files that the job `reads` and `writes`.
        On a cluster those are copied there and back, and the function gets the paths of the copies.
        """
        # Pickled here, so that only the job's own process imports what the job needs.
        return self._start(pickle.dumps((function, arguments)), reads, writes)

    @abstractmethod
    def _start(self, call: bytes, reads: Sequence[Path], writes: Sequence[Path]) -> "Future[Any]": ...


class LocalWorkers(Workers):
    def __init__(self, count: int) -> None:
        self._count, self._threads, self._stopping = count, ThreadPoolExecutor(count), threading.Event()

    @property
    def slots(self) -> int:
        return self._count

    def _start(self, call: bytes, reads: Sequence[Path], writes: Sequence[Path]) -> "Future[Any]":
        return self._threads.submit(run_isolated, call, [*reads, *writes], self._check)

    def _check(self) -> None:
        if self._stopping.is_set():
            raise CancelledError

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        try:
            if error_type is None:
                self._threads.shutdown()
        finally:
            self._stopping.set()
            self._threads.shutdown(cancel_futures=True)


def open_workers(jobs: int = 0, scheduler: str | None = None) -> Workers:
    """`jobs` local processes (0 for one per core), or the workers of the Dask scheduler at an address."""
    if jobs < 0:
        raise InputError(f"jobs must be 0 or more, not {jobs}")
    if scheduler is None:
        return LocalWorkers(jobs or usable_cores())
    try:
        from lievc.lab.cluster import ClusterWorkers
    except ImportError:
        raise InputError('--scheduler needs Dask: in a clone of lievc, run pip install ".[dask]"') from None
    return ClusterWorkers(scheduler, jobs)


def result_of(job: "Future[Result]") -> Result:
    """Wait for a job. A failure of the cluster becomes a LievcError too."""
    try:
        return job.result()
    except LievcError:
        raise
    except CancelledError:
        raise LievcError("the job was cancelled: the scheduler may have stopped") from None
    except Exception as error:
        raise LievcError(f"the job could not be run: {type(error).__name__}: {error}") from None
