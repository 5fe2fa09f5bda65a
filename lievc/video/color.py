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
    "fcc": (0.30, 0.11),
    "smpte240m": (0.212, 0.087),
}
EXACT_MATRICES = (*LUMA_WEIGHTS, "gbr", "ycgco")
"""The others need the transfer or the primaries, and are converted as if they were BT.2020."""
# Down, then across: 0 on the first luma sample of a chroma sample, 1 between the two, 2 on the second.
SITING_PLACES = {
    "top-left": (0, 0), "top": (0, 1), "left": (1, 0), "center": (1, 1), "bottom-left": (2, 0),
    "bottom": (2, 1),
}  # fmt: skip


def picture_format(picture: Picture, options: ReadOptions) -> VideoFormat:
    """The format to code pictures like this one in. RGB becomes 4:4:4 unless `pix_fmt` says otherwise."""
    height, width = picture.shape[:2]
    own = VideoFormat(width, height, "400", _depth(picture), color_range="full")
    if picture.ndim == 3:
        matrix = "gbr" if options.lossless or options.keep_rgb else "bt601"
        own = replace(own, chroma="444", matrix=matrix, from_rgb=True)
    if options.yuv_pix_fmt is None or (options.keep_rgb and own.from_rgb):
        return own
    layout = parse_pixel_format(options.yuv_pix_fmt)
    if options.lossless and (own.from_rgb or layout != (own.chroma, own.bit_depth)):
        raise InputError(f"converting pictures to {options.pix_fmt} is not lossless: leave out --pix-fmt")
    return converted_format(own, *layout)


def converted_format(own: VideoFormat, chroma: str, bit_depth: int) -> VideoFormat:
    """Of pictures that are converted to that layout of YUV."""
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
    luma, *differences = _from_rgb(red, green, blue, format.matrix)
    black, luma_span, neutral, chroma_span = _levels(format)
    planes = [black + luma_span * luma]
    if format.chroma != "400":
        for difference in differences:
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
    luma = (frame[0].astype(np.float32) - black) / luma_span
    u, v = (_upsample((plane.astype(np.float32) - neutral) / chroma_span, format) for plane in frame[1:])
    return _to_samples(np.dstack(_to_rgb(luma, u, v, format.matrix)) * format.peak, format)


def _from_rgb(red: NDArray[Any], green: NDArray[Any], blue: NDArray[Any], matrix: str) -> Frame:
    if matrix == "ycgco":
        return green / 2 + (red + blue) / 4, green / 2 - (red + blue) / 4, (red - blue) / 2
    red_share, blue_share = LUMA_WEIGHTS.get(matrix, LUMA_WEIGHTS["bt2020"])
    luma = red_share * red + (1 - red_share - blue_share) * green + blue_share * blue
    return luma, (blue - luma) / (2 - 2 * blue_share), (red - luma) / (2 - 2 * red_share)


def _to_rgb(luma: NDArray[Any], u: NDArray[Any], v: NDArray[Any], matrix: str) -> Frame:
    if matrix == "ycgco":
        return luma - u + v, luma + u, luma - u - v
    red_share, blue_share = LUMA_WEIGHTS.get(matrix, LUMA_WEIGHTS["bt2020"])
    red, blue = luma + (2 - 2 * red_share) * v, luma + (2 - 2 * blue_share) * u
    return red, (luma - red_share * red - blue_share * blue) / (1 - red_share - blue_share), blue


def _depth(picture: Picture) -> int:
    return 8 if picture.dtype == np.uint8 else 10


def _levels(format: VideoFormat) -> tuple[int, int, int, int]:
    """Black, the span of luma, neutral chroma, and the span of chroma."""
    scale = 1 << (format.bit_depth - 8)
    if format.color_range == "full":
        return 0, format.peak, 128 * scale, format.peak
    return 16 * scale, 219 * scale, 128 * scale, (219 if format.matrix == "ycgco" else 224) * scale


def _to_samples(values: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    return np.clip(np.rint(values), 0, format.peak).astype(format.dtype)


def _subsample(plane: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    shift_x, shift_y = format.chroma_shifts
    rows, columns = format.plane_shapes[1]
    padding = (0, (rows << shift_y) - format.height), (0, (columns << shift_x) - format.width)
    return np.pad(plane, padding, "edge").reshape(rows, 1 << shift_y, columns, 1 << shift_x).mean(axis=(1, 3))


def _upsample(plane: NDArray[Any], format: VideoFormat) -> NDArray[Any]:
    shift_x, shift_y = format.chroma_shifts
    down, across = SITING_PLACES.get(format.chroma_siting, SITING_PLACES["center"])
    if shift_x:
        plane = _double_rows(plane.T, format.width, across).T
    if shift_y:
        plane = _double_rows(plane, format.height, down)
    return plane


def _double_rows(plane: NDArray[Any], rows: int, place: int) -> NDArray[Any]:
    """Linear interpolation. `place` is as in SITING_PLACES."""
    position = np.clip((np.arange(rows) - place / 2) / 2, 0, len(plane) - 1)
    above = position.astype(int)
    weight = (position - above).astype(np.float32)[:, None]
    return plane[above] * (1 - weight) + plane[np.minimum(above + 1, len(plane) - 1)] * weight
