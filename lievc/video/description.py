"""Saying what an output loses of a video's description."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from lievc.formats import VideoFormat
from lievc.video import y4m
from lievc.video.color import EXACT_MATRICES
from lievc.video.source import log

# What a reader takes for granted where a file is silent, so that leaving it out loses nothing.
ASSUMED: dict[str, tuple[object, ...]] = {
    "pixel_aspect": (None, 1),
    "color_range": ("unspecified", "limited"),
    "matrix": ("unspecified", "bt601", "gbr"),
    "primaries": ("unspecified",),
    "transfer": ("unspecified",),
    "chroma_siting": ("unspecified", "left"),
    "scan": ("unspecified", "progressive"),
}
COLORS = ("color_range", "matrix", "primaries", "transfer")
LABELS = {"color_range": "range", "scan": "interlaced scan"}


def warn_of_lost(name: str, format: VideoFormat, kept: Collection[str]) -> None:
    """`kept` are the fields that the output holds."""
    if format.chroma in ("400", "444"):
        kept = (*kept, "chroma_siting")
    if format.chroma == "400" or format.matrix == "gbr":
        kept = (*kept, "matrix", *["color_range"] * (format.color_range == "full"))
    lost = [field for field in ASSUMED if field not in kept and getattr(format, field) not in ASSUMED[field]]
    if lost:
        facts = ", ".join(
            f"{LABELS.get(field, field).replace('_', ' ')} {getattr(format, field)}" for field in lost
        )
        advice = "" if name.lower().endswith(".mkv") or format.scan == "mixed" else ": write .mkv to keep it"
        log.warning(
            "%s does not record the video's %s%s", "standard output" if name == "-" else name, facts, advice
        )


def warn_of_lost_in_rgb(name: str, format: VideoFormat, kept: Collection[str] = ()) -> None:
    """For an output that is converted to RGB or gray."""
    if format.chroma != "400" and format.matrix not in EXACT_MATRICES:
        log.warning(
            "%s gets approximate colors, since lievc cannot invert the matrix %s", name, format.matrix
        )
    warn_of_lost(name, format, (*kept, "color_range", "matrix", "chroma_siting"))


def undescribed(format: VideoFormat, path: Path) -> VideoFormat:
    """Without what a scratch Y4M or raw file cannot hold, since that loss is no news to the user."""
    kept = y4m.kept_fields(format) if path.suffix == ".y4m" else []
    if format.matrix == "gbr":  # both decide what it is converted to
        return replace(
            undescribed(replace(format, matrix="bt601"), path), matrix="gbr", color_range=format.color_range
        )
    blank: dict[str, Any] = {field: values[0] for field, values in ASSUMED.items() if field not in kept}
    return replace(format, **blank)
