import shlex
import shutil
import sys
import time
from dataclasses import replace
from functools import partial

import psutil
import pytest

from lievc.lab.vectors import judging
from lievc.lab.vectors.manifest import FOLDER, read_manifest
from tests.support import ROOT, attempt, run

VECTORS = {vector.name: vector for vector in read_manifest() if vector.is_stream}
# Knows one vector's pixels, and refuses all but that stream and those like it.
GRAY_DECODER = """
import sys
stream = open(sys.argv[1], "rb").read() if sys.argv[1] != "-" else sys.stdin.buffer.read()
if not stream.startswith(b"LIE"):
    sys.exit("no signature")
out = open(sys.argv[2], "wb") if sys.argv[2] != "-" else sys.stdout.buffer
"""
RAW = GRAY_DECODER + "out.write(b'\\x80' * 96)"
Y4M = GRAY_DECODER + "out.write(b'YUV4MPEG2 %s\\nFRAME\\n' + b'\\x80' * 96)"


@pytest.fixture(autouse=True)
def this_checkout(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


@pytest.fixture
def judge(tmp_path):
    """A function that runs a script as the decoder of a valid and an invalid vector."""

    def judge(script, words="", *flags):
        (path := tmp_path / "my decoder.py").write_text(script)
        command = f"{shlex.join([sys.executable, '-S', str(path)])} {words}"
        return attempt("conformance", "gray", "invalid-signature", "--decoder", command, *flags)

    return judge


def test_our_own_decoder():
    printed = run("conformance", "--threads", 2).out
    assert printed == f"{len(VECTORS)} vectors: {len(VECTORS)} passed, 0 failed\n"


@pytest.mark.parametrize(
    "command",
    [
        "python -m lievc.conformance",
        "lievc decode {input} -o {output}",
        "lievc decode {input} -o - --threads {threads}",
    ],
)
def test_our_decoders_as_commands(command):
    finished = run("conformance", "format-400-10", "matrix-gbr.lie", "invalid-tot*", "--decoder", command)
    assert finished.out == "3 vectors: 3 passed, 0 failed\n"


@pytest.mark.parametrize("words", ["", "{input} {output}", "{input} -", "- {output}", "{input} {output}.y4m"])
@pytest.mark.parametrize("script", [RAW, Y4M % "W8 H8"], ids=["raw", "y4m"])
def test_ways_to_call_a_decoder(judge, script, words):
    finished = judge(script, words)
    assert (finished.status, finished.out) == (0, "2 vectors: 2 passed, 0 failed\n")


@pytest.mark.parametrize(
    ("script", "failures"),
    [
        (RAW.replace("x80", "x81"), ["gray: wrote wrong pixels"]),
        (RAW.replace("96", "95"), ["gray: wrote 95 bytes of pixels, not 96"]),
        (Y4M % "W4 H16", ["gray: its width is 4, not 8"]),
        (Y4M % "W8 H9", ["gray: wrote bad Y4M"]),
        (RAW.replace('b"LIE"', 'b"LI"'), ["invalid-signature: accepted an invalid stream"]),
        ("", ["gray: wrote no pixels", "invalid-signature: accepted"]),
        ("raise SystemExit('too\\nhard')", ["gray: refused a valid stream: status 1: hard"]),
        pytest.param(
            "import os; os.kill(os.getpid(), 9)",
            ["gray: crashed with signal 9", "invalid-signature: crashed"],
            marks=pytest.mark.posix,
        ),
        ("raise SystemExit(139)", ["gray: crashed with status 139", "invalid-signature: crashed"]),
        ("1 / 0", ["gray: crashed with status 1: ZeroDivisionError", "invalid-signature: crashed"]),
    ],
    ids=range(10),
)
def test_a_wrong_decoder_fails(judge, script, failures):
    finished = judge(script)
    *lines, summary = finished.out.splitlines()
    assert finished.status == 1
    assert all(line.startswith(f"FAILED {start}") for line, start in zip(lines, failures, strict=True)), lines
    assert summary == f"2 vectors: {2 - len(failures)} passed, {len(failures)} failed"


@pytest.mark.posix
def test_a_decoder_that_hangs_is_ended_with_its_children(tmp_path):
    children = tmp_path / "children"
    command = shlex.join(["sh", "-c", f"sleep 100 & echo $! >> {shlex.quote(str(children))}; wait"])
    finished = attempt("conformance", "--decoder", command, "--timeout", 0.5)
    assert finished.status == 1
    assert finished.out.count("timed out after 0.5 s") == 2
    assert f"0 passed, 2 failed, {len(VECTORS) - 2} not run" in finished.out

    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(is_running(int(pid)) for pid in children.read_text().split()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_threads_reach_the_command(judge):
    assert (
        judge(RAW + "; assert sys.argv[3] == '-t2'", "{input} {output} -t{threads}", "--threads", 2).status
        == 0
    )
    assert "--threads has no effect" in judge(RAW, "", "--threads", 2).err


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["--decoder", "/no/such/decoder"], "cannot run the decoder /no/such/decoder"),
        (["--decoder", ""], "empty"),
        (["--decoder", "'open"], "quotation"),
        (["--timeout", "0"], "timeout"),
        (["--threads", "-1"], "threads"),
        (["grey"], "no vector is named 'grey'"),
    ],
)
def test_bad_usage(words, phrase):
    attempt("conformance", *words).refused(2, phrase)


def test_our_own_decoder_is_held_to_the_whole_manifest(tmp_path):
    def fault(vector, folder=FOLDER):
        return judging.fault(vector, judging.attempt(vector, partial(judging.decode_here, threads=1), folder))

    gray = VECTORS["gray"]
    assert "wrong pixels" in fault(replace(gray, pixels="0" * 64))
    assert "its scan is 'unspecified'" in fault(replace(gray, format=gray.format | {"scan": "mixed"}))
    assert "not 'another cause'" in fault(replace(VECTORS["invalid-total"], error="another cause"))
    assert "cannot be read" in fault(gray, tmp_path)
    shutil.copyfile(FOLDER / "roundabout.lie", tmp_path / gray.file)
    assert "does not match the manifest" in fault(gray, tmp_path)
