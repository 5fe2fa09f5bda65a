"""Jobs on a Dask cluster.

A task holds only the call. When it starts on a worker, it asks the client for its files, and when it has run,
it asks the client to fetch those that it wrote. They travel from disk to disk a chunk at a time, outside the
task graph, so no memory depends on their size, and a task that Dask moves or repeats simply asks again.
"""

import asyncio
import logging
import platform
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client, Reschedule, Status, get_worker

from lievc.errors import InputError, LievcError
from lievc.lab.executors import Workers
from lievc.lab.isolation import SECONDS_BETWEEN_CHECKS, run_isolated, scratch_folder

SECONDS_TO_CONNECT = 10
CHUNK_BYTES = 4 << 20
COPIES_AT_ONCE = 4
TRIES_TO_COPY = 3
TOPIC = "lievc-files"

_copied: dict[str, threading.Event] = {}
"""On a worker: what each task that waits for the client waits on, by its request's ticket."""


@dataclass(frozen=True)
class Request:
    """A task's call for its files to be brought, or to be fetched."""

    job: str
    worker: str
    bring: bool
    paths: Sequence[str]
    """On the worker."""
    ticket: str


@dataclass(frozen=True)
class JobFiles:
    job: "Future[Any]"
    reads: Sequence[Path]
    writes: Sequence[Path]


class ClusterWorkers(Workers):
    def __init__(self, address: str, most_jobs: int = 0) -> None:
        # What goes wrong is reported job by job, and Dask would add pages of tracebacks.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        if not self._client.nthreads():
            logging.getLogger("lievc").warning(
                "the scheduler at %s has no workers yet: waiting for one", address
            )
        self._most_jobs, self._executor = most_jobs, self._client.get_executor(pure=False)
        self._files: dict[str, JobFiles] = {}
        self._copies: set[asyncio.Task[None]] = set()
        self._room_to_copy = asyncio.Semaphore(COPIES_AT_ONCE)
        self._client.subscribe_topic(TOPIC, self._on_request)

    @property
    def slots(self) -> int:
        try:
            return self._most_jobs or max(sum(self._client.nthreads().values()), 1)
        except (OSError, RuntimeError, AttributeError):  # by how far the client has got with closing
            raise LievcError("the scheduler has stopped") from None

    def __exit__(self, *error: object) -> None:
        """The scheduler cancels the tasks of a client that has left, even if that was killed."""
        self._client.close()

    def _start(self, call: bytes, reads: Sequence[Path], writes: Sequence[Path]) -> "Future[Any]":
        name, job = uuid.uuid4().hex, Future[Any]()
        self._files[name] = JobFiles(job, reads, writes)
        task = self._executor.submit(lievc_job, name, call, len(reads), len(writes))
        task.add_done_callback(partial(_pass_on, job))

        def forget(_: object) -> None:
            del self._files[name]
            if not task.done():
                task.cancel()

        job.add_done_callback(forget)
        return job

    def _on_request(self, event: tuple[float, dict[str, Any]]) -> None:
        """Runs in the client's event loop, and hears the tasks of other clients too."""
        if files := self._files.get(event[1]["job"]):
            copy = asyncio.create_task(self._answer(Request(**event[1]), files))
            self._copies.add(copy)
            copy.add_done_callback(self._copies.discard)

    async def _answer(self, request: Request, files: JobFiles) -> None:
        for _ in range(TRIES_TO_COPY):
            try:
                async with self._room_to_copy:
                    await self._copy(request, files)
                return
            except Exception as error:
                failure = LievcError(f"cannot copy frames to or from the worker {request.worker}: {error}")
            with suppress(OSError):
                if request.worker not in await self._client.nthreads():
                    return  # Dask gives the task to another
        with suppress(InvalidStateError):
            # This cancels the task, by a call that would not wait if it came from the event loop.
            await asyncio.to_thread(files.job.set_exception, failure)

    async def _copy(self, request: Request, files: JobFiles) -> None:
        async def here(function: Callable[..., Any], *arguments: object) -> Any:
            return function(*arguments)

        async def there(function: Callable[..., Any], *arguments: object) -> Any:
            return (await self._client.run(function, *arguments, workers=[request.worker]))[request.worker]

        ours = map(str, files.reads if request.bring else files.writes)
        sources, targets = (ours, request.paths) if request.bring else (request.paths, ours)
        sender, receiver = (here, there) if request.bring else (there, here)
        for source, target in zip(sources, targets, strict=True):
            offset, size = 0, CHUNK_BYTES
            while size == CHUNK_BYTES:
                chunk = await sender(read_chunk, source, offset, CHUNK_BYTES)
                size = await receiver(write_chunk, target, offset, chunk)
                offset += size
        await there(resume_task, request.ticket)


def _pass_on(job: "Future[Any]", task: "Future[Any]") -> None:
    with suppress(InvalidStateError):  # the job has failed already, for want of its files
        try:
            result = task.result()
        except BaseException as error:
            job.set_exception(error)
        else:
            job.set_result(result)


def read_chunk(path: str, offset: int, size: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(offset)
        return file.read(size)


def write_chunk(path: str, offset: int, chunk: bytes) -> int:
    with open(path, "r+b" if offset else "wb") as file:
        file.seek(offset)
        return file.write(chunk)


def resume_task(ticket: str) -> None:
    if copied := _copied.get(ticket):
        copied.set()


def lievc_job(name: str, call: bytes, read_count: int, write_count: int) -> Any:
    """The task, in one of a worker's threads."""
    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        # Dask cannot stop a thread. It marks the task, and waits for it to end.
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status in (Status.closing, Status.closed):
            raise Reschedule

    def wait_for_copy(bring: bool, paths: list[Path]) -> None:
        request = Request(name, worker.address, bring, list(map(str, paths)), uuid.uuid4().hex)
        copied = _copied[request.ticket] = threading.Event()
        try:
            worker.log_event(TOPIC, asdict(request))
            while not copied.wait(SECONDS_BETWEEN_CHECKS):
                check()
        finally:
            del _copied[request.ticket]

    with scratch_folder() as folder:
        files = [folder / str(number) for number in range(read_count + write_count)]
        if read_count:
            wait_for_copy(True, files[:read_count])
        try:
            # Detached, so that Ctrl-C on a worker hands its job to another and does not fail it.
            result = run_isolated(call, files, check, detached=True)
        except LievcError as error:
            raise type(error)(f"{error} (worker {worker.name} on {platform.node()})") from None
        if write_count:
            wait_for_copy(False, files[read_count:])
    return result
