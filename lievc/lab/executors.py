"""Where jobs run: on this machine or on a Dask cluster, each in a process of its own.

A fresh process keeps a crash to the job that caused it, and never holds an old copy of a plug-in.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from lievc.errors import InputError, LievcError

Result = TypeVar("Result")
SECONDS_TO_CONNECT = 10
CHILD_COMMAND = "import sys; sys.path[:] = sys.argv[1:]; from lievc.lab.executors import serve; serve()"

_children: set["subprocess.Popen[bytes]"] = set()


@dataclass(frozen=True)
class Workers:
    executor: Executor
    slots: int
    """How many jobs run at once."""

    def submit(self, function: Callable[..., Result], *arguments: object) -> "Future[Result]":
        # Pickled here, so that only the job's own process imports what the job needs.
        return self.executor.submit(run_isolated, pickle.dumps((function, arguments)))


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


@contextmanager
def open_workers(jobs: int = 0, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` local processes (0 for one per core), or the workers of the Dask scheduler at an address."""
    if jobs < 0:
        raise InputError(f"jobs must be 0 or more, not {jobs}")
    if scheduler is not None:
        with _connect(scheduler) as client:
            # Workers may come and go, so keep a few jobs queued beyond those that can run now.
            yield Workers(client.get_executor(pure=False), jobs or max(sum(client.nthreads().values()), 2))
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    executor = ThreadPoolExecutor(jobs or cores)
    try:
        yield Workers(executor, jobs or cores)
    except BaseException:
        executor.shutdown(wait=False, cancel_futures=True)
        for child in list(_children):
            child.terminate()
        raise
    finally:
        executor.shutdown()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in a clone of lievc, run pip install ".[dask]"') from None
    from lievc.video.source import log

    # What goes wrong is reported job by job, and Dask would add pages of tracebacks.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        log.warning("the scheduler at %s has no workers yet: waiting for one", address)
    return client


def run_isolated(call: bytes) -> Any:
    """Run a pickled call in a new process. Whatever goes wrong there becomes a LievcError here."""
    from lievc.jit import cache

    with tempfile.TemporaryDirectory(prefix="lievc-") as scratch:
        environment = os.environ | {"TMPDIR": scratch, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        # Without a writable home the kernels are in a temporary folder, which the jobs must share.
        environment[cache.FOLDER_VARIABLE] = str(cache.folder())
        search_path = [str(Path(__file__).parents[2]), *map(os.path.abspath, sys.path)]
        pipe = subprocess.PIPE
        command = [sys.executable, "-c", CHILD_COMMAND, *search_path]
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as child:
            _children.add(child)
            try:
                answer, messages = child.communicate(call)
            finally:
                _children.discard(child)
    if child.returncode < 0:
        raise LievcError(f"its process died: {signal.strsignal(-child.returncode)}")
    if child.returncode or not answer:
        last_words = messages.decode(errors="replace").strip().splitlines()[-1:]
        raise LievcError(last_words[0] if last_words else f"its process exited with {child.returncode}")
    result = pickle.loads(answer)
    if isinstance(result, LievcError):
        raise result
    return result


def serve() -> None:
    """The child's side of `run_isolated`."""
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever the job prints must stay out of the answer
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            result = function(*arguments)
        except LievcError as error:
            result = error
        pickle.dump(result, answer)
