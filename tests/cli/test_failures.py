"""Whatever goes wrong: one line that names the cause, a status, and the old output as it was."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from lievc.jit.workers import stop_workers
from tests.support import ENVIRONMENT, LIEVC, attempt, run, start


@pytest.fixture
def folder(tmp_path):
    """Holds outputs from an earlier run, and must hold exactly those when the test ends."""
    (folder := tmp_path / "outputs").mkdir()
    before = dict.fromkeys(("old.lie", "old.y4m", "old.mkv", "old.html"), b"precious")
    for name, content in before.items():
        (folder / name).write_bytes(content)
    yield folder
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (None, "No such file"),
        (lambda data: b"", "is empty"),
        (lambda data: data[:20], "header is cut short"),
        (lambda data: data[: data.index(b"FRAME")], "holds no frames"),
        (lambda data: data[:-1], "frame 8 is cut short"),
        (lambda data: b"RIFF" + data, "not Y4M"),
    ],
)
def test_a_bad_clip(tmp_path, clip, folder, spoil, cause):
    if spoil:
        (tmp_path / "bad.y4m").write_bytes(spoil(clip.read_bytes()))
    outputs = ("-o", folder / "old.lie", "--recon", folder / "old.y4m")
    attempt("encode", tmp_path / "bad.y4m", *outputs).refused(2, "bad.y4m", cause)


@pytest.mark.parametrize(
    ("spoil", "status", "cause"),
    [
        (None, 2, "No such file"),
        (lambda data: b"", 2, "is empty"),
        (lambda data: b"not a stream", 3, "not a lievc stream"),
        (lambda data: data[:3] + b"\x63" + data[4:], 3, "version 99"),
        (lambda data: data[:8], 3, "cut short"),
        (lambda data: data[:-30], 3, "cut short"),
        (lambda data: data[:-2], 3, "cut short"),
        (lambda data: data[:-30] + bytes([data[-30] ^ 1]) + data[-29:], 3, "fails its check"),
        (lambda data: data + b"more", 3, "follows the end"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "compare", "info", "inspect"])
def test_a_bad_stream(tmp_path, clip, stream, folder, command, spoil, status, cause):
    if spoil:
        (tmp_path / "bad.lie").write_bytes(spoil(stream.read_bytes()))
    rest = {"decode": ["-o", folder / "old.y4m"], "inspect": ["-o", folder / "old.html"], "compare": [clip]}
    attempt(command, tmp_path / "bad.lie", *rest.get(command, [])).refused(status, cause)


def test_an_output_that_is_the_input_is_refused(folder):
    clip, stream = folder / "old.y4m", folder / "old.lie"
    attempt("encode", clip, "-o", clip).refused(2, "same file as the input")
    attempt("encode", clip, "-o", stream, "--recon", clip).refused(2, "same file as the input")
    attempt("decode", stream, "-o", stream).refused(2, "same file as the input")
    attempt("compare", clip, stream, "--csv", clip).refused(2, "same file as the input")


@pytest.mark.parametrize("source", ["shot/", "shot/%06d.png", "shot/*.png"])
@pytest.mark.parametrize("output", ["shot/", "shot/%06d.png", "shot/000002.png"])
def test_the_images_of_an_input_are_never_overwritten(tmp_path, stream, folder, source, output):
    run("decode", stream, "-o", f"{tmp_path}/shot/")
    outputs = ("-o", folder / "old.lie", "--recon", f"{tmp_path}/{output}")
    attempt("encode", f"{tmp_path}/{source}", *outputs).refused(2, "same file as the input")


@pytest.mark.parametrize("first", [0, 5])
def test_damage_after_the_header_points_to_conceal(tmp_path, stream, folder, first):
    (cut := tmp_path / "cut.lie").write_bytes(stream.read_bytes()[:60])
    attempt("decode", cut, "-o", folder / "old.y4m", "--start", first).refused(3, "--conceal")


def test_an_output_that_cannot_be_made_is_named(clip, folder):
    attempt("encode", clip, "-o", folder / "absent" / "a.lie").refused(2, "cannot write", "a.lie")
    attempt("encode", clip, "-o", folder).refused(2, "folder")


@pytest.fixture
def small_disk(monkeypatch):
    """No file can grow beyond 500 bytes. Python ignores SIGXFSZ, so the write fails as on a full disk."""
    resource = pytest.importorskip("resource")
    # Python would keep a module that was cut short, here or in a process that compiles kernels.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def attempt_on_it(*words):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
        try:
            return attempt(*words)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            stop_workers()  # which would keep the limit

    return attempt_on_it


@pytest.mark.parametrize("name", ["old.y4m", "old.mkv", "new.npy", "new/", "new%d.png"])
def test_a_full_disk_while_decoding(stream, folder, small_disk, name):
    small_disk("decode", stream, "-o", f"{folder}/{name}").refused(1, "cannot write", name.rstrip("/"))


def test_a_full_disk_while_encoding(clip, stream, folder, small_disk):
    small_disk("encode", clip, "-o", folder / "old.lie", "--qp", 20).refused(1, "cannot write", "old.lie")


def test_a_full_disk_between_two_passes(clip, folder, small_disk):
    finished = small_disk("encode", clip, "-o", folder / "old.lie", "--bitrate", 20)
    finished.refused(1, "second pass", "--passes 1")


def test_a_full_disk_in_the_other_commands(clip, stream, folder, small_disk):
    small_disk("extract", stream, "--frame-rate", 1, "-o", folder / "old.lie").refused(1, "cannot write")
    small_disk("inspect", stream, "-o", folder / "old.html").refused(1, "cannot write", "old.html")
    small_disk("inspect", stream, "-o", folder / "new.npz").refused(1, "cannot write", "new.npz")
    small_disk("compare", clip, stream, "--csv", folder / "new.csv").refused(1, "cannot write", "new.csv")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_failure_of_one_output_is_blamed_on_it_and_withholds_the_other(clip, folder):
    attempt("encode", clip, "-o", "/dev/full", "--recon", folder / "old.y4m").refused(
        1, "/dev/full: No space"
    )
    attempt("encode", clip, "-o", folder / "old.lie", "--recon", "/dev/full").refused(
        1, "/dev/full: No space"
    )


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def test_a_closed_pipe_ends_the_command_quietly(clip, folder, closed_pipe):
    outputs = ("-o", "-", "--recon", folder / "old.y4m")
    with start("encode", clip, *outputs, "--quiet", stdout=closed_pipe) as process:
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_pipe_that_closes_on_the_decoder(stream, closed_pipe):
    with start("decode", stream, "-o", "-", "--quiet", stdout=closed_pipe) as process:
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.posix
def test_a_closed_standard_output_fails_only_what_prints(tmp_path, stream):
    for words, status in ((["info"], 1), (["decode", "-o", tmp_path / "out.y4m"], 0)):
        command = ["sh", "-c", 'exec "$@" >&-', "sh", *LIEVC, *words, stream]
        done = subprocess.run(command, env=ENVIRONMENT, stderr=subprocess.PIPE)
        assert b"Traceback" not in done.stderr and done.returncode == status


@pytest.mark.posix
@pytest.mark.parametrize(
    ("number", "said"), [(signal.SIGINT, b"lievc: error: interrupted\n"), (signal.SIGTERM, b"")]
)
def test_a_signal_in_the_middle_of_an_encode(clip, stream, folder, number, said):
    flags = (
        "-o",
        folder / "old.lie",
        "--recon",
        folder / "old.y4m",
        "--keyint",
        2,
        "--threads",
        2,
        "--quiet",
    )
    with start("encode", "-", *flags) as process:
        process.stdin.write(clip.read_bytes())
        process.stdin.flush()
        while not any(path.stat().st_size > 100 for path in folder.glob("*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == (said, 128 + number)


ENDLESS_PLUG_IN = """
import os
from lievc.jit import Ptr, kernel
from lievc.plugins import Parameter, numpy_predictor, register
import numpy as np

