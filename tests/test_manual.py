"""The manual's examples run, and its links and file names lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import lievc
from lievc.cli.main import parser_for
from tests.support import ENVIRONMENT, ROOT, raw_bytes, run, save

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
RUN_ELSEWHERE = re.compile(
    r"^(demo|conformance|benchmark|reproduce|train) |--(scheduler|ablate|model)|plugin"
)
"""These are only parsed here. Their own tests run them, at a smaller size."""


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


def commands(page):
    indented = re.findall(r"^    (lievc .*)", PAGES[page].replace("\\\n", ""), re.MULTILINE)
    return re.findall(r"(?:^|\| )lievc (.*)", "\n".join([*examples(page, "sh"), *indented]), re.MULTILINE)


def runnable(page):
    return [line for line in commands(page) if not RUN_ELSEWHERE.search(line) and " - " not in line]


def make_the_files(small_clip):
    """Those that the examples name."""
    save("clip.y4m", small_clip.format, small_clip.frames)
    stream = lievc.encode("clip.y4m", "clip.lie", keyint=4)
    lievc.decode(stream, "decoded.y4m")
    lievc.decode(stream, "shot/%04d.png")
    Path("damaged.lie").write_bytes(stream[:-12])
    Path("bus.yuv").write_bytes(raw_bytes([[np.full(352 * 288 * 3 // 2, 512, "<u2")]]))
    Path("clips").mkdir()
    shutil.copy("clip.y4m", "clips")
    for name, saving in (("ours", 1), ("vtm", 2)):
        rows = (f"{(800 >> step) / saving},{40 - 3 * step}\n" for step in range(4))
        Path(f"{name}.csv").write_text("kbps,psnr\n" + "".join(rows))


@pytest.fixture(scope="module")
def files(tmp_path_factory, small_clip):
    with chdir(folder := tmp_path_factory.mktemp("manual")):
        make_the_files(small_clip)
    return folder


@pytest.fixture
def workspace(tmp_path, monkeypatch, files):
    monkeypatch.chdir(shutil.copytree(files, tmp_path, dirs_exist_ok=True))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page, "python")])
def test_the_python_runs(workspace, page):
    # From a file, because kernels are compiled from their source.
    Path("example.py").write_text("\n".join(examples(page, "python")), "utf-8")
    subprocess.run([sys.executable, "example.py"], env=ENVIRONMENT, check=True)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_parse(page):
    for line in commands(page):
        name, *words = shlex.split(line, comments=True)
        parser_for(name).parse_intermixed_args(words)


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page) and page != "docs/results.md"])
def test_the_commands_run(workspace, jobs_in_this_process, blank_plots, page):
    for line in runnable(page):
        words = shlex.split(line, comments=True)
        run(*(path for word in words for path in (Path().glob(word) if "*" in word else [word])))


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[page], flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)(.*?)\)", prose):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target.read_text("utf-8")), link


def test_the_source_files_that_the_manual_names_exist():
    folders = ("bitstream", "codec", "conformance", "decoder", "encoder", "examples", "lievc", "tests")
    files = [
        "/" + path.relative_to(ROOT).as_posix() for top in folders for path in (ROOT / top).rglob("*.py")
    ]
    named = set(re.findall(r"`([\w/]+\.py)`", "".join(PAGES.values())))
    assert len(named) > 50
    assert {name for name in named if not any(file.endswith(f"/{name}") for file in files)} == set()
