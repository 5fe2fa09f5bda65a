"""What differs on other systems, brought about on this one."""

import errno
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import lievc
from lievc.cli import main
from lievc.lab import shell
from lievc.layers import LAYERS
from lievc.old_numpy import vecdot
from tests.support import ENVIRONMENT, ROOT, save


def python(code, *words, **options):
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, **{"env": ENVIRONMENT, "capture_output": True} | options)


@pytest.fixture
def clip(tmp_path, small_clip):
    return save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:5])


IN_THE_CLONE = """
import sys, lievc
from lievc.codec import frame
print(frame.__file__)
lievc.encode(sys.argv[1], "clip.lie")
"""


def test_a_clone_without_symbolic_links(tmp_path, clip):
    clone = tmp_path / "clone"
    for folder in ("lievc", *LAYERS):
        unwanted = shutil.ignore_patterns("__pycache__", *LAYERS)
        shutil.copytree(ROOT / folder, clone / folder, ignore=unwanted)
    for layer in LAYERS:
        (clone / "lievc" / layer).write_text(f"../{layer}")

    done = python(IN_THE_CLONE, clip, cwd=clone, text=True)
    assert done.stdout.strip() == str(clone / "codec" / "frame.py"), done.stderr
    assert (clone / "clip.lie").read_bytes() == lievc.encode(clip)


WITHOUT_CONSTRICTION = """
import sys
sys.modules["constriction"] = None
from lievc.cli.main import main
sys.exit(main())
"""


def test_the_commands_work_without_constriction(tmp_path, clip):
    assert python(WITHOUT_CONSTRICTION, "encode", clip, "-o", "-").stdout == lievc.encode(clip)
    assert b"1 passed" in python(WITHOUT_CONSTRICTION, "conformance", "gray").stdout
    refused = python(WITHOUT_CONSTRICTION, "reproduce", "wang", clip, "-o", tmp_path)
    assert refused.stderr.splitlines()[-1].startswith(b"lievc: error: this needs the package constriction")


SMALL_STACKS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import lievc

def round_trip(threads):
    stream = lievc.encode(sys.argv[1], preset="slow", threads=threads)
    return len(lievc.decode(stream, threads=threads))

threading.stack_size(1 << 20)
with ThreadPoolExecutor(1) as caller:
    print(caller.submit(round_trip, 1).result())
threading.stack_size(1 << 17)
print(round_trip(2), threading.stack_size())
"""


def test_a_caller_needs_a_megabyte_of_stack_and_our_threads_bring_their_own(clip):
    """Python's main thread has 2 MB on Windows. An overflow kills the process."""
    done = python(SMALL_STACKS, clip)
    assert (done.returncode, done.stdout.split()) == (0, [b"5", b"5", b"131072"])


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)


def test_backslashes_on_windows_belong_to_paths(windows):
    words = ["--plugin", r"my ideas\new.py", "--model", r"\\server\m#1.npz"]
    assert shell.split_words(r"--plugin 'my ideas\new.py' --model \\server\m#1.npz") == words
    assert shell.split_words(shell.join_words(words)) == words


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("rd *.y4m", "rd a.y4m b[1].y4m"),
        ("rd b[1].y?m", "rd b[1].y4m"),
        ("rd *.png *.mkv", "rd *.png *.mkv"),
        ("conformance a*", "conformance a*"),
    ],
)
def test_wildcards_on_windows_are_expanded(windows, monkeypatch, tmp_path, given, meant):
    monkeypatch.chdir(tmp_path)
    for name in ("a.y4m", "b[1].y4m", "1.png", "2.png"):
        (tmp_path / name).touch()
    monkeypatch.setattr(sys, "argv", ["lievc", *given.split()])
    monkeypatch.setattr(main, "_prepare_process", lambda words: None)
    monkeypatch.setattr(main, "_dispatch", lambda words: words)
    assert main.main() == meant.split()


def test_windows_reports_a_closed_pipe_as_an_invalid_argument(windows, monkeypatch):
    def fail(words):
        raise OSError(errno.EINVAL, "Invalid argument")

    reading, writing = os.pipe()
    with open(reading), open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(main, "_dispatch", fail)
        assert main.main(["info"]) == main.STATUS_AFTER_CLOSED_PIPE


def test_dot_products_without_numpy_2(monkeypatch):
    monkeypatch.delattr(np, "vecdot", raising=False)
    a, b = np.arange(24).reshape(2, 3, 4), np.arange(8).reshape(2, 1, 4)
    assert np.array_equal(vecdot(a, b), (a * b).sum(axis=-1))
