"""Digests of everything that a result depends on: the key of the cache, and a worker's proof."""

import hashlib
import os
import platform
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from lievc.errors import InputError, LievcError
from lievc.layers import LAYERS, PACKAGE, source_path
from lievc.settings import Settings
from lievc.video.image_paths import find_images

MEASURING_CODE = (
    "video", "lab/psnr.py", "lab/ssim.py", "lab/vmaf.py", "lab/comparison.py", "lab/rd/measure.py",
    "lab/rd/interface.py", "lab/rd/processes.py",
)  # fmt: skip
PEER_CODE = (*MEASURING_CODE, "lab/rd/peers.py", "lab/rd/framing.py", "lab/rd/commands.py")
CODE_SUFFIXES = (".py", ".npz", ".npy", ".net", ".json")
COARSEST_FILE_SECONDS = 2
"""The longest tick of any file system's clock."""


@dataclass(frozen=True)
class Fingerprint:
    code_parts: tuple[str, ...]
    code: str
    files: tuple[tuple[Path, str], ...]

    @classmethod
    def of(cls, code_parts: Sequence[str], files: Iterable[Path]) -> Self:
        parts = tuple(code_parts)
        return cls(parts, code_digest(parts), tuple((path, content_digest(path)) for path in files))

    @classmethod
    def of_encoder(cls, settings: Settings, files: Iterable[Path]) -> Self:
        """The codec's source, the files that the settings name, and `files`."""
        code = [*_codec_parts(), *MEASURING_CODE, "lab/rd/variants.py"]
        return cls.of(code, [*files, *map(Path, files_named_by(settings).values())])

    @property
    def digests(self) -> list[str]:
        """Content only: moving or renaming a file changes nothing."""
        return [self.code, *(digest for _, digest in self.files)]

    def verify(self) -> None:
        """Raise unless this machine holds the same code and files."""
        machine = platform.node()
        if code_digest(self.code_parts) != self.code:
            raise LievcError(f"lievc's source on {machine} differs from the one that started the job")
        for path, digest in self.files:
            if content_digest(path) != digest:
                raise LievcError(f"{path} on {machine} differs from the file that the job was started with")


def _codec_parts() -> tuple[str, ...]:
    own = {path.name for path in PACKAGE.iterdir() if path.name[0] != "."} - {"cli", "lab", "__pycache__"}
    return tuple(sorted(own | set(LAYERS)))


def lievc_version() -> str:
    """The number alone would be the same for every edit of a clone."""
    import lievc

    return f"lievc {lievc.__version__}, source {code_digest(_codec_parts())[:12]}"


def files_named_by(settings: Settings) -> dict[str, str]:
    """Free-text settings that are the path of a file, such as a model."""
    values = {
        item.name: getattr(settings, item.name)
        for item in fields(settings)
        if not item.metadata.get("choices")
    }
    return {
        name: os.path.abspath(value)
        for name, value in values.items()
        if isinstance(value, str | os.PathLike) and os.path.isfile(value)
    }


def with_absolute_paths(settings: Settings) -> Settings:
    changes: dict[str, Any] = files_named_by(settings)
    return replace(settings, **changes)


@cache
def code_digest(parts: tuple[str, ...]) -> str:
    """Remembered until `code_digest.cache_clear()`, which a new sweep calls: a notebook outlives edits."""
    digest = hashlib.sha256()
    for part in parts:
        for name, path in _code_files(part, os.fspath(source_path(part))):
            with open(path, "rb") as file:
                content = file.read()
            content = content.replace(b"\r\n", b"\n") if name.endswith((".py", ".json")) else content
            digest.update(name.encode() + content)
    return digest.hexdigest()


def _code_files(name: str, path: str) -> Iterator[tuple[str, str]]:
    """The names and paths of those in a folder. Every job asks, and `Path.rglob` is much slower."""
    if name.endswith(CODE_SUFFIXES) and os.path.isfile(path):
        yield name, path
    elif not name.endswith("/__pycache__") and os.path.isdir(path):
        for inner in sorted(os.listdir(path)):
            yield from _code_files(f"{name}/{inner}", os.path.join(path, inner))


def content_digest(path: Path) -> str:
    """Of a file, or of the images in a folder or pattern."""
    try:
        digests = list(map(file_digest, find_images(path) or [path]))
    except OSError as error:
        raise InputError(f"cannot read {path} on {platform.node()}: {error.strerror}") from None
    return hashlib.sha256(b"".join(digests)).hexdigest()


def file_digest(path: Path) -> bytes:
    status = path.stat()
    if time.time() - max(status.st_mtime, status.st_ctime) < COARSEST_FILE_SECONDS:
        return _file_digest.__wrapped__(path)  # another change could still get the same time
    return _file_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _file_digest(path: Path, *status: int) -> bytes:
    """`status` only keys the memo, since every point of a sweep asks for its clip's digest."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
