"""Comparing two clips, frame by frame."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from lievc.errors import InputError, naming_stream, whole_number
from lievc.formats import Frame, VideoFormat
from lievc.lab.psnr import PsnrMeter
from lievc.lab.vmaf import SMALLEST_SIDE, Vmaf, VmafMeter
from lievc.video import Video, open_video
from lievc.video.color import frame_to_picture, picture_to_frame
from lievc.video.pixel_formats import describe, frame_size
from lievc.video.ranges import settle_ranges
from lievc.video.raw import RAW_SUFFIXES
from lievc.video.reader import Source

POOLING = "mean of per-frame PSNR; YUV weighs the planes 6:1:1; equal planes count as 100 dB"
SHIFTED_UP = "the 8-bit side is shifted up two bits and the peak is 1020, as in HM and VTM"
SHIFTED_PEAK = 255 << 2


@dataclass(frozen=True)
class Difference:
    """A sample at which two clips differ."""

    frame: int
    plane: str
    x: int
    y: int
    reference: int
    distorted: int


@dataclass(frozen=True)
class Comparison:
    """Scores are means over frames, or None where they do not apply. SSIM and MS-SSIM are of luma."""

    frames: int
    identical: bool
    psnr_y: float
    psnr_u: float | None
    psnr_v: float | None
    psnr_yuv: float
    ssim: float | None
    ms_ssim: float | None
    peak: int
    pooling: str
    pooled: dict[str, float | None]
    """The MSE of each plane over all frames, and the PSNR of that."""
    first_difference: Difference | None
    per_frame: list[dict[str, float | None]] = field(repr=False)
    vmaf: float | None = None
    vmaf_model: str | None = None
    capped_frames: dict[str, list[int]] = field(default_factory=dict)
    """For each plane that has any, the frames that count as 100 dB."""
    depth_convention: str | None = None
    """How an 8-bit side was compared with a 10-bit one."""


@contextmanager
def open_pair(
    reference: Source, distorted: Source, offset: int = 0, start: int = 0, **options: Any
) -> Iterator[tuple[Video, Video]]:
    """Open two sources. Raw video that does not state its format takes that of the other side.

    `offset` is the frame of `reference` at which `distorted` begins.
    """
    offset, start = whole_number("offset", offset, 0), whole_number("start", start, 0)
    if all(isinstance(source, str) and source == "-" for source in (reference, distorted)):
        raise InputError("only one side can come from standard input")
    order = -1 if _is_raw(reference) and not _is_raw(distorted) else 1
    (leader, leader_start), (follower, start) = ((reference, start + offset), (distorted, start))[::order]
    own = (
        options | {"pix_fmt": None} if _is_raw(follower) and _has_suffix(leader, ".y4m", ".lie") else options
    )
    with ExitStack() as stack:
        with _naming(leader):
            first = stack.enter_context(open_video(leader, start=leader_start, keep_rgb=True, **own))
        like = replace(first.format, bit_depth=_raw_depth(follower, first.format))
        with _naming(follower):
            second = stack.enter_context(
                open_video(follower, start=start, keep_rgb=True, like=like, **options)
            )
        settle_ranges(first, second, options.get("pix_fmt"))
        yield (first, second) if order == 1 else (second, first)


def _naming(source: object) -> AbstractContextManager[None]:
    return naming_stream(source) if isinstance(source, str | os.PathLike) else nullcontext()


def _named_frames(video: Video) -> Iterator[Frame]:
    with naming_stream(video.name):
        yield from video


def _is_raw(source: Source) -> bool:
    return _has_suffix(source, *RAW_SUFFIXES)


def _has_suffix(source: Source, *suffixes: str) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in suffixes


def _raw_depth(source: Source, other: VideoFormat) -> int:
    """The depth that a raw file's first frame shows, or else the other side's."""
    if not (isinstance(source, str | os.PathLike) and _is_raw(source) and os.path.isfile(source)):
        return other.bit_depth
    data = np.fromfile(source, np.uint8, frame_size(replace(other, bit_depth=10)))
    if data[1::2].max(initial=0) > 3:  # no high byte of a 10-bit sample is
        return 8
    return 10 if data.max(initial=0) > 3 or data[1::2].sum() > data[::2].sum() else other.bit_depth


def at_depth(video: Video, depth: int) -> Video:
    """Shifted up two bits, or rounded to the nearest 8-bit value."""
    if depth == video.format.bit_depth:
        return video

    def convert(plane: Any) -> Any:
        return (
            plane.astype(np.uint16) << 2
            if depth == 10
            else np.minimum((plane + 2) >> 2, 255).astype(np.uint8)
        )

    frames = (tuple(map(convert, frame)) for frame in video)
    return Video(video.name, replace(video.format, bit_depth=depth), frames, video.frame_count)


def compare_videos(
    reference: Video,
    distorted: Video,
    *,
    ssim: bool = True,
    vmaf: Vmaf | None = None,
    on_frame: Callable[[], None] | None = None,
) -> Comparison:
    """RGB is scored as YUV, in the other side's format. Whether two RGB clips are equal is decided in RGB."""
    format = _shared_format(reference, distorted)
    shifted = _differ_only_in_depth(reference.format, distorted.format)
    if shifted:
        reference, distorted = at_depth(reference, 10), at_depth(distorted, 10)
    peak = SHIFTED_PEAK if shifted else format.peak
    both_rgb = reference.format.from_rgb and distorted.format.from_rgb
    in_rgb = both_rgb and "gbr" in (reference.format.matrix, distorted.format.matrix)
    meter, difference = PsnrMeter(peak), None
    similarities: list[dict[str, float | None]] = []
    fits = min(format.width, format.height) >= SMALLEST_SIDE
    with VmafMeter(format, vmaf) if vmaf and fits else nullcontext() as vmaf_meter:
        for index, (a, b) in enumerate(_frame_pairs(reference, distorted)):
            if in_rgb and difference is None:
                difference = _first_difference(
                    _rgb(a, reference.format), _rgb(b, distorted.format), "RGB", index
                )
            a, b = _as_yuv(a, reference.format, format), _as_yuv(b, distorted.format, format)
            if not in_rgb and difference is None:
                difference = _first_difference(a, b, "YUV", index)
            meter.add(a, b)
            similarities.append(_similarity(a, b, peak) if ssim else {"ssim": None, "ms_ssim": None})
            if vmaf_meter:
                vmaf_meter.add(a, b)
            if on_frame:
                on_frame()
        vmafs = vmaf_meter.finish() if vmaf_meter else {}
    means: dict[str, Any] = meter.mean()
    for name, first in similarities[0].items():
        means[name] = None if first is None else float(np.array([row[name] for row in similarities]).mean())
    return Comparison(
        frames=len(similarities),
        identical=difference is None,
        **means,
        peak=peak,
        pooling=POOLING,
        pooled=dict(zip(("mse_y", "mse_u", "mse_v"), meter.mean_errors(), strict=False)) | meter.pooled(),
        first_difference=difference,
        per_frame=[
            {"frame": index, **psnr, **similarity, **({"vmaf": vmafs.get(index)} if vmaf else {})}
            for index, (psnr, similarity) in enumerate(zip(meter.per_frame(), similarities, strict=True))
        ],
        vmaf=fmean(vmafs.values()) if vmafs else None,
        vmaf_model=vmaf.model if vmaf else None,
        capped_frames=meter.capped(),
        depth_convention=SHIFTED_UP if shifted else None,
    )


