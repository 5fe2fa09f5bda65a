"""Tries the last commit as Windows under Wine, and as Linux on ARM under qemu. See docs/platforms.md.

Run it on Linux on x86-64, with a Python that has lievc's dependencies.
"""

import argparse
import csv
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PYTHON = "{}.{}".format(*sys.version_info)
"""The same everywhere, since a kernel's name in the cache comes from its bytecode."""
WINDOWS, MAC, ARM = "x86_64-pc-windows-msvc", "aarch64-apple-darwin", "aarch64-manylinux_2_28"
ARM_PROCESSOR = "neoverse-n1"
OLDEST_MACOS = "14.0"
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}

MAKE_CLIP = """
from lievc.lab.demo_clip import render_demo_clip
from lievc import VideoFormat, create_video
with create_video("clip.y4m", VideoFormat(96, 64)) as write:
    for y, u, v in render_demo_clip(frames=5):
        write((y[64:128, 64:160], u[32:64, 32:80], v[32:64, 32:80]))
"""
BETWEEN_PIPES = """
import pathlib, subprocess, sys
data = pathlib.Path("../clip.y4m").read_bytes()
for command in ("encode", "decode"):
    words = [sys.executable, "-m", "lievc", command, "-", "-o", "-"]
    data = subprocess.run(words, input=data, stdout=subprocess.PIPE, check=True).stdout
pathlib.Path("piped.y4m").write_bytes(data)
"""
# The emulated process takes a native program for its compile workers' Python.
WITH_NATIVE_WORKERS = """
import os, runpy, sys
sys.executable = os.environ["CROSS_COMPILER"]
runpy.run_module("lievc", run_name="__main__")
"""


def run(*words: object, cwd: Path | None = None, **variables: object) -> None:
    environment = ENVIRONMENT | {name: str(value) for name, value in variables.items()}
    # Through a pipe, because Python under Wine 8 cannot start with its output in a file.
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(list(map(str, words)), cwd=cwd, env=environment, **streams) as process:
        for line in process.stdout:
            print(line.decode(errors="replace").rstrip(), flush=True)
    if process.returncode:
        sys.exit(f"FAILED with status {process.returncode}: {shlex.join(process.args)}")


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


@dataclass
class System:
    """A Python, and the folder in which it runs."""

    name: str
    folder: Path
    python: list[object]
    variables: dict[str, object]
    entry: tuple[str, ...] = ("-m", "lievc")

    def run(self, *words: object) -> None:
        run(*self.python, *words, cwd=self.folder, **self.variables)

    def lievc(self, *words: object) -> None:
        print(f"{self.name}$ lievc", *words, flush=True)
        self.run(*self.entry, *words)

    def round_trip(self) -> None:
        self.lievc("encode", "../clip.y4m", "-o", "clip.lie", "--recon", "recon.y4m", "--threads", 2)
        self.lievc("decode", "clip.lie", "-o", "decoded.y4m")
        require(self.read("decoded.y4m") == self.read("recon.y4m"), f"{self.name} decodes what it encoded")

    def read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes()


