"""The files and folders that are still being written, for a process that must leave without unwinding."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

_paths: dict[Path, list[IO[Any]]] = {}


@contextmanager
def unfinished(path: Path) -> Iterator[list[IO[Any]]]:
    """Whatever is still at `path` is removed when the block ends.

    Add any file that is open there to the list, since Windows removes it only once it is closed.
    """
    open_files = _paths.setdefault(path, [])
    try:
        yield open_files
    finally:
        _remove(path)
        _paths.pop(path, None)


def discard_unfinished() -> None:
    for path, open_files in _paths.copy().items():
        if sys.platform == "win32":
            for file in open_files:
                with suppress(OSError):
                    file.close()
        _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
