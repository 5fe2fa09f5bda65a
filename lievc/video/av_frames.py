"""The samples of PyAV's frames, and which way up they are."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.formats import Frame, VideoFormat
from lievc.video.color import SITING_PLACES, Picture

OTHER_FIELD = {"top-first": "bottom-first", "bottom-first": "top-first"}


def bit_depth_of(frame: Any) -> int:
    return max(component.bits for component in frame.format.components)


def is_picture(frame: Any) -> bool:
    return bool(frame.format.is_rgb or frame.format.has_palette)


def planes_of(frame: Any, format: VideoFormat) -> Frame:
    """Copy the planes of a PyAV frame that has the format's layout."""
    return tuple(
        np.frombuffer(plane, format.dtype).reshape(plane.height, -1)[:, : plane.width].copy()
        for plane in frame.planes[: len(format.plane_shapes)]
    )


def picture_of(frame: Any) -> Picture:
    """A PyAV frame as RGB, RGBA or gray, at 8 bits or else 10."""
    depth, components = bit_depth_of(frame), len(frame.format.components)
    gray = components == 1 and not frame.format.has_palette
    if depth <= 8:
        # FFmpeg leaves holes in an alpha channel that it adds to an interlaced frame.
        opaque = components == 3
        return frame.to_ndarray(format="gray" if gray else "rgb24" if opaque else "rgba")
    if frame.format.name in ("gbrp10le", "gbrp10be"):
        planar = frame.reformat(format="gbrp10le")
        green, blue, red = planes_of(planar, VideoFormat(frame.width, frame.height, "444", 10))
        return np.dstack([red, green, blue])
    return ten_bits(frame.to_ndarray(format="gray16le" if gray else "rgba64le"), 16)


def ten_bits(samples: NDArray[Any], depth: int) -> Picture:
    peak = (1 << depth) - 1
    return ((samples.astype(np.uint32) * 1023 + peak // 2) // peak).astype(np.uint16)


class Orientation:
    """The quarter turns and mirrors of a frame's display matrix."""

    def __init__(self, frame: Any) -> None:
        side_data = frame.side_data.get("DISPLAYMATRIX")
        matrix = np.eye(3) if side_data is None else np.frombuffer(side_data, np.int32).reshape(3, 3)
        self.transposed = bool(abs(matrix[0, 1]) > abs(matrix[0, 0]))
        across, down = (matrix[1, 0], matrix[0, 1]) if self.transposed else (matrix[0, 0], matrix[1, 1])
        self.row_step, self.column_step = -1 if down < 0 else 1, -1 if across < 0 else 1

    def apply(self, plane: NDArray[Any]) -> NDArray[Any]:
        turned = plane.swapaxes(0, 1) if self.transposed else plane
        return np.ascontiguousarray(turned[:: self.row_step, :: self.column_step])

    def describe(self, format: VideoFormat) -> VideoFormat:
        """The aspect, the fields and the siting turn too. A siting on the right has no name."""
        aspect, siting, scan = format.pixel_aspect, format.chroma_siting, format.scan
        if siting in SITING_PLACES:
            down, across = SITING_PLACES[siting][:: -1 if self.transposed else 1]
            place = 1 + (down - 1) * self.row_step, 1 + (across - 1) * self.column_step
            siting = next((name for name, known in SITING_PLACES.items() if known == place), "unspecified")
        if scan in OTHER_FIELD and self.transposed:
            scan = "unspecified"
        elif scan in OTHER_FIELD and self.row_step < 0 and format.height % 2 == 0:
            scan = OTHER_FIELD[scan]
        aspect = 1 / aspect if aspect and self.transposed else aspect
        return replace(format, pixel_aspect=aspect, chroma_siting=siting, scan=scan)
