"""Checks this checkout's two promises to an earlier release. See docs/stability.md.

Each step is one process, which imports lievc either from the release or from this checkout.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
EARLIER, TODAY = "earlier", "today"
PARTS = {
    "streams": [
        (EARLIER, "streams.write_earlier"),
        (TODAY, "streams.read_earlier"),
        (TODAY, "streams.write_newer"),
        (EARLIER, "streams.read_newer"),
    ],
    "manual": [
        (EARLIER, "programs.record_outputs"),
        (TODAY, "programs.compare_outputs"),
        (TODAY, "programs.check_names"),
        (TODAY, "manual.run_programs"),
        (TODAY, "manual.run_commands"),
    ],
    "experiments": [(TODAY, "manual.run_experiments")],
}
STEP = """
import importlib, pathlib, sys, lievc
source, release, step = sys.argv[1:]
assert pathlib.Path(lievc.__file__).is_relative_to(source), f"lievc came from {lievc.__file__}"
module, function = step.split(".")
getattr(importlib.import_module(module), function)(pathlib.Path(release))
sys.exit(importlib.import_module("common").Tally.failures > 0)
"""


def unpacked(release: str, folder: Path) -> Path:
    if (Path(release) / "lievc").is_dir():
        return Path(release).resolve()
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"{release} is neither a commit nor a folder that holds lievc")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="a commit, or a folder that holds the release's source")
    parser.add_argument("--part", action="append", choices=PARTS, help="default: streams and manual")
    arguments, failed = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        sources = {EARLIER: unpacked(arguments.release, scratch / "release"), TODAY: ROOT}
        for part in dict.fromkeys(arguments.part or ["streams", "manual"]):
            (scratch / part).mkdir()
            for version, step in PARTS[part]:
                path = os.pathsep.join(map(str, (sources[version], HERE)))
                words = [sys.executable, "-c", STEP, sources[version], sources[EARLIER], step]
                if subprocess.run(
                    words, cwd=scratch / part, env=os.environ | {"PYTHONPATH": path}
                ).returncode:
                    failed.append(step)
    spent = os.times()
    print("FAILED: " + ", ".join(failed) if failed else "ok", end=", ")
    print(f"in {spent.children_user + spent.children_system:.0f} s of processor time")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
