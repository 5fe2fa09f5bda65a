import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from lievc.cli import interrupts
from lievc.cli import main as main_module
from lievc.cli.main import COMMANDS, main
from tests.support import ENVIRONMENT, attempt


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: lievc {command}")


def test_the_overview_loads_no_heavy_library():
    script = "import sys; from lievc.cli.main import main; main([]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert "encode" in done.stderr
    assert not {"numpy", "numba", "av", "matplotlib"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["encod"], "did you mean encode?"),
        (["--vers"], "did you mean --version?"),
        (["encode", "a.y4m", "-o", "a.lie", "--loss"], "did you mean --lossless?"),
        (["encode", "a.y4m", "-o", "a.lie", "--predictor=lie"], "did you mean --predictors?"),
        (["encode", "a.y4m", "-o", "a.lie", "--bitrate", "0"], "positive number"),
        (["encode", "a.y4m", "-o", "b.png"], "named like a video"),
        (["compare", "a.y4m", "b.y4m", "--json", "--csv", "-"], "both want standard output"),
        (["encode", "a.y4m"], "-o"),
        (["encode", "a.y4m", "-o", "a.lie", "--qp", "64"], "from 0 to 63"),
        (["encode", "a.y4m", "-o", "a.lie", "--qp", "1", "--lossless"], "not allowed with"),
        (["encode", "a.y4m", "-o", "a.lie", "--preset", "warp"], "fast, medium, slow"),
        (["encode", "a.y4m", "-o", "a.lie", "--set", "magic=on"], "unknown tool 'magic'"),
        (["encode", "a.y4m", "-o", "a.lie", "--set", "deblock"], "TOOL=on"),
        (["encode", "a.y4m", "-o", "a.lie", "--size", "big"], "352x288"),
        (["encode", "a.y4m", "-o", "a.lie", "--frames", "0"], "1 or more"),
        (["encode", "a.y4m", "-o", "a.lie", "--plugin", "absent.py"], "absent.py"),
        (["encode", "a.y4m", "-o", "b.mp4"], "named like a video"),
        (["encode", "a\x1b[2J\n.y4m", "-o", "a.lie"], "a?[2J .y4m"),
        (["rd", "-o", "out"], "at least one clip"),
    ],
)
def test_bad_usage_gets_one_line(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    attempt(*words).refused(2, cause)
    assert not list(tmp_path.iterdir())


def test_an_interrupt_that_a_library_turns_into_another_error_is_still_an_interrupt(monkeypatch):
    def careless(words):
        with suppress(KeyboardInterrupt):
            interrupts.stop(signal.SIGINT)
        raise TypeError

    monkeypatch.setattr(interrupts, "received", [])
    monkeypatch.setattr(main_module, "_dispatch", careless)
    attempt("encode").refused(130, "interrupted")
