"""FFmpeg's names for the layouts of samples, and the bytes of a frame in them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError, excerpt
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
"""Those that frames are held in."""


class Layout(NamedTuple):
    name: str
    chroma: str
    bit_depth: int
    order: str
    """A word for each plane. Its letters are the samples that alternate in it, and `x` is padding."""
    shift: int = 0
    """Unused bits below a sample."""

    @property
    def is_rgb(self) -> bool:
        return "r" in self.order

    @property
    def is_plain(self) -> bool:
        return self.order in ("y", "y u v") and not self.name.endswith("be")

    def _shapes(self, size: VideoFormat) -> list[tuple[int, int]]:
        shapes = VideoFormat(size.width, size.height, self.chroma).plane_shapes
        repeats = [shapes[-1 if "u" in word or "v" in word else 0] for word in self.order.split()]
        return [(rows, n * len(word)) for (rows, n), word in zip(repeats, self.order.split(), strict=True)]

    def frame_size(self, size: VideoFormat) -> int:
        return sum(rows * columns for rows, columns in self._shapes(size)) * (1 + (self.bit_depth > 8))

    def split(self, data: bytes | memoryview, size: VideoFormat) -> dict[str, NDArray[Any]]:
        """A view of each kind of sample, by its letter, as it is stored."""
        kind = "u1" if self.bit_depth == 8 else ">u2" if self.name.endswith("be") else "<u2"
        samples, planes = np.frombuffer(data, kind), {}
        for word, (rows, columns) in zip(self.order.split(), self._shapes(size), strict=True):
            plane, samples = samples[: rows * columns].reshape(rows, columns), samples[rows * columns :]
            for letter in dict.fromkeys(word):
                step = len(word) // word.count(letter)
                planes[letter] = plane[:, word.index(letter) :: step][:, : size.width]
        return planes


def _layouts() -> list[Layout]:
    planar = [Layout(name, *kind, "y" if "gray" in name else "y u v") for name, kind in PIXEL_FORMATS.items()]
    deep = [
        *(layout for layout in planar if layout.bit_depth == 10),
        Layout("gbrp10le", "444", 10, "g b r"),
        *(Layout(f"p{n}10le", chroma, 10, "y uv", 6) for n, chroma in ((0, "420"), (2, "422"), (4, "444"))),
    ]
    others = {
        "420": {"yuvj420p": "y u v", "yv12": "y v u", "nv12": "y uv", "nv21": "y vu"},
        "422": {"yuvj422p": "y u v", "yv16": "y v u", "nv16": "y uv", "nv61": "y vu"}
        | {f"{order}422": order for order in ("yuyv", "uyvy", "yvyu")},
        "444": {"yuvj444p": "y u v", "yv24": "y v u", "nv24": "y uv", "nv42": "y vu"}
        | {"gbrp": "g b r", "gbrap": "g b r a", "rgbp": "r g b", "rgb24": "rgb", "bgr24": "bgr"}
        | {name: name.replace("0", "x") for name in ("rgb0", "bgr0", "0rgb", "0bgr")}
        | {name: name for name in ("rgba", "bgra", "argb", "abgr")},
    }
    return [
        *planar,
        *deep,
        *(Layout(f"{each.name[:-2]}be", each.chroma, 10, each.order, each.shift) for each in deep),
        *(Layout(name, chroma, 8, order) for chroma in others for name, order in others[chroma].items()),
    ]


LAYOUTS = {layout.name: layout for layout in _layouts()}
ALIASES = {name[:-2]: name for name in LAYOUTS if name.endswith("le")} | {
    "i420": "yuv420p", "i422": "yuv422p", "i444": "yuv444p", "gray8": "gray", "yuy2": "yuyv422",
    "yuyv": "yuyv422", "uyvy": "uyvy422", "yvyu": "yvyu422",
}  # fmt: skip


def parse_layout(name: str) -> Layout:
    spelling = str(name).lower()
    if layout := LAYOUTS.get(ALIASES.get(spelling, spelling)):
        return layout
    raise InputError(
        f"pixel format {excerpt(name)} is not supported: choose from {', '.join(PIXEL_FORMATS)}, "
        "or for raw input nv12, nv21, p010le, yuyv422, rgb24, gbrp and their kin"
    )


def planar_layout(chroma: str, bit_depth: int, name: str) -> Layout:
    for known, kind in PIXEL_FORMATS.items():
        if kind == (chroma, bit_depth):
            return LAYOUTS[known]
    raise InputError(f"{name} is named as {bit_depth} bits, but raw input must have 8 or 10")


def parse_pixel_format(name: str) -> tuple[str, int]:
    """The chroma format and bit depth that `name` stands for."""
    layout = parse_layout(name)
    return layout.chroma, layout.bit_depth


def pixel_format_name(format: VideoFormat) -> str:
    if format.matrix == "gbr":
        return "gbrp" if format.bit_depth == 8 else "gbrp10le"
    return {layout: name for name, layout in PIXEL_FORMATS.items()}[format.chroma, format.bit_depth]


def describe(format: VideoFormat, layout: str = "") -> str:
    """For messages: `352x288 yuv420p at 30 fps`."""
    rate = f" at {float(format.frame_rate):.5g} fps" if format.frame_rate else ""
    return f"{format.width}x{format.height} {layout or pixel_format_name(format)}{rate}"


def frame_size(format: VideoFormat) -> int:
    """Bytes in one frame."""
    return sum(rows * columns for rows, columns in format.plane_shapes) * format.dtype.itemsize


def unpack_frame(data: memoryview, format: VideoFormat, name: str, index: int) -> Frame:
    """The planes are views of `data`."""
    planes = planar_layout(format.chroma, format.bit_depth, name).split(data, format)
    frame = tuple(plane.astype(format.dtype, copy=False) for plane in planes.values())
    return checked_frame(frame, format, name, index)


def checked_frame(frame: Frame, format: VideoFormat, name: str, index: int) -> Frame:
    try:
        format.check_frame(frame, index)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return frame
