"""A cold cache: what is compiled, by whom, and what the user sees meanwhile."""

import io
import logging
import subprocess
import sys

from lievc.jit import cache, kernel, progress
from lievc.jit.progress import CompileProgress
from tests.support import ENVIRONMENT

TWO_BATCHES = """
import sys
import lievc.encoder.closed_loop
from lievc.bitstream.coder import code_golomb, code_unary
from lievc.jit import set_compile_listener, workers

class Listener:
    __call__ = staticmethod(print)
    advance = staticmethod(lambda: print("."))

set_compile_listener(Listener())
code_unary.address
[first] = workers._workers
code_golomb.address
print(workers._workers == [first], "numba" in sys.modules)
"""


def test_only_what_is_used_is_compiled_and_one_worker_serves_both_batches(tmp_path):
    environment = ENVIRONMENT | {cache.FOLDER_VARIABLE: str(tmp_path)}
    command = [sys.executable, "-c", TWO_BATCHES]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    compiled = sorted(path.name.partition("-")[0] for path in tmp_path.rglob("*.o"))
    assert compiled == ["_code_adaptive", "_code_plain", "_next_word", "code_golomb", "code_unary"]
    assert printed.split() == ["3", ".", ".", ".", "2", ".", ".", "True", "False"]


def test_a_docstring_is_no_part_of_the_fingerprint():
    def fingerprint(docstring, step):
        scope = {"__name__": "notebook"}
        exec(f"def add(x: int) -> int:\n    '{docstring}'\n    return x + {step}", scope)
        return kernel(scope["add"]).fingerprint

    assert fingerprint("One.", 1000) == fingerprint("Another.", 1000) != fingerprint("One.", 2000)


def compile_batches(*counts):
    listener = CompileProgress(logging.WARNING)
    for count in counts:
        listener(count)
        for _ in range(count):
            listener.advance()
        listener.finish()


def test_a_log_gets_one_announcement_and_then_counts(caplog, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", -1)
    compile_batches(1, 2)
    assert caplog.messages == [
        "first run: compiling kernels, which are then cached",
        "compiled 1 of the 1 kernels needed so far",
        "compiled 2 of the 3 kernels needed so far",
        "compiled 3 of the 3 kernels needed so far",
    ]


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    compile_batches(2, 5)
    assert "2 of the 7 kernels" in terminal.getvalue()