def _differ_only_in_depth(a: VideoFormat, b: VideoFormat) -> bool:
    return a.bit_depth != b.bit_depth and a.chroma == b.chroma and "gbr" not in (a.matrix, b.matrix)


def _shared_format(reference: Video, distorted: Video) -> VideoFormat:
    a, b = reference.format, distorted.format
    same_layout = (a.chroma, a.bit_depth) == (b.chroma, b.bit_depth) or _differ_only_in_depth(a, b)
    convertible = (a.matrix == "gbr") != (b.matrix == "gbr")
    if (a.width, a.height) != (b.width, b.height) or not (same_layout or convertible):
        raise InputError(f"{reference.name} is {describe(a)}, but {distorted.name} is {describe(b)}")
    format = b if a.matrix == "gbr" else a
    if _differ_only_in_depth(a, b):
        return replace(format, bit_depth=10)
    return replace(format, matrix="bt601") if format.matrix == "gbr" else format


def _frame_pairs(reference: Video, distorted: Video) -> Iterator[tuple[Frame, Frame]]:
    counts = [0, 0]
    for a, b in zip_longest(_named_frames(reference), _named_frames(distorted)):
        counts = [counts[0] + (a is not None), counts[1] + (b is not None)]
        if a is not None and b is not None:
            yield a, b
    if counts[0] != counts[1]:
        raise InputError(
            f"{reference.name} has {counts[0]} frames, but {distorted.name} has {counts[1]}; "
            f"pass --frames {min(counts)} to compare the first ones"
            + ", and --offset N if the second begins at frame N of the first"
            * (counts[0] > counts[1])
        )
    if not counts[0]:
        raise InputError(f"{reference.name} and {distorted.name} hold no frames")


def _rgb(frame: Frame, format: VideoFormat) -> Frame:
    return tuple(np.moveaxis(frame_to_picture(frame, format), 2, 0))


def _as_yuv(frame: Frame, own: VideoFormat, shared: VideoFormat) -> Frame:
    return picture_to_frame(frame_to_picture(frame, own), shared) if own.matrix == "gbr" else frame


def _first_difference(a: Frame, b: Frame, plane_names: str, index: int) -> Difference | None:
    for name, plane_a, plane_b in zip(plane_names, a, b, strict=False):
        if (unequal := plane_a != plane_b).any():
            y, x = divmod(int(unequal.argmax()), unequal.shape[1])
            return Difference(index, name, x, y, int(plane_a[y, x]), int(plane_b[y, x]))
    return None


def _similarity(a: Frame, b: Frame, peak: int) -> dict[str, float | None]:
    from lievc.lab.ssim import structural_similarity

    return dict(zip(("ssim", "ms_ssim"), structural_similarity(a[0], b[0], peak), strict=True))
