import shutil
import subprocess
import sys
import zipfile

from lievc.lab.vectors.manifest import read_manifest
from tests.support import ROOT

LAYERS = ("bitstream", "codec", "conformance", "decoder", "encoder")


def sources():
    """The name in the wheel of every file in the package's folders."""
    folders = {ROOT / "lievc": "lievc"} | {ROOT / layer: f"lievc/{layer}" for layer in LAYERS}
    for folder, installed in folders.items():
        for path in folder.rglob("*"):
            parts = path.relative_to(folder).parts
            linked = installed == "lievc" and parts[0] in LAYERS
            hidden = any(part.startswith((".", "__pycache__")) for part in parts)
            if path.is_file() and not linked and not hidden and path.suffix != ".md":
                yield path, "/".join((installed, *parts))


def test_the_wheel_holds_every_module_and_table(tmp_path):
    """Built from a copy without symbolic links, as a checkout on Windows has none."""
    expected = dict(sources())
    for path in [*expected, *(ROOT / name for name in ("pyproject.toml", "README.md", "LICENSE"))]:
        copy = tmp_path / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if name.startswith("lievc/")}
    assert packed == set(expected.values())
    assert {"lievc/bitstream/container.py", "lievc/lab/rd/report.html"} <= packed
    assert {f"lievc/conformance/vectors/{vector.file}" for vector in read_manifest()} <= packed
