import os
import signal
import subprocess
import sys
from concurrent.futures import Future

import pytest

from lievc.errors import InputError, LievcError, whole_number
from lievc.lab.executors import open_workers, result_of
from tests.lab.jobs import have_ended, stall, stalled_processes, wait_for
from tests.support import ENVIRONMENT


def test_a_job_that_fails_or_dies_costs_only_itself():
    with open_workers(1) as workers:
        refused = workers.submit(whole_number, "qp", 99, 0, 63)
        broken = workers.submit(int, "x")
        killed = workers.submit(signal.raise_signal, signal.SIGTERM)
        noisy = workers.submit(print, "not the answer")
        sound = workers.submit(os.getpid)
    with pytest.raises(InputError, match="qp must be"):
        refused.result()
    with pytest.raises(LievcError, match="ValueError: invalid literal"):
        broken.result()
    with pytest.raises(LievcError, match="exited with 3" if os.name == "nt" else "died: Terminated"):
        killed.result()
    assert noisy.result() is None
    assert sound.result() != os.getpid()


def test_a_job_that_the_cluster_loses_is_an_ordinary_error():
    cancelled, lost = Future(), Future()
    cancelled.cancel()
    lost.set_exception(ConnectionError("no worker is left"))
    for job, cause in ((cancelled, "scheduler may have stopped"), (lost, "no worker is left")):
        with pytest.raises(LievcError, match=cause):
            result_of(job)


def test_leaving_by_an_exception_stops_the_jobs_and_their_commands(tmp_path):
    with pytest.raises(KeyboardInterrupt), open_workers(1) as workers:
        workers.submit(stall, tmp_path)
        queued = workers.submit(os.getpid)
        processes = stalled_processes(tmp_path)
        raise KeyboardInterrupt
    assert queued.cancelled()
    wait_for(lambda: have_ended(processes))


def test_jobs_do_not_outlive_a_parent_that_is_killed(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    program = (
        "import sys; from lievc.lab.executors import open_workers; from tests.lab.jobs import stall\n"
        "with open_workers(1) as workers: workers.submit(stall, sys.argv[1])"
    )
    environment = ENVIRONMENT | {"TMPDIR": str(temporary)}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path], env=environment) as parent:
        processes = stalled_processes(tmp_path)
        processes[0].parent().kill()
    assert parent.returncode
    wait_for(lambda: have_ended(processes))
    assert list(temporary.iterdir()) == []
