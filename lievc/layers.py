"""Finds the folders that lie beside `lievc/` in a checkout, and inside it once installed.

A checkout links them into the package. Git on Windows writes each link as a small text file instead.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

LAYERS = ("bitstream", "codec", "conformance", "decoder", "encoder")
PACKAGE = Path(__file__).parent


def source_path(name: str) -> Path:
    """Where a file or folder of the package is, such as "codec/frame.py"."""
    top = name.partition("/")[0]
    return (PACKAGE.parent if top in LAYERS and not (PACKAGE / top).is_dir() else PACKAGE) / name


class _LayerFinder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, layer = name.partition(".")
        if package != "lievc" or layer not in LAYERS:
            return None
        return PathFinder.find_spec(name, [str(source_path(layer).parent)])


def find_unlinked_layers() -> None:
    if not (PACKAGE / LAYERS[0]).is_dir():
        sys.meta_path.insert(0, _LayerFinder())  # first, or an editable install of another checkout answers
