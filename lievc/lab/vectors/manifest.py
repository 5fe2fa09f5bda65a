"""The frozen files in `conformance/vectors/`, and what is promised of each."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.layers import source_path

FOLDER = source_path("conformance/vectors")
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Vector:
    """A valid stream has `pixels`, an invalid one has `error`, and any other file has neither."""

    file: str
    purpose: str
    sha256: str
    format: dict[str, Any] = field(default_factory=dict)
    """`describe_format` of the header."""
    frames: int = 0
    pixels: str = ""
    """SHA-256 of the `raw_planes`."""
    uses: list[str] = field(default_factory=list)
    """Features that the stream is there for, as `features.measure` names them."""
    error: str = ""
    """A phrase of lievc's message."""

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @property
    def is_stream(self) -> bool:
        return bool(self.pixels or self.error)


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def raw_planes(frames: Iterable[Frame]) -> bytes:
    """Each plane of each frame in turn. Samples of 10 bits take two bytes, little-endian."""
    return b"".join(plane.astype(plane.dtype.newbyteorder("<")).tobytes() for f in frames for plane in f)


def describe_format(format: VideoFormat) -> dict[str, Any]:
    """Its fields, as JSON values."""
    return {
        name: str(value) if isinstance(value, Fraction) else value for name, value in vars(format).items()
    }


def read_manifest(folder: Path = FOLDER) -> list[Vector]:
    return [Vector(**entry) for entry in json.loads((folder / MANIFEST).read_bytes())]


def add_vector(vector: Vector, data: bytes, folder: Path = FOLDER) -> None:
    """Write a new file and append its entry. Whatever is there already stays as it is."""
    manifest = folder / MANIFEST
    entries = json.loads(manifest.read_bytes()) if manifest.exists() else []
    if (folder / vector.file).exists() or any(entry["file"] == vector.file for entry in entries):
        raise InputError(f"{vector.file} is frozen: add a vector under a new name")
    entries.append({name: value for name, value in vars(vector).items() if value})
    lines = (
        ",\n  ".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entry.items())
        for entry in entries
    )
    text = "[\n" + ",\n".join(f" {{{line}}}" for line in lines) + "\n]\n"
    with (folder / vector.file).open("xb") as file:
        file.write(data)
    partial = manifest.with_suffix(".partial")
    partial.write_bytes(text.encode())
    partial.replace(manifest)
