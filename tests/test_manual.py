"""The examples of docs/usage.md and docs/bench.md."""

import re
import shlex
from importlib import import_module

import pytest

from lievc.cli.main import Parser
from tests.support import ROOT, save

PAGES = ("usage.md", "bench.md")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_the_python_runs(tmp_path, monkeypatch, small_clip, page):
    monkeypatch.chdir(tmp_path)
    save("clip.y4m", small_clip.format, small_clip.frames[:3])
    assert examples(page, "python")
    exec("\n".join(examples(page, "python")), {})


@pytest.mark.parametrize("page", PAGES)
def test_the_command_lines_are_valid(page):
    lines = re.findall(r"(?:^|\| )lievc (.*)", "".join(examples(page, "sh")), re.MULTILINE)
    assert lines
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        import_module(f"lievc.cli.{name}").add_arguments(parser := Parser(allow_abbrev=False))
        parser.parse_intermixed_args(words)
