"""Runs the programs and commands in the release's manual, on tiny clips under the names that it uses."""

import re
import shlex
import shutil
import subprocess
import sys
from itertools import filterfalse
from pathlib import Path

from common import FRAMES, Tally, run, save_clip

import lievc
from lievc.cli.main import parser_for

ONLY_PARSED = re.compile(r"--scheduler|\./mine|^reproduce wang")
"""These need a cluster, the reader's own decoder, or many minutes on any clip."""
EXPERIMENT = re.compile(r"^(benchmark|reproduce) |--ablate")
LESS_WORK = {
    "demo": "--frames 2",
    "rd .*(y4m|CLIP)": "--frames 2 --qps 32 --cache points",
    "rd .*--against": "--crfs 29",
    "conformance .*lievc.conformance": "preset-fast",
    "train": "--steps 40 --pieces 1",
    "reproduce": "--frames 3",
    "benchmark": "--frames 2 --preset fast --row x265",
}
"""Words to add to the commands that begin so."""
MODULE_ARGUMENTS = {
    "lievc.conformance": "released.lie released.yuv",
    "lievc.lab.fuzz": "--help",
    "lievc.lab.training.contexts": "clip.y4m",
    "lievc.lab.training.warp_levels": "turning.y4m",
    "lievc.lab.turning_clip": "turning.y4m",
    "lievc.lab.vectors": "--help",
}
"""For each `python -m` in the manual, in place of its placeholders."""


def pages(release: Path) -> dict[str, str]:
    paths = [release / "README.md", *sorted(release.glob("docs/**/*.md"))]
    return {path.relative_to(release).as_posix(): path.read_text("utf-8") for path in paths}


def _blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def _commands(release: Path) -> list[str]:
    """Each without its first word."""
    lines = []
    for page in pages(release).values():
        page = page.replace("\\\n", "")
        text = "\n".join([*_blocks(page, "sh"), *re.findall(r"^    (lievc .*)", page, re.MULTILINE)])
        lines += re.findall(r"(?:^|\| )lievc (.*)", text, re.MULTILINE)
    return list(dict.fromkeys(lines))


def _words(line: str) -> list[str]:
    filled = re.sub(r"\w*CLIPS?\.\.\.|clips/\*\.y4m", "clips/clip.y4m", line).removesuffix(" ...")
    added = " ".join(words for start, words in LESS_WORK.items() if re.match(start, line))
    return shlex.split(filled, comments=True) + added.split()


def _prepare(release: Path) -> None:
    Path("clips").mkdir(exist_ok=True)
    shutil.copy(save_clip("clip.y4m", 64, 48), "clips")
    stream = lievc.encode("clip.y4m", "clip.lie", keyint=4)
    lievc.decode(stream, "decoded.y4m")
    if not Path("shot").exists():
        lievc.decode(stream, "shot/%04d.png")
    Path("damaged.lie").write_bytes(stream[:-12])
    save_clip("bus.yuv", 352, 288, 1, bit_depth=10)
    for name, saving in (("ours", 1), ("vtm", 2)):
        rows = (f"{(800 >> step) / saving},{40 - 3 * step}\n" for step in range(4))
        Path(f"{name}.csv").write_text("kbps,psnr\n" + "".join(rows))
    for example in release.glob("examples/*.py"):
        shutil.copy(example, ".")


def _make_footage(words: list[str]) -> None:
    for name in words[1 : words.index("-o")] if "-o" in words else ():
        if name.endswith((".y4m", ".mp4", ".264", ".yuv")) and not Path(name).exists():
            stated = re.search(r"(\d+)x(\d+)", name)
            size = (
                map(int, stated.groups()) if stated else (128, 128) if words[0] == "reproduce" else (64, 48)
            )
            save_clip(name, *size, frames=17 if words[0] == "train" else FRAMES)


def _python(*words: str, given: bytes = b"") -> None:
    finished = subprocess.run([sys.executable, *words], input=given, capture_output=True)
    assert finished.returncode == 0, finished.stderr.decode(errors="replace")[-500:]


def _run_lines(lines: list[str], claim: str) -> None:
    tally = Tally(claim)
    for line in filterfalse(ONLY_PARSED.search, lines):
        with tally.case(f"lievc {line}"):
            _make_footage(words := _words(line))
            if "-" in words or words[0] == "demo":  # they use the process's own input or output
                _python("-m", "lievc", *words, given=Path("clip.y4m").read_bytes())
            else:
                run(*words)
    tally.report()


def run_programs(release: Path) -> None:

    shutil.copy(release / "conformance/vectors/preset-fast.lie", "released.lie")
    _prepare(release)
    tally = Tally("of its examples and of its manual's programs run")
    for example in sorted(release.glob("examples/*.py")):
        with tally.case(example.name):
            run("check-predictor", example)
    for name, page in pages(release).items():
        if program := "\n".join(_blocks(page, "python")):
            with tally.case(name):
                Path("example.py").write_text(program, "utf-8")  # kernels are compiled from their source
                _python("example.py")
    named = set(re.findall(r"python -m (lievc\.[\w.]+)", "".join(pages(release).values())))
    for module in sorted(named, reverse=True):  # turning_clip first, since it makes a clip
        with tally.case(module):
            _python("-m", module, *MODULE_ARGUMENTS[module].split())
    tally.report()


def run_commands(release: Path) -> None:
    _prepare(release)
    lines, tally = _commands(release), Tally("commands in its manual are understood")
    for line in lines:
        with tally.case(f"lievc {line}"):
            name, *words = shlex.split(line, comments=True)
            parser_for(name).parse_intermixed_args([word for word in words if word != "..."])
    tally.report()
    lines = [line for line in lines if not EXPERIMENT.search(line)]
    # Those with a plug-in leave a clip.lie that the others could not decode.
    _run_lines(sorted(lines, key=lambda line: "--plugin" in line), "of its everyday commands run")


def run_experiments(release: Path) -> None:
    _prepare(release)
    _run_lines(list(filter(EXPERIMENT.search, _commands(release))), "experiments in its manual run")
