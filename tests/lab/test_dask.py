"""Sweeps and long encodes on a real Dask scheduler and workers, all on the loopback address."""

import filecmp
import json
import os
import re
import shutil
import signal
import socket
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest
from distributed import Client

from lievc.errors import InputError, LievcError
from lievc.lab.executors import open_workers, result_of
from tests.lab.jobs import have_ended, meet, stalled_processes, wait_for
from tests.support import ENVIRONMENT, ROOT, attempt, run, save, start

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
TWO_FACED_FFMPEG = """#!/bin/sh
echo "ffmpeg version 7 with libx264 in it"
if [ "$ON_THE_CLUSTER" ]; then echo "core 150"; else echo "core 164"; fi
"""


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")

    def connect(self):
        def address():
            with suppress(OSError, ValueError):
                return json.loads((self.folder / "scheduler.json").read_text())["address"]

        self.address = wait_for(address)
        self.client = Client(self.address, set_as_default=False)

    def _start(self, *words, **variables):
        environment = ENVIRONMENT | {"TMPDIR": str(self.folder), "ON_THE_CLUSTER": "yes"} | variables
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        self.processes.append(psutil.Popen(command, env=environment, cwd=self.folder, start_new_session=True))
        return self.processes[-1]

    @property
    def workers(self):
        return [process for process in self.processes[1:] if process.poll() is None]

    def add_worker(self, threads=1, **variables):
        name, known = f"number-{len(self.processes)}", set(self.client.nthreads())
        flags = "--nthreads", str(threads), "--no-nanny", "--name", name
        worker = self._start("worker", self.address, *flags, **variables)
        wait_for(lambda: set(self.client.nthreads()) - known)
        return worker

    def keep_one_worker(self):
        for worker in self.workers[1:]:
            kill(worker)
        wait_for(lambda: len(self.client.nthreads()) == len(self.workers))
        if not self.workers:
            self.add_worker()

    def is_idle(self):
        busy = self.client.run(lambda dask_worker: len(dask_worker.active_threads))
        return not any(busy.values()) and not list(self.folder.glob("lievc-*"))


def kill(process):
    if process.poll() is None:
        for each in (process, *process.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        cluster.connect()
        with cluster.client:
            yield cluster
    finally:
        for process in cluster.processes:
            kill(process)


@pytest.fixture
def cluster(running_cluster):
    """With one worker, of one thread."""
    running_cluster.keep_one_worker()
    for left in running_cluster.folder.glob("lievc-*"):  # by a worker that was killed
        shutil.rmtree(left, ignore_errors=True)
    return running_cluster


@pytest.fixture
def clip(tmp_path, small_clip):
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:5])


def plugin_that(call, folder):
    """Flags for a plug-in that calls a function of `jobs.py` when a job on the cluster loads it."""
    ending = f"""
import os, tests.lab.jobs as jobs
folder = os.path.dirname(__file__)
if "ON_THE_CLUSTER" in os.environ:
    jobs.{call}
"""
    (path := folder / "plugin.py").write_text(
        (ROOT / "examples/focus.py").read_text("utf-8") + ending, "utf-8"
    )
    return "--plugin", path, "--predictors", "block,focus"


def encoded(clip, name, *flags):
    stream, recon = clip.with_name(f"{name}.lie"), clip.with_name(f"{name}.y4m")
    run("encode", clip, "-o", stream, "--recon", recon, *flags)
    return stream.read_bytes(), recon.read_bytes()


def while_a_worker_goes(cluster, folder, end, work):
    """The result of `work`, whose first job stalls until `end` is called with its worker."""

    def replace_the_worker():
        processes, [worker] = stalled_processes(folder), cluster.workers
        cluster.add_worker()
        end(worker)
        wait_for(lambda: have_ended([*processes, worker]))

    with ThreadPoolExecutor() as threads:
        replaced = threads.submit(replace_the_worker)
        result = work()
    replaced.result()
    return result


@pytest.mark.parametrize(
    "end",
    [kill, pytest.param(lambda worker: os.killpg(worker.pid, signal.SIGINT), marks=pytest.mark.posix)],
    ids=["killed", "ctrl-c"],
)
def test_a_long_encode_that_loses_a_worker_gives_the_local_stream(tmp_path, clip, cluster, end):
    flags = "--keyint", 3, *plugin_that("stall(folder)", tmp_path)
    remote = while_a_worker_goes(
        cluster, tmp_path, end, lambda: encoded(clip, "dask", *flags, "--scheduler", cluster.address)
    )
    assert remote == encoded(clip, "local", *flags, "--jobs", 1)


def test_a_sweep_that_loses_a_worker_gives_the_local_results(tmp_path, clip, cluster, blank_plots):
    sweep = "--qps", "27,37", "--frames", 2, *plugin_that("stall(folder)", tmp_path)

    def points(name, *flags):
        run("rd", clip, "-o", tmp_path / name, *sweep, *flags)
        rows = json.loads((tmp_path / name / "results.json").read_text())["points"]
        return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]

    remote = while_a_worker_goes(
        cluster, tmp_path, kill, lambda: points("dask", "--scheduler", cluster.address)
    )
    assert remote == points("local", "--jobs", 1)
    assert len(remote) == 2


