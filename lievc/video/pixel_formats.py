"""FFmpeg's names for planar layouts, and the bytes of a frame in them."""

import numpy as np

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat

PIXEL_FORMATS = {
    "yuv420p": ("420", 8),
    "yuv422p": ("422", 8),
    "yuv444p": ("444", 8),
    "gray": ("400", 8),
    "yuv420p10le": ("420", 10),
    "yuv422p10le": ("422", 10),
    "yuv444p10le": ("444", 10),
    "gray10le": ("400", 10),
}


def parse_pixel_format(name: str) -> tuple[str, int]:
    """The chroma format and bit depth that `name` stands for."""
    for spelling in (str(name).lower(), f"{name}le".lower()):
        if spelling in PIXEL_FORMATS:
            return PIXEL_FORMATS[spelling]
    raise InputError(f"pixel format {name!r} is not supported: choose from {', '.join(PIXEL_FORMATS)}")


def pixel_format_name(format: VideoFormat) -> str:
    if format.matrix == "gbr":
        return "gbrp" if format.bit_depth == 8 else "gbrp10le"
    return {layout: name for name, layout in PIXEL_FORMATS.items()}[format.chroma, format.bit_depth]


def describe(format: VideoFormat) -> str:
    """For messages: `352x288 yuv420p at 30 fps`."""
    rate = f" at {float(format.frame_rate):.5g} fps" if format.frame_rate else ""
    return f"{format.width}x{format.height} {pixel_format_name(format)}{rate}"


def frame_size(format: VideoFormat) -> int:
    """Bytes in one frame."""
    return sum(rows * columns for rows, columns in format.plane_shapes) * format.dtype.itemsize


def unpack_frame(data: bytes, format: VideoFormat, name: str, index: int) -> Frame:
    samples = np.frombuffer(data, format.dtype.newbyteorder("<")).astype(format.dtype)
    ends = np.cumsum([rows * columns for rows, columns in format.plane_shapes])
    planes = np.split(samples, ends[:-1])
    frame = tuple(plane.reshape(shape) for plane, shape in zip(planes, format.plane_shapes, strict=True))
    try:
        format.check_frame(frame, index)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return frame
