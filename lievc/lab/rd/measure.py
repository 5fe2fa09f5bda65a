"""Measuring one point: encode to a file, decode that file, and compare it with the clip."""

import platform
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lievc.errors import LievcError
from lievc.lab.comparison import at_depth, compare_videos
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.psnr import PSNR_NAMES, count_capped, name_capped
from lievc.lab.rd.interface import Clip as Clip
from lievc.lab.rd.interface import Codec
from lievc.lab.rd.variants import Variant as Variant
from lievc.lab.vmaf import Vmaf
from lievc.video import Video


@dataclass(frozen=True)
class Method:
    """What is measured at every point."""

    vmaf: Vmaf | None = None
    ssim: bool = True
    whole_processes: bool = False
    """Time each encoder and decoder as a command, with its start-up and its files."""
    decodes: int = 1
    """Of so many runs of a decoder's command, the quickest counts."""


PLAIN = Method()


def measure(
    clip: Clip,
    codec: Codec,
    quality: float,
    fingerprint: Fingerprint,
    method: Method = PLAIN,
    version: str | None = None,
) -> dict[str, Any]:
    """The measured fields of a `Point`, and under `dependencies` the files that plug-ins read."""
    fingerprint.verify()
    if version is not None and (here := codec.version()) != version:
        raise LievcError(f"{codec.name} on {platform.node()} is {here}, but the sweep started with {version}")
    with tempfile.TemporaryDirectory() as scratch:
        trip = codec.round_trip(clip, quality, Path(scratch), method.whole_processes)
        repeats = [trip.decode_again() for _ in range(1, method.decodes) if trip.decode_again]
        with clip.open() as source, trip.open_decoded() as decoded:
            measured = rate_and_quality(source, decoded, trip.size, method)
    return measured | {
        "encode_seconds": round(trip.encode_seconds, 4),
        "decode_seconds": round(min([trip.decode_seconds, *repeats]), 4),
        "framing_bytes": trip.framing_bytes,
        "dependencies": trip.dependencies,
    }


def rate_and_quality(source: Video, decoded: Video, size: int, method: Method = PLAIN) -> dict[str, Any]:
    """Those fields of a `Point`, for a stream of `size` bytes."""
    result = compare_videos(source, _laid_out_like(decoded, source), ssim=method.ssim, vmaf=method.vmaf)
    format, frames = source.format, result.frames
    return {
        "frames": frames,
        "bytes": size,
        "kbps": 8 * size * float(format.frame_rate) / frames / 1000 if format.frame_rate else None,
        "bpp": 8 * size / (frames * format.width * format.height),
        **{name: getattr(result, name) for name in (*PSNR_NAMES, "ssim", "ms_ssim", "vmaf")},
        "capped_frames": count_capped(result.capped_frames),
        "capped": name_capped(result.capped_frames) or None,
    }


def _laid_out_like(decoded: Video, source: Video) -> Video:
    """Every codec is scored at the source's depth. Peers return gray video with two empty chroma planes."""
    gray = source.format.chroma == "400"
    # Samples are compared as they are, whatever a peer says of their range.
    format = replace(
        decoded.format, color_range=source.format.color_range, chroma="400" if gray else decoded.format.chroma
    )
    frames = (frame[:1] if gray else frame for frame in decoded)
    return at_depth(Video("the decoded stream", format, frames), source.format.bit_depth)
