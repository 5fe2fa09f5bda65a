"""RGB pictures to planes and back."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lievc.errors import InputError
from lievc.formats import Frame, VideoFormat
from lievc.video.pixel_formats import parse_pixel_format
from lievc.video.source import ReadOptions

Picture = NDArray[Any]
"""(rows, columns) of gray or (rows, columns, 3) of RGB: uint8, or uint16 that holds 10 bits."""

# The shares of red and of blue in luma. Players take an unspecified matrix for BT.601.
LUMA_WEIGHTS = {
    "unspecified": (0.299, 0.114),
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
}


def picture_format(picture: Picture, options: ReadOptions) -> VideoFormat:
    """The format to code pictures like this one in. RGB becomes 4:4:4 unless `pix_fmt` says otherwise."""
    height, width = picture.shape[:2]
    own = VideoFormat(width, height, "400", _depth(picture), color_range="full")
    if picture.ndim == 3:
        matrix = "gbr" if options.lossless or options.keep_rgb else "bt601"
        own = replace(own, chroma="444", matrix=matrix, from_rgb=True)
    if options.pix_fmt is None:
        return own
    chroma, bit_depth = parse_pixel_format(options.pix_fmt)
    if options.lossless and (own.from_rgb or (chroma, bit_depth) != (own.chroma, own.bit_depth)):
        raise InputError(f"converting pictures to {options.pix_fmt} is not lossless: leave out --pix-fmt")
    colored = chroma != "400"
    return replace(
        own,
        chroma=chroma,
        bit_depth=bit_depth,
        chroma_siting="center" if chroma in ("420", "422") else "unspecified",
        matrix="bt601" if colored else "unspecified",
        from_rgb=own.from_rgb and colored,
    )


def picture_to_frame(picture: Picture, format: VideoFormat) -> Frame:
    if picture.ndim == 2:
        if format.chroma == "400" and _depth(picture) == format.bit_depth:
            return (np.array(picture, format.dtype),)
        picture = np.dstack([picture] * 3)
    if format.matrix == "gbr":
        return tuple(np.array(picture[..., channel], format.dtype) for channel in (1, 2, 0))
    red, green, blue = np.moveaxis(picture, 2, 0).astype(np.float32) / ((1 << _depth(picture)) - 1)
    red_share, blue_share = LUMA_WEIGHTS[format.matrix]
    luma = red_share * red + (1 - red_share - blue_share) * green + blue_share * blue
    black, luma_span, neutral, chroma_span = _levels(format)
    planes = [black + luma_span * luma]
    if format.chroma != "400":
        for difference in ((blue - luma) / (2 - 2 * blue_share), (red - luma) / (2 - 2 * red_share)):
            planes.append(neutral + chroma_span * _subsample(difference, format))
    return tuple(_to_samples(plane, format) for plane in planes)


def frame_to_picture(frame: Frame, format: VideoFormat) -> Picture:
    """RGB at the format's own depth; gray for 4:0:0."""
    if (shapes := tuple(map(np.shape, frame))) != format.plane_shapes:
        raise InputError(f"a frame is a tuple of planes of shape {format.plane_shapes}, not {shapes[:3]}")
    if format.chroma == "400":
        return frame[0]
    if format.matrix == "gbr":
        return np.dstack([frame[2], frame[0], frame[1]])
    black, luma_span, neutral, chroma_span = _levels(format)
    red_share, blue_share = LUMA_WEIGHTS[format.matrix]
    luma = (frame[0].astype(np.float32) - black) / luma_span
    u, v = (_upsample((plane.astype(np.float32) - neutral) / chroma_span, format) for plane in frame[1:])
    red, blue = luma + (2 - 2 * red_share) * v, luma + (2 - 2 * blue_share) * u
    green = (luma - red_share * red - blue_share * blue) / (1 - red_share - blue_share)
    return _to_samples(np.dstack([red, green, blue]) * format.peak, format)


def _depth(picture: Picture) -> int:
    return 8 if picture.dtype == np.uint8 else 10


def _levels(format: VideoFormat) -> tuple[int, int, int, int]:
    """Black, the span of luma, neutral chroma, and the span of chroma."""
    scale = 1 << (format.bit_depth - 8)
    if format.color_range == "full":
        return 0, format.peak, 128 * scale, format.peak
    return 16 * scale, 219 * scale, 128 * scale, 224 * scale


def _to_samples(values: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    return np.clip(np.rint(values), 0, format.peak).astype(format.dtype)


def _subsample(plane: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    shift_x, shift_y = format.chroma_shifts
    rows, columns = format.plane_shapes[1]
    padding = (0, (rows << shift_y) - format.height), (0, (columns << shift_x) - format.width)
    return np.pad(plane, padding, "edge").reshape(rows, 1 << shift_y, columns, 1 << shift_x).mean(axis=(1, 3))


def _upsample(plane: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    shift_x, shift_y = format.chroma_shifts
    if shift_x:
        plane = _double_rows(plane.T, format.width, format.chroma_siting in ("left", "top-left")).T
    if shift_y:
        plane = _double_rows(plane, format.height, format.chroma_siting == "top-left")
    return plane


def _double_rows(plane: NDArray[Any], rows: int, cosited: bool) -> NDArray[Any]:
    """Linear interpolation. A cosited sample lies on the first of its two rows, others between them."""
    position = np.clip((np.arange(rows) - (0 if cosited else 0.5)) / 2, 0, len(plane) - 1)
    above = position.astype(int)
    weight = (position - above).astype(np.float32)[:, None]
    return plane[above] * (1 - weight) + plane[np.minimum(above + 1, len(plane) - 1)] * weight