@kernel
def spin(state: Ptr[int]) -> None:
    while state[0] != 0:
        state[0] = state[0] * 3  # an odd number, for ever

def search(block, source):
    spin(np.zeros(1, np.int64))
    os.write(1, b"!")
    spin(np.ones(1, np.int64))

register(numpy_predictor("endless", [Parameter("p", 1)], lambda block, _: block.moved(), search))
"""


@pytest.mark.posix
@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_does_not_wait_for_a_kernel(tmp_path, clip, folder, threads):
    (plugin := tmp_path / "endless.py").write_text(ENDLESS_PLUG_IN)
    outputs = ("-o", folder / "old.lie", "--recon", f"{folder}/new/")
    flags = ("--plugin", plugin, "--predictors", "endless", "--threads", threads, "--quiet")
    with start("encode", clip, *outputs, *flags) as process:
        try:
            assert process.stdout.read(1) == b"!"
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert process.stderr.read() == b"lievc: error: interrupted\n"


INTERRUPT = "signal.raise_signal(signal.SIGINT)"
AWKWARD_MOMENTS = {
    "exec": f"exec({INTERRUPT!r})",
    "finaliser": f"kept = weakref.ref(it := set(), lambda _: {INTERRUPT}); del it",
    "new class": f"type('A', (), dict(b=type('B', (), dict(__set_name__=lambda *_: {INTERRUPT}))()))",
}


@pytest.mark.posix
@pytest.mark.parametrize("moment", AWKWARD_MOMENTS)
def test_an_interrupt_where_python_would_hide_or_change_it(tmp_path, clip, folder, moment):
    plugin = tmp_path / "interrupting.py"
    plugin.write_text(f"import signal, time, weakref\n{AWKWARD_MOMENTS[moment]}\ntime.sleep(60)\n")
    flags = ("-o", folder / "old.lie", "--plugin", plugin)
    with start("encode", clip, *flags) as process:
        assert (process.stderr.read(), process.wait()) == (b"lievc: error: interrupted\n", 130)


@pytest.mark.posix
def test_an_interrupt_while_decoding_from_a_pipe(stream, folder):
    with start("decode", "-", "-o", folder / "old.y4m", "--quiet") as process:
        process.stdin.write(stream.read_bytes()[:-10])
        process.stdin.flush()
        while not list(folder.glob("*.part")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"lievc: error: interrupted\n", 130)


def survivors_of_an_interrupt(process, is_ready):
    while not is_ready():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    descendants = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130
    deadline = time.monotonic() + 60
    while (alive := list(filter(is_running, descendants))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for each in alive:
        each.kill()
    return alive


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


ENDLESS_FFMPEG = """#!/bin/sh
case "$*" in *source.y4m*) touch "$0.started"; exec sleep 99;; esac
echo " libx264 "
"""


@pytest.mark.posix
def test_an_interrupted_sweep_stops_its_ffmpeg(tmp_path, clip):
    (endless := tmp_path / "ffmpeg").write_text(ENDLESS_FFMPEG)
    endless.chmod(0o755)
    flags = ("--against", "x264", "--ffmpeg", endless, "--qps", 40, "--crfs", 40)
    with start("rd", clip, "-o", tmp_path / "rd", *flags) as process:
        assert survivors_of_an_interrupt(process, (tmp_path / "ffmpeg.started").exists) == []


@pytest.mark.posix
def test_an_interrupted_demo_leaves_no_unfinished_file(tmp_path):
    with start("demo", "-o", tmp_path, "--frames", 33) as process:
        assert survivors_of_an_interrupt(process, lambda: len(list(tmp_path.glob("*.part"))) == 2) == []
    assert [path.name for path in tmp_path.iterdir()] == ["source.y4m"]
