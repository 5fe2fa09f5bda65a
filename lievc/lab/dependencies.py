"""Which files a plug-in reads, so that a result is kept only while they stay the same."""

import os
import re
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from lievc.lab.fingerprints import file_digest
from lievc.layers import LAYERS, PACKAGE, source_path

WEIGHT_SUFFIXES = (".onnx", ".data", ".ort", ".pt", ".pth", ".safetensors", ".h5", ".pb", ".tflite", ".bin")
"""Native libraries open these without Python's knowledge."""
ABSENT, UNSTEADY = "absent", "changed while it was in use"

Stamp = tuple[int, int] | None
_opened: list[dict[str, Stamp]] = []


@contextmanager
def watching(plugins: Sequence[Path]) -> Iterator[dict[str, str]]:
    """When the block ends, the result maps each file that the plug-ins may have read to its digest."""
    found: dict[str, str] = {}
    if not plugins:
        yield found
        return
    sys.addaudithook(_note_opening)
    known = set(sys.modules)
    opened = {
        str(file): _stamp(file)
        for plugin in plugins
        for file in plugin.parent.iterdir()
        if file.suffix.lower() in WEIGHT_SUFFIXES
    }
    _opened.append(opened)
    try:
        yield found
    finally:
        _opened.pop()
    for name in set(sys.modules) - known:
        for path in _files_behind(sys.modules[name]):
            opened.setdefault(path, _stamp(path))
    for path, stamp in opened.items():
        if not _is_accounted_for(path):
            found[path] = _digest(path) if stamp == _stamp(path) else UNSTEADY


def unchanged(dependencies: Mapping[str, str]) -> bool:
    return all(_digest(path) == digest for path, digest in dependencies.items())


def _note_opening(event: str, details: tuple[Any, ...]) -> None:
    if not _opened or event not in ("open", "ctypes.dlopen"):
        return
    if not isinstance(details[0], str | bytes | os.PathLike):
        return
    if event == "open" and details[2] & (os.O_WRONLY | os.O_CREAT):
        return
    path = os.path.abspath(os.fsdecode(details[0]))
    if path.endswith(".pyc"):
        with suppress(ValueError):
            path = source_from_cache(path)
    _opened[-1].setdefault(path, _stamp(path))


def _files_behind(module: object) -> Iterator[str]:
    """Its own file. For a user's module also those that its text or its variables name."""
    variables = getattr(module, "__dict__", {})
    if not isinstance(file := variables.get("__file__"), str) or not os.path.isfile(file):
        return
    yield (file := os.path.abspath(file))
    if file.endswith(".py") and not _is_installed(file) and not _is_accounted_for(file):
        quoted = re.findall(r"""(?=["']([^"'\n]+)["'])""", Path(file).read_text("utf-8", "replace"))
        held = [os.fspath(value) for value in variables.values() if isinstance(value, str | os.PathLike)]
        for name in {*quoted, *map(os.fsdecode, held)}:
            places = os.path.abspath(name), os.path.normpath(os.path.join(os.path.dirname(file), name))
            yield from filter(os.path.isfile, places)


def _is_installed(path: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(path).parts))


def _is_accounted_for(path: str) -> bool:
    """lievc's own source, Python's, and what belongs to the machine or to this run."""
    from lievc.jit import cache

    own = PACKAGE, *(source_path(name).resolve() for name in LAYERS), cache.folder()
    system = [tempfile.gettempdir(), "/proc", "/sys", "/dev"]
    system += [] if _is_installed(path) else [sysconfig.get_path("stdlib")]
    return any(Path(path).is_relative_to(folder) for folder in [*map(str, own), *system])


def _stamp(path: str | Path) -> Stamp:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _digest(path: str) -> str:
    try:
        return file_digest(Path(path)).hex() if os.path.isfile(path) else ABSENT
    except OSError:
        return ABSENT
