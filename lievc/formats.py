"""What a video is made of: its format, and frames as tuples of planes."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError, excerpt, true_or_false, whole_number

Frame = tuple[NDArray[Any], ...]
"""Y, or Y, U and V: 2-D arrays, uint8 at 8 bits and uint16 at 10."""

MAX_SIDE = 16384
MAX_AREA = 8192 * 4352
MAX_RATIO_TERM = (1 << 31) - 1
FLOAT_DENOMINATOR = 100_000
"""A ratio that is given as a float becomes the nearest one with at most this denominator."""
LONGEST_NUMBER = 99
MAX_COMMENT_BYTES = 1 << 16

# Streams store positions in these tuples: append, never reorder.
BIT_DEPTHS = (8, 10)
CHROMA_FORMATS = ("420", "400", "422", "444")
CHROMA_SITINGS = ("unspecified", "center", "left", "top-left", "top", "bottom-left", "bottom")
COLOR_RANGES = ("unspecified", "limited", "full")
MATRICES = (
    "unspecified", "bt601", "bt709", "bt2020", "gbr", "fcc", "smpte240m", "ycgco", "bt2020c", "smpte2085",
    "chroma-derived-nc", "chroma-derived-c", "ictcp", "ipt-c2", "ycgco-re", "ycgco-ro",
)  # fmt: skip
PRIMARIES = (
    "unspecified", "bt709", "bt2020", "smpte170m", "bt470bg", "bt470m", "smpte240m", "film", "smpte428",
    "smpte431", "smpte432", "ebu3213",
)  # fmt: skip
TRANSFERS = (
    "unspecified", "bt709", "smpte2084", "arib-std-b67", "iec61966-2-1", "smpte170m", "bt470m", "bt470bg",
    "smpte240m", "linear", "log100", "log316", "iec61966-2-4", "bt1361e", "bt2020-10", "bt2020-12",
    "smpte428",
)  # fmt: skip
SCANS = ("unspecified", "progressive", "top-first", "bottom-first", "mixed")


def text_bytes(text: str) -> bytes:
    """UTF-8, with any other bytes that the text was read from."""
    return text.encode(errors="surrogateescape")


def check_size(width: int, height: int) -> None:
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE) or width * height > MAX_AREA:
        raise InputError(
            f"picture size {excerpt(width)}x{excerpt(height)} is not supported: "
            f"each side must be 1 to {MAX_SIDE} and the area at most {MAX_AREA}"
        )


def to_fraction(number: Any) -> Fraction:
    """Like `Fraction`, but refuses a number that would take hours to spell out, such as 1e999999999."""
    if len(text := str(number)) > LONGEST_NUMBER or re.search(r"[eE][-+]?[\d_]{3}", text):
        raise ValueError("too many digits")
    return Fraction(number)


def _exact_ratio(given: Any, name: str) -> Fraction:
    try:
        ratio = to_fraction(given)
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{name} must be a number of ordinary size, not {excerpt(given)}") from None
    if isinstance(given, float):
        ratio = ratio.limit_denominator(FLOAT_DENOMINATOR)
    if ratio <= 0:
        raise InputError(f"{name} must be positive, not {given}")
    if max(ratio.numerator, ratio.denominator) > MAX_RATIO_TERM:
        raise InputError(f"{name} {given} is not supported: its terms must be at most {MAX_RATIO_TERM}")
    return ratio


@dataclass(frozen=True)
class VideoFormat:
    """The size and sampling of a video, and the facts that a player needs to show it."""

    width: int
    height: int
    chroma: str = "420"
    bit_depth: int = 8
    frame_rate: Fraction | None = None
    pixel_aspect: Fraction | None = None
    color_range: str = "unspecified"
    chroma_siting: str = "unspecified"
    scan: str = "progressive"
    matrix: str = "unspecified"
    from_rgb: bool = False
    """The planes were made from RGB with `matrix`, and should come back as RGB."""
    comment: str = ""
    """Tags of the source file that no other field holds."""
    primaries: str = "unspecified"
    transfer: str = "unspecified"
    """Both go by FFmpeg's names: PQ is `smpte2084`, HLG `arib-std-b67` and sRGB `iec61966-2-1`."""

    def __post_init__(self) -> None:
        for name in ("width", "height", "bit_depth"):
            object.__setattr__(self, name, whole_number(name.replace("_", " "), getattr(self, name), 0))
        object.__setattr__(self, "from_rgb", true_or_false("from_rgb", self.from_rgb))
        if not isinstance(self.comment, str):
            raise InputError(f"the comment must be text, not {type(self.comment).__name__}")
        check_size(self.width, self.height)
        choices: dict[str, tuple[object, ...]] = {
            "chroma": CHROMA_FORMATS,
            "bit_depth": BIT_DEPTHS,
            "color_range": COLOR_RANGES,
            "chroma_siting": CHROMA_SITINGS,
            "scan": SCANS,
            "matrix": MATRICES,
            "primaries": PRIMARIES,
            "transfer": TRANSFERS,
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f"{name.replace('_', ' ')} {excerpt(getattr(self, name))} is not supported: "
                    f"choose from {', '.join(map(repr, allowed))}"
                )
        if self.matrix == "gbr" and self.chroma != "444":
            raise InputError(f"the matrix gbr needs chroma 444, not {self.chroma}")
        for name in ("frame_rate", "pixel_aspect"):
            if (ratio := getattr(self, name)) is not None:
                object.__setattr__(self, name, _exact_ratio(ratio, name.replace("_", " ")))
        if (size := len(text_bytes(self.comment))) > MAX_COMMENT_BYTES:
            raise InputError(f"the video's tags take {size} bytes; the limit is {MAX_COMMENT_BYTES}")

    @property
    def chroma_shifts(self) -> tuple[int, int]:
        """log2 of the chroma subsampling, horizontal then vertical."""
        return int(self.chroma in ("420", "422")), int(self.chroma == "420")

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """(rows, columns) of each plane. Odd sizes round chroma up."""
        luma = (self.height, self.width)
        if self.chroma == "400":
            return (luma,)
        shift_x, shift_y = self.chroma_shifts
        chroma = ((self.height + shift_y) >> shift_y, (self.width + shift_x) >> shift_x)
        return luma, chroma, chroma

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.bit_depth == 8 else np.uint16)

    @property
    def peak(self) -> int:
        """The largest sample value."""
        return (1 << self.bit_depth) - 1

    def check_frame(self, frame: Frame, index: int) -> None:
        """Raise InputError unless `frame` is a picture in this format."""
        shapes = tuple(np.shape(plane) for plane in frame)
        if shapes != self.plane_shapes:
            raise InputError(f"frame {index} has planes of shape {shapes}, expected {self.plane_shapes}")
        for plane in map(np.asarray, frame):
            if plane.dtype.kind not in "iu":
                raise InputError(f"frame {index} holds {plane.dtype} samples, expected integers")
            if plane.dtype == np.uint8:
                continue
            for extreme in (int(plane.min()), int(plane.max())):
                if not 0 <= extreme <= self.peak:
                    raise InputError(
                        f"frame {index} holds the sample {extreme}, "
                        f"outside 0 to {self.peak} for {self.bit_depth} bits"
                    )


def require_format(format: object) -> None:
    if not isinstance(format, VideoFormat):
        raise InputError(f"the format must be a VideoFormat, not {type(format).__name__}")
