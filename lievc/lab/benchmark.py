"""lievc against x265 as whole processes, one at a time, in one run. Needs an ffmpeg with libx265."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from lievc.errors import InputError, LievcError
from lievc.lab.rd.bd_rate import bd_table
from lievc.lab.rd.curves_plot import plot_overview
from lievc.lab.rd.measure import Clip, rate_and_quality
from lievc.lab.rd.peers import DROP_SEI
from lievc.lab.rd.points import Point
from lievc.lab.rd.report import Report
from lievc.video import create_video, open_video
from lievc.video.description import undescribed
from lievc.video.source import log

QPS = (22, 27, 32, 37)
CRFS = (14, 19, 24, 29, 34, 39)
RIVALS = {"slow": "x265-veryslow", "medium": "x265-veryslow", "fast": "x265-medium"}
OLDER_RIVAL = "x264-veryslow"
OVERVIEW = ("lievc-slow", "lievc-medium", "x265-veryslow", OLDER_RIVAL)
LONG_QP, LONG_CRFS, LONG_FRAMES = 32, (24, 29, 34), 100
CLOCK_TICK = 0.01
LIEVC = (sys.executable, "-m", "lievc")
FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y", "-threads", "1")
X265_PARAMETERS = "keyint=999:info=0:pools=none:frame-threads=1:log-level=none"


@dataclass(frozen=True)
class Result:
    subject: str
    rival: str
    bd_rate: float | None
    time_ratio: float


def curve_of(preset: str) -> str:
    return f"lievc-{preset}"


def rival_options(name: str) -> tuple[str, list[str]]:
    """The suffix of its stream, and ffmpeg's options: one thread, one key frame, and no banner."""
    encoder, _, preset = name.partition("-")
    options = ["-threads", "1", "-c:v", f"lib{encoder}", "-tune", "psnr", "-preset", preset]
    if encoder == "x265":
        return "hevc", [*options, "-x265-params", X265_PARAMETERS]
    return "h264", [*options, "-g", "999", "-bsf:v", DROP_SEI]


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
    return float(np.exp(np.interp(quality or 0, qualities, np.log(seconds.clip(CLOCK_TICK)))))


def _time_ratio(pairs: Sequence[tuple[Point, Sequence[Point]]], field: str = "encode_seconds") -> float:
    ours = sum(getattr(point, field) for point, _ in pairs)
    return ours / sum(_time_at(rival, point.psnr_yuv, field) for point, rival in pairs)


