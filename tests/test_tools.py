"""A tool is declared once. `python -m tests.test_tools` rewrites the table in docs/tools.md."""

import json
import shutil
import subprocess
import sys

import pytest

from lievc.tools import IN_STREAMS, TOOLS, Tool, stream_tool
from tests.support import ENVIRONMENT, ROOT, save

PAGE = ROOT / "docs/tools.md"
HEADING = "| Tool | What it does | Acts | `fast` | `medium` | `slow` | Identifier |\n" + "|---" * 7 + "|\n"


def with_current_table(page):
    identifiers = {name: identifier for identifier, name in enumerate(IN_STREAMS)}
    rows = (
        f"| `{name}` | {tool.help} | {tool.scope.value} | {tool.fast} | {tool.medium} | {tool.slow} "
        f"| {identifiers.get(name, '')} |\n"
        for name, tool in (IN_STREAMS | TOOLS).items()
    )
    before, _, rest = page.partition(HEADING)
    return before + HEADING + "".join(rows) + rest[rest.index("\n## ") :]


def test_the_manual_lists_every_tool():
    page = PAGE.read_text("utf-8")
    assert page == with_current_table(page)


def test_an_identifier_cannot_be_reused():
    with pytest.raises(ValueError, match=f"next identifier, {len(IN_STREAMS)}"):
        stream_tool(3, "twin", Tool("", 0, 0, 0))


DECLARATION = """
DIM = stream_tool(len(IN_STREAMS), "dim", Tool("darken", 0, 1, 1, contexts={"dim": (200,)}))
"""
ITS_CODE = """
from lievc.bitstream.contexts import first_context
from lievc.tools import DIM

_plain_output = FrameInProgress.output
FrameInProgress.output = lambda frame: tuple(
    plane - plane % 2 * frame.state.syntax.tools[DIM] for plane in _plain_output(frame)
)
assert first_context("dim") == CONTEXT_COUNT - 1
"""
SESSION = """
import json, lievc
from lievc.cli.main import main
from lievc.lab.rd.measure import Variant
from lievc.lab.rd.variants import ablations

found = {}
for value in ("on", "off"):
    assert main(["encode", "clip.y4m", "-o", f"{value}.lie", "--preset=fast", f"--set=dim={value}"]) == 0
    assert main(["info", f"{value}.lie", "--headers"]) == 0
    found[value] = int((lievc.decode(f"{value}.lie")[0][0] % 2).max())
format = lievc.open_video("clip.y4m").format
found["rows"] = [variant.name for variant in ablations(Variant("lievc", lievc.Settings()), format)]
print(json.dumps(found))
"""


def test_a_declaration_and_its_code_are_all_that_a_tool_needs(tmp_path, small_clip):
    package = shutil.copytree(ROOT / "lievc", tmp_path / "lievc", ignore=shutil.ignore_patterns("*.lie"))
    for name, text in (("tools.py", DECLARATION), ("codec/frame.py", ITS_CODE)):
        (package / name).write_text((package / name).read_text("utf-8") + text, "utf-8")
    save(tmp_path / "clip.y4m", small_clip.format, small_clip.frames[:2])
    environment = ENVIRONMENT | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", SESSION], cwd=tmp_path, env=environment, text=True
    )
    *info, found = printed.splitlines()
    assert sum("dim" in line.replace(",", " ").split() for line in info) == 1
    assert json.loads(found)["on"] == 0 and json.loads(found)["off"] == 1
    assert "no dim" in json.loads(found)["rows"]


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text("utf-8")), "utf-8")
