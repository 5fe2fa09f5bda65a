"""Measuring one point: encode to a file, decode that file, and compare it with the clip."""

import os
import tempfile
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lievc.formats import VideoFormat
from lievc.lab.comparison import compare_videos
from lievc.lab.fingerprints import Fingerprint
from lievc.lab.psnr import PSNR_NAMES
from lievc.lab.warm_up import warm_up
from lievc.settings import Settings
from lievc.video import Video, open_video

if TYPE_CHECKING:
    from lievc.lab.rd.peers import Peer


@dataclass(frozen=True)
class Clip:
    name: str
    path: Path
    options: dict[str, Any] = field(default_factory=dict)
    """For `open_video`."""

    def open(self) -> Video:
        return open_video(self.path, **self.options)


@dataclass(frozen=True)
class Variant:
    """lievc with some settings. The sweep replaces the QP."""

    name: str
    settings: Settings = field(default_factory=Settings)
    plugins: tuple[Path, ...] = ()

    def encode(self, video: Video, qp: int, path: Path) -> int:
        from lievc.encoder.stream import Encoder

        with path.open("wb") as file, Encoder(video.format, replace(self.settings, qp=qp)) as encoder:
            file.writelines(map(encoder.push, video))
            file.write(encoder.finish())
        return path.stat().st_size

    def prepare(self, format: VideoFormat) -> None:
        """Load the plug-ins and the kernels, so that neither is timed."""
        from lievc.plugins import load_plugin

        for plugin in self.plugins:
            load_plugin(plugin)
        warm_up(format, self.settings)


def measure(clip: Clip, codec: "Variant | Peer", qp: int, fingerprint: Fingerprint) -> dict[str, Any]:
    """The measured fields of a `Point`."""
    fingerprint.verify()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "stream.lie" if isinstance(codec, Variant) else f"stream.{codec.family.muxer}")
        with clip.open() as video:
            if isinstance(codec, Variant):
                codec.prepare(video.format)
            started = _cpu_seconds()
            size = codec.encode(video, qp, path)
            encode_seconds = _cpu_seconds() - started
        # Decoding is timed alone, so that measuring quality does not count.
        started = _cpu_seconds()
        for _ in open_video(path, threads=1):
            pass
        decode_seconds = _cpu_seconds() - started
        with clip.open() as video, open_video(path, threads=1) as decoded:
            measured = rate_and_quality(video, decoded, size)
    return measured | {"encode_seconds": round(encode_seconds, 3), "decode_seconds": round(decode_seconds, 3)}


def rate_and_quality(source: Video, decoded: Video, size: int, ssim: bool = True) -> dict[str, Any]:
    """Those fields of a `Point`, for a stream of `size` bytes."""
    result = compare_videos(source, _labelled_like(decoded, source), ssim=ssim)
    format, frames = source.format, result.frames
    return {
        "frames": frames,
        "bytes": size,
        "kbps": 8 * size * float(format.frame_rate) / frames / 1000 if format.frame_rate else None,
        "bpp": 8 * size / (frames * format.width * format.height),
        **{name: getattr(result, name) for name in (*PSNR_NAMES, "ssim", "ms_ssim")},
    }


def _labelled_like(decoded: Video, source: Video) -> Video:
    """Peers return gray video with two empty chroma planes."""
    if source.format.chroma == "400":
        return Video(
            "the decoded stream", replace(decoded.format, chroma="400"), (frame[:1] for frame in decoded)
        )
    return Video("the decoded stream", decoded.format, decoded)


def _cpu_seconds() -> float:
    """Of this process and of the commands that it ran."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
