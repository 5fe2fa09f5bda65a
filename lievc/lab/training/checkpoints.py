"""Keeps the result of each finished step of a training run, so that an interrupted run can go on."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lievc.video.output_file import make_folder, open_output

SUFFIX = ".checkpoint"


class Checkpoints:
    def __init__(self, folder: Path, run: str) -> None:
        """`run` stands for all that the results depend on. Those of another run are never used."""
        self._folder, self._run = make_folder(folder), run
        self.resumed = any(folder.glob(f"{run}-*{SUFFIX}"))

    def path(self, step: str) -> Path:
        return self._folder / f"{self._run}-{step}{SUFFIX}"

    def remember(self, step: str, compute: Callable[[], bytes]) -> bytes:
        """The step's result, computed unless an intact one is kept."""
        with suppress(OSError):
            kept = self.path(step).read_bytes()
            digest, result = kept[: hashlib.sha256().digest_size], kept[hashlib.sha256().digest_size :]
            if hashlib.sha256(result).digest() == digest:
                return result
        result = compute()
        with open_output(self.path(step)) as file:
            file.write(hashlib.sha256(result).digest() + result)
        return result

    def discard(self) -> None:
        """Leaves any other file, and then the folder, alone."""
        for path in self._folder.glob(f"*{SUFFIX}"):
            path.unlink()
        with suppress(OSError):
            self._folder.rmdir()
