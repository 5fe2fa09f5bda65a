"""Sweeps and long encodes on a real Dask scheduler and two workers, all on the loopback address."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import pytest
from distributed import Client

from tests.support import ENVIRONMENT, ROOT, run, save

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The first worker to load a plug-in that ends like this says which it is, and hangs in the middle of its job.
STALL = """
import os, pathlib, time
mark = pathlib.Path(__file__).with_name("stalled")
if "WORKER_NUMBER" in os.environ:
    try:
        mark.symlink_to(os.environ["WORKER_NUMBER"])
    except FileExistsError:
        pass
    else:
        time.sleep(300)
"""


@dataclass
class Cluster:
    address: str
    workers: list[subprocess.Popen]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def kill(process):
    """The process and its jobs, as when its machine fails."""
    if process.returncode is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("dask"), []

    def start(*words, **variables):
        environment = ENVIRONMENT | {"TMPDIR": str(folder)} | variables
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        started.append(subprocess.Popen(command, env=environment, cwd=folder, start_new_session=True))
        return started[-1]

    def address():
        with suppress(OSError, ValueError):
            return json.loads((folder / "scheduler.json").read_text())["address"]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(address)
        worker = ("worker", address(), "--nthreads", "1", "--no-nanny")
        workers = [start(*worker, WORKER_NUMBER=str(number)) for number in range(2)]
        with Client(address(), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield Cluster(address(), workers)
    finally:
        for process in started:
            kill(process)


@pytest.fixture
def clip(tmp_path, small_clip):
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:5])


def test_a_long_encode_gives_the_same_stream_on_a_cluster(tmp_path, clip, cluster):
    run("encode", clip, "-o", tmp_path / "local.lie", "--keyint", 3, "--jobs", 1)
    run("encode", clip, "-o", tmp_path / "dask.lie", "--keyint", 3, "--scheduler", cluster.address)
    assert (tmp_path / "dask.lie").read_bytes() == (tmp_path / "local.lie").read_bytes()


def test_a_sweep_that_loses_a_worker_gives_the_local_results(tmp_path, clip, cluster):
    (plugin := tmp_path / "plugin.py").write_text((ROOT / "examples/focus.py").read_text() + STALL)
    sweep = ("--qps", "27,37", "--frames", 2, "--plugin", plugin, "--predictors", "block,focus")

    def points(name, *flags):
        run("rd", clip, "-o", tmp_path / name, *sweep, *flags)
        rows = json.loads((tmp_path / name / "results.json").read_text())["points"]
        return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]

    def kill_the_stalled_worker():
        wait_for((tmp_path / "stalled").is_symlink)
        kill(cluster.workers[int(os.readlink(tmp_path / "stalled"))])

    local = points("local", "--jobs", 1)
    with ThreadPoolExecutor() as threads:
        killed = threads.submit(kill_the_stalled_worker)
        assert points("dask", "--scheduler", cluster.address) == local
    killed.result()
    assert len(local) == 2
    assert sorted(worker.poll() is None for worker in cluster.workers) == [False, True]