class Benchmark:
    def __init__(self, scratch: Path, on_point: Callable[[Point], None]) -> None:
        if not shutil.which("ffmpeg"):
            raise InputError("the benchmark needs the ffmpeg command, with libx265")
        self._scratch, self._on_point = scratch, on_point
        self._rivals: dict[tuple[Path, str, tuple[int, ...]], list[Point]] = {}

    def as_y4m(self, clip: Clip) -> Clip:
        """So that neither side spends time on decoding the source."""
        path = self._scratch / f"{len(list(self._scratch.iterdir()))}.y4m"
        with clip.open() as video, create_video(path, undescribed(video.format)) as write:
            for frame in video:
                write(frame)
        return Clip(clip.name, path)

    def score(self, clips: Sequence[Clip], preset: str) -> Result:
        curves = [
            ([self._ours(clip, preset, qp) for qp in QPS], self.rival(clip, RIVALS[preset])) for clip in clips
        ]
        pair = curve_of(preset), RIVALS[preset]
        points = [point for ours, rival in curves for point in ours + rival]
        [row], warnings = bd_table(points, [pair], "psnr_yuv")
        for warning in warnings:
            log.warning("%s", warning)
        ratio = _time_ratio([(point, rival) for ours, rival in curves for point in ours])
        return Result(f"--preset {preset}", RIVALS[preset], row.mean, ratio)

    def time_long_clip(self, clip: Clip) -> Iterator[Result]:
        rival = self.rival(clip, "x265-medium", LONG_CRFS)
        fast, medium = (self._ours(clip, preset, LONG_QP) for preset in ("fast", "medium"))
        yield Result(f"--preset fast on {clip.name}", "x265-medium", None, _time_ratio([(fast, rival)]))
        yield Result(
            f"decoding {clip.name}", "ffmpeg's HEVC", None, _time_ratio([(medium, rival)], "decode_seconds")
        )
        streams = [self._scratch / f"{threads}.lie" for threads in (1, 2)]
        encode = (*LIEVC, "encode", clip.path, "--preset", "fast")
        one, two = (_timed(*encode, "-o", stream, "--threads", stream.stem)[1] for stream in streams)
        same = streams[0].read_bytes() == streams[1].read_bytes()
        yield Result(f"two threads ({'same' if same else 'DIFFERENT'} bytes)", "one thread", None, two / one)

    def rival(self, clip: Clip, name: str, crfs: tuple[int, ...] = CRFS) -> list[Point]:
        """The curve of an encoder and preset such as `x265-medium`, measured once."""
        if (clip.path, name, crfs) not in self._rivals:
            suffix, options = rival_options(name)
            stream = self._scratch / f"stream.{suffix}"
            encode = (*FFMPEG, "-i", clip.path, *options)
            decode = (*FFMPEG, "-i", stream, "-fps_mode", "passthrough", "-strict", "-1")
            self._rivals[clip.path, name, crfs] = [
                self._measure(clip, name, crf, stream, (*encode, "-crf", crf, stream), decode) for crf in crfs
            ]
        return self._rivals[clip.path, name, crfs]

    def _ours(self, clip: Clip, preset: str, qp: int) -> Point:
        stream = self._scratch / "stream.lie"
        encode = (*LIEVC, "encode", clip.path, "-o", stream, "--preset", preset, "--qp", qp, "--threads", 1)
        decode = (*LIEVC, "decode", stream, "--threads", 1, "-o")
        if qp in (QPS[0], LONG_QP):  # fills the kernel cache
            _timed(*encode, "--frames", 5)
            _timed(*decode, self._scratch / "decoded.y4m")
        return self._measure(clip, curve_of(preset), qp, stream, encode, decode)

    def _measure(
        self,
        clip: Clip,
        curve: str,
        qp: int,
        stream: Path,
        encode: Sequence[object],
        decode: Sequence[object],
    ) -> Point:
        decoded = self._scratch / "decoded.y4m"
        decoded.unlink(missing_ok=True)
        encode_seconds, decode_seconds = _timed(*encode)[0], _timed(*decode, decoded)[0]
        with clip.open() as video, open_video(decoded) as result:
            measured = rate_and_quality(video, result, stream.stat().st_size, ssim=False)
        point = Point(
            clip.name, curve, qp, **measured, encode_seconds=encode_seconds, decode_seconds=decode_seconds
        )
        self._on_point(point)
        return point


def write_report(points: Sequence[Point], folder: Path) -> None:
    """What `lievc rd` writes, with each preset against each rival, and a small picture for a web page."""
    curves = list(dict.fromkeys(point.curve for point in points))
    ours = [curve_of(preset) for preset in RIVALS if curve_of(preset) in curves]
    rivals = [name for name in curves if name not in ours]
    rows, warnings = bd_table(points, list(product(ours, rivals)), "psnr_yuv")
    settings = {name: f"lievc encode --preset {name.partition('-')[2]} --threads 1" for name in ours}
    settings |= {name: " ".join(["ffmpeg", *rival_options(name)[1]]) for name in rivals}
    Report(points, "psnr_yuv", rows, settings, warnings).write(folder)
    shown = [name for name in OVERVIEW if name in curves] if ours != [curve_of("fast")] else curves
    pictures = [folder / "overview.png", folder / "overview.svg"]
    plot_overview([point for point in points if point.curve in shown], pictures, shown)
