"""Which files a folder or a pattern of images stands for."""

import glob
import os
import re
from pathlib import Path

from lievc.errors import InputError
from lievc.video.source import log

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pnm", ".tga")
NUMBER_FIELD = re.compile(r"%0?\d*d")


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def find_images(path: Path) -> list[Path] | None:
    """The images of a folder, `frame%03d.png` or `*.png`, in numeric order. None if `path` is none of them.

    A path that exists is never a pattern, whatever characters it holds.
    """
    if (candidates := _candidates(path)) is None:
        return None
    images = [file for file in candidates if is_image(file) and file.is_file() and file.name[0] != "."]
    if not images:
        raise InputError(f"{path} holds no images ({', '.join(IMAGE_SUFFIXES)})")
    if strays := sorted(file.name for file in set(candidates) - set(images)):
        more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
        log.info("skipping what is not an image in %s: %s%s", path, ", ".join(strays[:3]), more)
    return sorted(images, key=_numeric_order)


def existing_images(path: Path) -> list[Path]:
    """Like `find_images`, in any order and without complaint."""
    return list(filter(is_image, _candidates(path) or ()))


def output_pattern(path: Path) -> Path:
    """How the pictures are named that are written to a folder, a pattern or one image."""
    return path if is_image(path) and not path.is_dir() else path / "%06d.png"


def _candidates(path: Path) -> list[Path] | None:
    if path.is_dir():
        return list(path.iterdir())
    if os.path.lexists(path):
        return [path] if is_image(path) else None
    if is_image(path) and NUMBER_FIELD.search(path.name):
        before, after = NUMBER_FIELD.split(path.name, maxsplit=1)
        pattern = re.compile(rf"{re.escape(before)}\d+{re.escape(after)}", re.IGNORECASE)
        siblings = path.parent.iterdir() if path.parent.is_dir() else ()
        return [file for file in siblings if pattern.fullmatch(file.name)]
    if "*" in path.name or "?" in path.name:
        either_case = "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in path.suffix)
        return list(path.parent.glob(path.stem.replace("[", glob.escape("[")) + either_case))
    return None


def _numeric_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], path.name