class Checks:
    def __init__(self, work: Path) -> None:
        self.work, self.clone = work, emptied(work / "clone")
        as_on_windows = ("--config", "core.symlinks=false", "--config", "core.autocrlf=true")
        run("git", "clone", "--quiet", *as_on_windows, ROOT, self.clone)
        run("uv", "build", "--quiet", "--wheel", "--out-dir", emptied(work / "dist"), self.clone)
        [self.wheel] = (work / "dist").glob("*.whl")
        self.native = System("Linux", emptied(work / "native"), [sys.executable], {"PYTHONPATH": self.clone})
        run(sys.executable, "-c", MAKE_CLIP, cwd=work, **self.native.variables)

    def wheels(self) -> None:
        for platform in (WINDOWS, MAC, ARM):
            for version in ("3.11", "3.14"):
                target = ("--python-platform", platform, "--python-version", version, "--only-binary=:all:")
                source = (
                    self.clone / "pyproject.toml",
                    "--extra=dev",
                    "-o",
                    emptied(self.work / "pins") / "txt",
                )
                run(
                    "uv", "pip", "compile", "--quiet", *source, *target, MACOSX_DEPLOYMENT_TARGET=OLDEST_MACOS
                )
                print(f"ok: wheels alone will do for {platform}, Python {version}")

    def windows(self) -> None:
        system = self.wine()
        system.lievc("conformance")
        self.compare_with_native(system)
        system.run("-c", BETWEEN_PIPES)
        require(system.read("piped.y4m") == system.read("decoded.y4m"), "pipes carry the same frames")
        system.lievc("rd", "..\\*.y4m", "-o", "results", "--against", "x264", "--jobs", 1)
        points = list(csv.DictReader(system.read("results/points.csv").decode().splitlines()))
        # Windows counts in ticks of 16 ms, so one short encode may well take none.
        seconds = [float(point["encode_seconds"]) for point in points if "x264" in str(point.values())]
        require(sum(seconds) > 0, f"the peer's times are measured: {seconds}")

    def arm(self) -> None:
        system = self.qemu()
        system.lievc("conformance")
        self.compare_with_native(system)

    def compare_with_native(self, system: System) -> None:
        system.round_trip()
        self.native.lievc("decode", system.folder / "clip.lie", "-o", "foreign.y4m")
        require(self.native.read("foreign.y4m") == system.read("recon.y4m"), "Linux decodes the same frames")
        self.native.lievc("encode", "../clip.y4m", "-o", "clip.lie")
        # Not a promise, since the encoder decides in floating point.
        same = self.native.read("clip.lie") == system.read("clip.lie")
        print(f"{system.name} wrote {'the same' if same else 'other'} bytes")

    def install(self, conda_platform: str, platform: str, packages: str, *extra: str) -> Path:
        """A foreign Python with lievc's wheel. `packages` is where its site-packages lies."""
        home = self.work / conda_platform
        if not home.exists():
            wanted = ("--override-channels", "-c", "conda-forge", f"python={PYTHON}", *extra)
            run("micromamba", "create", "-q", "-y", "-p", home, "--platform", conda_platform, *wanted)
        target = ("--target", home / packages, "--python-platform", platform, "--python-version", PYTHON)
        wheel = ("--only-binary=:all:", "--reinstall-package=lievc", self.wheel)
        run("uv", "pip", "install", "--quiet", "--python", sys.executable, *target, *wheel)
        return home

    def wine(self) -> System:
        home = self.install("win-64", WINDOWS, "Lib/site-packages")
        variables = {
            "WINEPREFIX": self.work / "wine",
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml=",
            "WINEPATH": f"{home};{home / 'Library/bin'}",
            "LIEVC_CACHE_DIR": f"Z:{self.work / 'windows-cache'}",
        }
        if not (self.work / "wine").exists():
            run("wine", "winecfg", "-v", "win10", WINEPREFIX=self.work / "wine", WINEDEBUG="-all")
        # Wine 8 lacks what Python's _wmi asks for, and the library in which Rust finds random numbers.
        (home / "DLLs/_wmi.pyd").unlink(missing_ok=True)
        (exports := home / "random.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        run("ld", "-m", "i386pep", "--shared", "--entry=0", "-o", home / "bcryptprimitives.dll", exports)
        return System("Windows", emptied(self.work / "windows"), ["wine", home / "python.exe"], variables)

    def qemu(self) -> System:
        home = self.install("linux-aarch64", ARM, f"lib/python{PYTHON}/site-packages", "libstdcxx")
        worker = ["env", "-u", "NUMBA_CPU_NAME", f"PYTHONPATH={self.clone}", sys.executable]
        worker += [str(HERE / "compile_for_arm.py"), ARM_PROCESSOR]
        (compiler := self.work / "cross-compiler").write_text(f"#!/bin/sh\nexec {shlex.join(worker)}\n")
        compiler.chmod(0o755)
        emulator = ["qemu-aarch64-static", "-cpu", ARM_PROCESSOR, "-L", "/usr/aarch64-linux-gnu"]
        variables = {
            "CROSS_COMPILER": compiler,
            "NUMBA_CPU_NAME": ARM_PROCESSOR,
            "LIEVC_CACHE_DIR": self.work / "arm-cache",
        }
        python = [*emulator, home / f"bin/python{PYTHON}"]
        return System("ARM", emptied(self.work / "arm"), python, variables, ("-c", WITH_NATIVE_WORKERS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="+", choices=("wheels", "windows", "arm"))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the Pythons and their kernels here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        checks = Checks((arguments.keep or Path(scratch)).resolve())
        for name in arguments.checks:
            getattr(checks, name)()
    print("all checks pass")


if __name__ == "__main__":
    main()
