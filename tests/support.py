"""Helpers for the tests of video files, the bench and the commands."""

import io
import os
import pickle
import shutil
import subprocess
import sys
import threading
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from lievc.cli.main import main
from lievc.lab.isolation import run_isolated
from lievc.video import create_video, open_video

ROOT = Path(__file__).parents[1]
LIEVC = (sys.executable, "-m", "lievc")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}


@dataclass
class Finished:
    status: int
    out: str
    err: str

    def refused(self, status, *phrases):
        """Assert one line of error that holds every phrase."""
        assert self.status == status, self.err
        errors = [line for line in self.err.splitlines() if line.startswith("lievc: error: ")]
        assert errors == self.err.splitlines()[-1:], self.err
        assert "Traceback" not in self.err
        for phrase in phrases:
            assert phrase in errors[0], errors[0]


def attempt(*words):
    """Run a command line in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(list(map(str, words)))
    return Finished(status, out.getvalue(), err.getvalue())


def run(*words):
    """Like `attempt`, for a command that must succeed."""
    finished = attempt(*words)
    assert finished.status == 0, finished.err
    return finished


def start(*words, **options):
    """Start a command line in a process of its own, with pipes."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*LIEVC, *map(str, words)], **({"env": ENVIRONMENT} | pipes | options))


def in_a_fresh_process(function, *arguments):
    """For what earlier tests would disturb, by the threads, garbage and tables that they leave behind."""
    return run_isolated(pickle.dumps((function, arguments)), [], check=lambda: None)


def running_jobs_here():
    """Within this block local jobs take turns in this process, which saves a second each.

    It is for tests of what a sweep computes, and cannot serve jobs that load a plug-in, hang or crash.
    """
    turn = threading.Lock()

    def run_here(call, files, check):
        function, arguments = pickle.loads(call)
        with turn:
            check()
            return function(*files, *arguments)

    return mock.patch("lievc.lab.executors.run_isolated", run_here)


def ffmpeg(*words):
    """What the system's ffmpeg writes to standard output. Skips the test where there is none."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, words)]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def save(path, format, frames):
    with create_video(path, format) as write:
        for frame in frames:
            write(frame)
    return path


def load(source, **options):
    """The format and the list of frames."""
    with open_video(source, **options) as video:
        return video.format, list(video)


def raw_bytes(frames):
    return b"".join(plane.tobytes() for frame in frames for plane in frame)


def assert_same_frames(actual, expected):
    actual, expected = list(actual), list(expected)
    assert len(actual) == len(expected)
    for index, pair in enumerate(zip(actual, expected, strict=True)):
        for plane, (a, b) in enumerate(zip(*pair, strict=True)):
            np.testing.assert_array_equal(a, b, f"frame {index}, plane {plane}", strict=True)


class Trickle(io.RawIOBase):
    """A pipe that delivers seven bytes at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def readinto(self, buffer):
        return self._data.readinto(memoryview(buffer)[:7])
