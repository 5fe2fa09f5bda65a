import pydoc
import re
import shlex

import pytest

from lievc import plugins
from tests.support import ROOT, attempt, run

EXAMPLES = [path for path in sorted((ROOT / "examples").glob("*.py")) if path.stem not in ("fade", "focus")]
"""test_plugins.py checks those two."""
PLUGINS = [path for path in EXAMPLES if "register(" in path.read_text("utf-8")]


@pytest.mark.parametrize("path", PLUGINS, ids=lambda path: path.stem)
def test_an_example_passes_the_check_and_is_chosen(path):
    *findings, use = run("check-plugin", path).out.splitlines()
    assert len(findings) >= 6 and all(line.startswith("ok ") for line in findings)
    # The network knows natural footage, not this clip: test_networks.py shows that it is chosen there.
    assert re.search(r"[1-9]", use) or path.stem == "restore", use


def test_the_tutorial_leads_from_its_code_to_a_table(clip, blank_plots):
    page = (ROOT / "docs/plugins/tutorial.md").read_text("utf-8")
    clip.with_name("peaks.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], "utf-8")
    commands = map(shlex.split, re.findall(r"^lievc (.*)", page, re.MULTILINE))
    printed = [run(*words, *["--qps=27,37"] * (words[0] == "rd")).out for words in commands]
    assert "loop filter peaks" in printed[2]
    assert re.search(r"peaks.*\d%", printed[-1], re.DOTALL) and (clip.parent / "results/index.html").exists()


@pytest.mark.parametrize(
    ("result", "failure"),
    [
        ("[p * 0 + next(calls) % 7 for p in frame.planes]", "gives the same stream again.*second call"),
        ("[p * 0 + 512 for p in frame.planes]", "stays in range: 100%"),
        ("[frame.planes[0], frame.planes[1], frame.planes[2]]", "round-trips in 4:0:0.*line 4.*IndexError"),
    ],
)
def test_the_check_finds_faults_in_a_filter_that_is_never_chosen(tmp_path, result, failure):
    lines = [
        "from lievc.plugins import *",
        "calls = iter(range(10**9))",
        "def apply(frame, parameters):",
        f"    return {result}",
        "register(numpy_filter('unfit', apply))",
    ]
    (tmp_path / "unfit.py").write_text("\n".join(lines), "utf-8")
    finished = attempt("check-plugin", tmp_path / "unfit.py")
    assert finished.status == 1 and re.search(f"FAILED unfit {failure}", finished.out), finished.out


def test_the_check_says_that_a_reference_maker_offered_nothing(tmp_path):
    text = "from lievc.plugins import *\nregister(numpy_reference_maker('mute', lambda frame: None))"
    (tmp_path / "mute.py").write_text(text, "utf-8")
    assert "mute returns None for all" in run("check-plugin", tmp_path / "mute.py").out


@pytest.mark.parametrize("name", [name for name in plugins.__all__ if name.startswith("numpy_")])
def test_help_shows_a_signature_that_can_be_read(name):
    assert "numpy._typing" not in pydoc.render_doc(getattr(plugins, name), renderer=pydoc.plaintext)
