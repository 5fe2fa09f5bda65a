"""lievc against x265 as whole processes, one at a time, in one run. Needs an ffmpeg with libx265."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import lievc
from lievc.errors import InputError, LievcError
from lievc.lab.rd.bd_rate import bd_rate
from lievc.lab.rd.points import Point
from lievc.video import create_video, open_video

QPS = (22, 27, 32, 37)
CRFS = (14, 19, 24, 29, 34, 39)
RIVALS = {"slow": "veryslow", "medium": "veryslow", "fast": "medium"}
LONG_QP, LONG_CRFS, LONG_FRAMES = 32, (24, 29, 34), 100
LIEVC = (sys.executable, "-m", "lievc")
FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y", "-threads", "1")
X265_PARAMETERS = "keyint=999:info=0:pools=none:frame-threads=1:log-level=none"


@dataclass(frozen=True)
class Result:
    subject: str
    rival: str
    bd_rate: float | None
    time_ratio: float


def _timed(*command: object) -> tuple[float, float]:
    """Processor seconds, which other work disturbs least, and seconds by the clock."""
    before, started = os.times(), time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise LievcError(f"{Path(str(command[0])).name} failed: {' '.join(done.stderr.split())[-300:]}")
    after = os.times()
    busy = after.children_user + after.children_system - before.children_user - before.children_system
    return busy, time.perf_counter() - started


def _time_at(curve: Sequence[Point], quality: float | None, field: str) -> float:
    """The time that the curve's encoder or decoder takes at some quality."""
    qualities, seconds = np.array(sorted((point.psnr_yuv, getattr(point, field)) for point in curve)).T
    return float(np.exp(np.interp(quality or 0, qualities, np.log(seconds))))


def _time_ratio(pairs: Sequence[tuple[Point, Sequence[Point]]], field: str = "encode_seconds") -> float:
    ours = sum(getattr(point, field) for point, _ in pairs)
    return ours / sum(_time_at(rival, point.psnr_yuv, field) for point, rival in pairs)


class Benchmark:
    def __init__(self, scratch: Path, on_point: Callable[[Point], None]) -> None:
        if not shutil.which("ffmpeg"):
            raise InputError("the benchmark needs the ffmpeg command, with libx265")
        self._scratch, self._on_point = scratch, on_point
        self._rivals: dict[tuple[Path, str], list[Point]] = {}

    def as_y4m(self, clip: Path, frames: int | None = None) -> Path:
        """So that neither side spends time on decoding the source."""
        path = self._scratch / str(len(list(self._scratch.iterdir()))) / f"{clip.stem}.y4m"
        path.parent.mkdir()
        with open_video(clip, frames=frames) as video, create_video(path, video.format) as write:
            for frame in video:
                write(frame)
        return path

    def score(self, clips: Sequence[Path], preset: str) -> Result:
        curves = [
            ([self._ours(clip, preset, qp) for qp in QPS], self._rival(clip, RIVALS[preset], CRFS))
            for clip in clips
        ]
        saving = float(np.mean([bd_rate(rival, ours)[0] for ours, rival in curves]))
        ratio = _time_ratio([(point, rival) for ours, rival in curves for point in ours])
        return Result(f"--preset {preset}", f"x265-{RIVALS[preset]}", saving, ratio)

    def time_long_clip(self, clip: Path) -> Iterator[Result]:
        rival = self._rival(clip, "medium", LONG_CRFS)
        fast, medium = (self._ours(clip, preset, LONG_QP) for preset in ("fast", "medium"))
        yield Result(f"--preset fast on {clip.stem}", "x265-medium", None, _time_ratio([(fast, rival)]))
        yield Result(
            f"decoding {clip.stem}", "ffmpeg's HEVC", None, _time_ratio([(medium, rival)], "decode_seconds")
        )
        streams = [self._scratch / f"{threads}.lie" for threads in (1, 2)]
        one, two = (
            _timed(*LIEVC, "encode", clip, "-o", stream, "--preset", "fast", "--threads", stream.stem)[1]
            for stream in streams
        )
        same = streams[0].read_bytes() == streams[1].read_bytes()
        yield Result(f"two threads ({'same' if same else 'DIFFERENT'} bytes)", "one thread", None, two / one)

    def _ours(self, clip: Path, preset: str, qp: int) -> Point:
        stream = self._scratch / "stream.lie"
        encode = (*LIEVC, "encode", clip, "-o", stream, "--preset", preset, "--qp", qp, "--threads", 1)
        decode = (*LIEVC, "decode", stream, "--threads", 1, "-o")
        if qp in (QPS[0], LONG_QP):  # fills the kernel cache
            _timed(*encode, "--frames", 5)
            _timed(*decode, self._scratch / "decoded.y4m")
        return self._measure(clip, f"lievc-{preset}", qp, stream, encode, decode)

    def _rival(self, clip: Path, preset: str, crfs: Sequence[int]) -> list[Point]:
        if (clip, preset) not in self._rivals:
            stream = self._scratch / "stream.hevc"
            encode = (
                *FFMPEG,
                "-i",
                clip,
                "-threads",
                1,
                "-c:v",
                "libx265",
                "-tune",
                "psnr",
                "-preset",
                preset,
            )
            decode = (*FFMPEG, "-i", stream, "-fps_mode", "passthrough", "-strict", "-1")
            self._rivals[clip, preset] = [
                self._measure(
                    clip,
                    f"x265-{preset}",
                    crf,
                    stream,
                    (*encode, "-x265-params", X265_PARAMETERS, "-crf", crf, stream),
                    decode,
                )
                for crf in crfs
            ]
        return self._rivals[clip, preset]

    def _measure(
        self,
        clip: Path,
        curve: str,
        qp: int,
        stream: Path,
        encode: Sequence[object],
        decode: Sequence[object],
    ) -> Point:
        decoded = self._scratch / "decoded.y4m"
        decoded.unlink(missing_ok=True)
        encode_seconds, decode_seconds = _timed(*encode)[0], _timed(*decode, decoded)[0]
        quality = lievc.compare(clip, decoded, ssim=False)
        point = Point(
            clip.stem,
            curve,
            qp,
            quality.frames,
            stream.stat().st_size,
            psnr_y=quality.psnr_y,
            psnr_yuv=quality.psnr_yuv,
            encode_seconds=encode_seconds,
            decode_seconds=decode_seconds,
        )
        self._on_point(point)
        return point
