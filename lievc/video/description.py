"""Saying what an output loses of a video's description."""

from collections.abc import Collection
from dataclasses import replace

from lievc.formats import VideoFormat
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


def undescribed(format: VideoFormat) -> VideoFormat:
    """For a scratch Y4M file, whose loss of the colours is no news to the user."""
    matrix = "gbr" if format.matrix == "gbr" else "unspecified"
    holds_siting = (format.chroma, format.bit_depth) == ("420", 8)
    siting = format.chroma_siting if holds_siting else "unspecified"
    return replace(
        format, matrix=matrix, primaries="unspecified", transfer="unspecified", chroma_siting=siting
    )