@pytest.mark.parametrize(
    ("words", "interrupted"),
    [
        pytest.param(("encode", "--keyint", 2), True, marks=pytest.mark.posix, id="encode"),
        pytest.param(("rd",), True, marks=pytest.mark.posix, id="rd"),
        pytest.param(("encode", "--keyint", 2), False, id="killed"),
    ],
)
def test_the_jobs_stop_with_the_command(tmp_path, clip, cluster, words, interrupted):
    flags = "-o", tmp_path / "out", "--scheduler", cluster.address, *plugin_that("stall(folder)", tmp_path)
    (temporary := tmp_path / "temporary").mkdir()
    with start(*words, clip, *flags, env=ENVIRONMENT | {"TMPDIR": str(temporary)}) as command:
        processes = stalled_processes(tmp_path)
        command.send_signal(signal.SIGINT if interrupted else getattr(signal, "SIGKILL", signal.SIGTERM))
        _, messages = command.communicate()
    wait_for(lambda: have_ended(processes) and cluster.is_idle())
    if interrupted:
        assert (command.returncode, messages.splitlines()[-1]) == (130, b"lievc: error: interrupted")
        assert b"Traceback" not in messages
        assert list(temporary.iterdir()) == []


def test_workers_that_join_later_get_segments(tmp_path, clip, cluster):
    flags = "--keyint", 1, "--scheduler", cluster.address
    with ThreadPoolExecutor() as threads:
        threads.submit(lambda: wait_for(lambda: list(tmp_path.glob("arrived *"))) and cluster.add_worker(3))
        encoded(clip, "dask", *flags, *plugin_that("meet(folder, 4)", tmp_path))
    assert len(list(tmp_path.glob("arrived *"))) == 5


def test_workers_that_join_later_get_jobs_that_were_waiting(tmp_path, cluster):
    with open_workers(scheduler=cluster.address) as workers:
        jobs = [workers.submit(meet, tmp_path, 2) for _ in range(2)]
        wait_for(lambda: list(tmp_path.glob("arrived *")))
        assert workers.slots == 1
        cluster.add_worker()
        assert workers.slots == 2
        assert list(map(result_of, jobs)) == [None, None]


def test_no_process_holds_a_jobs_files_in_memory(tmp_path, cluster):
    size, (there, back) = 200_000_000, (tmp_path / "there", tmp_path / "back")
    with there.open("wb") as file:
        file.writelines(np.arange(at, at + 10**6).tobytes() for at in range(0, size // 8, 10**6))
    processes = [cluster.scheduler, *cluster.workers]

    def memory():
        return [process.memory_info().rss for process in processes]

    with open_workers(scheduler=cluster.address) as workers:
        result_of(workers.submit(os.getpid))  # so that imports do not count
        samples = [memory()]
        tracemalloc.start()
        try:
            job = workers.submit(shutil.copyfile, reads=[there], writes=[back])
            wait_for(lambda: samples.append(memory()) or job.done())
            _, on_the_client = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    result_of(job)
    assert filecmp.cmp(there, back, shallow=False)
    assert max(on_the_client, *(np.max(samples, axis=0) - samples[0])) < size / 4
    wait_for(cluster.is_idle)


def test_a_failure_names_its_worker_and_a_failed_copy_frees_it(tmp_path, cluster):
    with open_workers(scheduler=cluster.address) as workers:
        with pytest.raises(LievcError, match=r"invalid literal.*\(worker number-\d+ on "):
            result_of(workers.submit(int, "x"))
        with pytest.raises(LievcError, match=r"cannot copy frames .*127\.0\.0\.1.*missing"):
            result_of(workers.submit(print, reads=[tmp_path / "missing"]))
        wait_for(cluster.is_idle)


@pytest.mark.posix
def test_a_worker_with_another_version_of_a_peer_fails_by_name(tmp_path, clip, cluster, blank_plots):
    (ffmpeg := tmp_path / "ffmpeg").write_text(TWO_FACED_FFMPEG, "utf-8")
    ffmpeg.chmod(0o755)
    flags = "--against", "x264", "--ffmpeg", ffmpeg, "--crfs", 30, "--qps", 37, "--frames", 1, "--no-vmaf"
    finished = attempt("rd", clip, "-o", tmp_path / "out", *flags, "--scheduler", cluster.address)
    assert finished.status == 1
    assert re.search(r"x264 on .* core 150 .* core 164 .*\(worker number-\d+ ", finished.err), finished.err
    points = json.loads((tmp_path / "out/results.json").read_bytes())["points"]
    assert [point["curve"] for point in points] == ["lievc"]


def test_a_scheduler_that_stops_ends_the_encode_with_one_line(tmp_path, clip):
    cluster = Cluster(tmp_path)
    try:
        cluster.connect()
        with cluster.client:
            cluster.add_worker()
        flags = "--keyint", 2, "--scheduler", cluster.address, *plugin_that("stall(folder)", tmp_path)
        with start("encode", clip, "-o", tmp_path / "out.lie", *flags) as command:
            processes = stalled_processes(tmp_path)
            kill(cluster.scheduler)
            _, messages = command.communicate()
        wait_for(lambda: have_ended(processes))
    finally:
        for process in cluster.processes:
            kill(process)
    assert (command.returncode, len(messages.splitlines())) == (1, 1), messages
    assert b"scheduler" in messages
    assert not (tmp_path / "out.lie").exists()


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("lievc.lab.cluster.SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach .* {address}"):
            open_workers(scheduler=address)
