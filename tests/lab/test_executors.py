import os
import signal

import pytest

from lievc.errors import InputError, LievcError
from lievc.lab.executors import open_workers
from lievc.settings import _integer


def test_a_job_that_fails_or_dies_costs_only_itself():
    with open_workers(1) as workers:
        refused = workers.submit(_integer, "qp", 99, 0, 63)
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
