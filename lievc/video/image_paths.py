"""Which files a folder or a pattern of images stands for."""

import glob
import os
import re
from collections import Counter
from pathlib import Path

from lievc.errors import InputError
from lievc.video.source import log

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pnm", ".tga")
OTHER_STILLS = (
    ".dpx", ".exr", ".jp2", ".j2k", ".j2c", ".jpc", ".jls", ".jxl", ".avif", ".heic", ".gif", ".apng", ".pam",
    ".pbm", ".pfm", ".phm", ".pgx", ".pgmyuv", ".sgi", ".pcx", ".qoi", ".hdr", ".dds", ".ras", ".sun", ".xbm",
    ".xpm", ".xwd", ".fits", ".psd", ".ico", ".jfif", ".dib", ".wbmp", ".npy",
)  # fmt: skip
"""Read, but not written. A pattern can name any other kind of file too."""
NUMBER_FIELD = re.compile(r"%0?\d{0,2}d")


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def find_images(path: Path) -> list[Path] | None:
    """The images of a folder, `frame%03d.png` or `*.png`, in numeric order. None if `path` is none of them.

    A path that exists is never a pattern, whatever characters it holds.
    """
    if (candidates := _candidates(path)) is None:
        return None
    images = _largest_kind(path, candidates)
    if not images:
        raise InputError(f"{path} holds no images ({', '.join(IMAGE_SUFFIXES)}, .dpx, .exr and others)")
    if strays := sorted(file.name for file in set(candidates) - set(images)):
        more = f" and {len(strays) - 3} more" if len(strays) > 3 else ""
        say = log.warning if any(_kind(Path(stray)) and stray[0] != "." for stray in strays) else log.info
        say("skipping what is not of the sequence in %s: %s%s", path, ", ".join(strays[:3]), more)
    return sorted(images, key=_numeric_order)


def existing_images(path: Path) -> list[Path]:
    """Like `find_images`, in any order and without complaint."""
    candidates = _candidates(path) or []
    return [*filter(is_image, candidates), *_largest_kind(path, candidates)]


def output_pattern(path: Path) -> Path:
    """How the pictures are named that are written to a folder, a pattern or one image."""
    return path if is_image(path) and not path.is_dir() else path / "%06d.png"


def _kind(file: Path) -> str:
    """Images of one kind can make a sequence. Empty for other files."""
    suffix = file.suffix.lower()
    return "image" if suffix in IMAGE_SUFFIXES else suffix * (suffix in OTHER_STILLS)


def _largest_kind(path: Path, candidates: list[Path]) -> list[Path]:
    """A folder of DPX frames may hold a JPEG preview, and one of PNG frames a GIF."""
    files = [file for file in candidates if file.is_file() and file.name[0] != "."]
    if not path.is_dir() and path.suffix and not set("*?") & set(path.suffix):
        return files
    counts = Counter(sorted(filter(None, map(_kind, files)), key=lambda kind: (kind != "image", kind)))
    # Arrays beside the images are more likely their depth or flow.
    kind = max(counts, key=lambda kind: (kind != ".npy", counts[kind]), default=None)
    return [file for file in files if _kind(file) == kind]


def _candidates(path: Path) -> list[Path] | None:
    if path.is_dir():
        return list(path.iterdir())
    if os.path.lexists(path):
        return [path] if is_image(path) else None
    if NUMBER_FIELD.search(path.name):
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
