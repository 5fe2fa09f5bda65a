"""A band that takes the closed loop's block coder is a key frame of a gray 10-bit stream of its own."""

from dataclasses import replace

from lievc.bitstream.sequence import SequenceHeader
from lievc.formats import VideoFormat

PICTURE_DEPTH = 10
PICTURE_ZERO = 1 << (PICTURE_DEPTH - 1)


def picture_format(shape: tuple[int, int]) -> VideoFormat:
    return VideoFormat(shape[1], shape[0], "400", PICTURE_DEPTH)


def inner_header(header: SequenceHeader, plane: int) -> SequenceHeader:
    """Format 10.5. That stream's header. It has the outer header's tools, and no predictor (2.3)."""
    format = picture_format(header.format.plane_shapes[plane])
    return replace(
        header, format=format, temporal="closed-loop", structure="intra", dropped_layers=0, predictors=()
    )
