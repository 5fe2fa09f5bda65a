"""What a program written against the release relies on: its names, and the files that its commands write."""

import csv
import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
from common import Tally, run, save_clip
from manual import pages

RECORD = Path("outputs.json")
PRINTING = ("info clip.lie --json", "info clip.lie --json --per-frame", "compare clip.y4m clip.lie --json")
WRITING = (
    "compare clip.y4m clip.lie --csv {}/frames.csv",
    "inspect clip.lie -o {}/clip.npz",
    "rd clip.y4m -o {}/rd --frames 2 --qps 27,37 --variant fast:--preset=fast",
)


def _json_keys(value: object) -> Iterator[str]:
    if isinstance(value, list):
        yield from (key for item in value for key in _json_keys(item))
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from (name, *(f"{name}.{key}" for key in _json_keys(item)))


def _keys_in(path: Path) -> list[str]:
    if path.suffix == ".json":
        return sorted(set(_json_keys(json.loads(path.read_bytes()))))
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text("utf-8").splitlines()))
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return [*arrays, *(f"{name}.{key}" for name in arrays for key in arrays[name].dtype.names or ())]
    return []


def _outputs(folder: Path) -> dict[str, list[str]]:
    """The keys, columns or arrays in each thing that the commands print or write."""
    folder.mkdir()
    found = {line: sorted(set(_json_keys(json.loads(run(*line.split()))))) for line in PRINTING}
    for line in WRITING:
        run(*line.format(folder).split())
    files = (path for path in folder.rglob("*.*") if "cache" not in path.parts)
    return found | {path.relative_to(folder).as_posix(): _keys_in(path) for path in files}


def record_outputs(release: Path) -> None:
    run("encode", save_clip("clip.y4m"), "-o", "clip.lie", "--keyint", 4)
    RECORD.write_text(json.dumps(_outputs(Path("earlier"))))


def compare_outputs(release: Path) -> None:
    tally = Tally("outputs of the release's commands keep their names, keys and columns")
    today = _outputs(Path("today"))
    for name, keys in json.loads(RECORD.read_text()).items():
        with tally.case(name):
            assert not (lost := set(keys) - set(today[name])), f"it lost {sorted(lost)}"
    tally.report()


def check_names(release: Path) -> None:
    from tests.test_interface import breaks, interface

    tally, today = Tally("public names and commands keep their arguments"), interface()
    for name, parts in json.loads((release / "tests" / "interface.json").read_bytes()).items():
        with tally.case(name):
            assert not (broken := list(breaks({name: parts}, today))), broken
    tally.report()

    text = "".join(pages(release).values())
    modules = set(re.findall(r"python -m (lievc[\w.]*)", text))
    named = tuple(f"/{name}" for name in re.findall(r"`([\w/]+\.py)`", text))
    for folder in ("bitstream", "codec", "conformance", "decoder", "encoder", "lievc"):
        files = ("/" + path.relative_to(release).as_posix() for path in (release / folder).rglob("*.py"))
        paths = (file.removeprefix("/lievc").removesuffix(".py") for file in files if file.endswith(named))
        modules |= {"lievc" + path.replace("/", ".") for path in paths}
    tally = Tally("modules that its manual names can be imported")
    for name in sorted(modules):
        with tally.case(name):
            import_module(name)
    tally.report()
