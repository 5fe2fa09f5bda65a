"""Writing frames as still images, through imageio."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imageio.v3 as imageio
import numpy as np

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.unfinished import unfinished
from lievc.video.color import Picture, frame_to_picture
from lievc.video.description import warn_of_lost_in_rgb
from lievc.video.image_paths import NUMBER_FIELD, output_pattern
from lievc.video.output_file import explaining_failures, make_folder, move_into_place
from lievc.video.source import log

FULL_RANGE = 1
BEST_QUALITY: dict[str, dict[str, Any]] = {
    ".jpg": {"quality": 98, "subsampling": 0},
    ".jpeg": {"quality": 98, "subsampling": 0},
    ".webp": {"lossless": True},
}


def eight_bit_picture(frame: Frame, format: VideoFormat) -> Picture:
    picture = frame_to_picture(frame, format)
    return picture if format.bit_depth == 8 else np.rint(picture * (255 / format.peak)).astype(np.uint8)


def _png_chunks(format: VideoFormat) -> dict[str, Any]:
    """The aspect is left out, since FFmpeg and the standard read its chunk in opposite ways."""
    from PIL.PngImagePlugin import PngInfo

    from lievc.video import av_tags

    chunks = PngInfo()
    codes = (
        av_tags.code_of(format.primaries, av_tags.PRIMARIES),
        av_tags.code_of(format.transfer, av_tags.TRANSFERS),
    )
    if set(codes) != {av_tags.UNSPECIFIED}:
        chunks.add(b"cICP", bytes([*codes, av_tags.RGB_MATRIX, FULL_RANGE]))
    return {"pnginfo": chunks}


@contextmanager
def write_images(path: Path, format: VideoFormat) -> Iterator[Callable[[Frame], None]]:
    """Write a folder of PNGs, a pattern such as `out/%04d.png` counting from 1, or a single image."""
    pattern = output_pattern(path)
    folder, suffix, names = pattern.parent, pattern.suffix.lower(), list[str]()
    if format.bit_depth > 8:
        log.warning("%s gets 8 bits a sample, not 10: write .y4m or .mkv for exact samples", path)
    if suffix in (".jpg", ".jpeg"):
        log.warning("JPEG compresses the pictures again: write .png for exact samples")
    options = BEST_QUALITY.get(suffix, {}) | (_png_chunks(format) if suffix == ".png" else {})
    warn_of_lost_in_rgb(str(path), format, ("primaries", "transfer") * (suffix == ".png"))

    def numbered(number: int) -> str:
        return NUMBER_FIELD.sub(lambda field: field[0] % number, pattern.name, count=1)

    def write(frame: Frame) -> None:
        if names and numbered(2) == numbered(1):
            raise InputError(
                f"{path} holds one picture, and there are more: "
                f"pass --frames 1, or name a pattern such as {path.stem}%04d{path.suffix}"
            )
        names.append(numbered(len(names) + 1))
        picture = eight_bit_picture(frame, format)
        with explaining_failures(path):
            encoded = imageio.imwrite("<bytes>", picture, plugin="pillow", extension=suffix, **options)
            Path(staging, names[-1]).write_bytes(encoded)

    nearest_existing = next(parent for parent in pattern.absolute().parents if parent.exists())
    try:
        staging = Path(tempfile.mkdtemp(prefix=".lievc-", dir=nearest_existing))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with unfinished(staging):
        yield write
        make_folder(folder)
        for name in names:
            move_into_place(Path(staging, name), folder / name, folder / name)
    if (following := numbered(len(names) + 1)) not in names and (folder / following).exists():
        log.warning("%s also holds older pictures, from %s on", folder, following)
