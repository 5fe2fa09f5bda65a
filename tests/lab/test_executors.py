import os
import signal
import socket
from concurrent.futures import Future

import pytest

from lievc.errors import InputError, LievcError, whole_number
from lievc.lab import executors
from lievc.lab.executors import open_workers, result_of


def test_a_job_that_fails_or_dies_costs_only_itself():
    with open_workers(1) as workers:
        refused = workers.submit(whole_number, "qp", 99, 0, 63)
        broken = workers.submit(int, "x")
        killed = workers.submit(signal.raise_signal, signal.SIGKILL)
        noisy = workers.submit(print, "not the answer")
        sound = workers.submit(os.getpid)
    with pytest.raises(InputError, match="qp must be"):
        refused.result()
    with pytest.raises(LievcError, match="ValueError: invalid literal"):
        broken.result()
    with pytest.raises(LievcError, match="died: Killed"):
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


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(executors, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach .* {address}"), open_workers(scheduler=address):
            pass
