"""Other encoders, run through PyAV or a system ffmpeg on the same terms as lievc.

Each gets the same frames, key frame interval and structure, one thread, and its tuning for PSNR. Its rate
counts coded video only: no container, and no message that records the encoder's options.
"""

import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.bitstream import BitStreamFilterContext

from lievc.errors import InputError, LievcError
from lievc.lab.rd.priority import no_real_time, ordinary_priority
from lievc.settings import Settings
from lievc.video import Video, create_video
from lievc.video.container_writer import DEFAULT_RATE, to_av_frame
from lievc.video.pixel_formats import pixel_format_name

X26X_PRESETS = (
    "ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo",
)  # fmt: skip
X26X_CRFS, VPX_CRFS = (14, 19, 24, 29, 34, 39), (12, 24, 36, 48, 59)
DROP_SEI = "filter_units=remove_types=6"
IVF_HEADER_BYTES, IVF_FRAME_BYTES = 32, 12


@dataclass(frozen=True)
class Family:
    encoder: str
    muxer: str
    crfs: tuple[int, ...]
    preset: str
    presets: tuple[str, ...]
    two_pass: bool = False
    """Needs a first pass for its best compression. Only ffmpeg's command can run one."""


FAMILIES = {
    "x264": Family("libx264", "h264", X26X_CRFS, "veryslow", X26X_PRESETS),
    "x265": Family("libx265", "hevc", X26X_CRFS, "veryslow", X26X_PRESETS),
    "vp9": Family("libvpx-vp9", "ivf", VPX_CRFS, "0", tuple(map(str, range(6))), two_pass=True),
    "av1": Family("libsvtav1", "obu", VPX_CRFS, "2", tuple(map(str, range(14)))),
    "aom": Family("libaom-av1", "obu", VPX_CRFS, "1", tuple(map(str, range(7))), two_pass=True),
}


@dataclass(frozen=True)
class Peer:
    name: str
    family: Family
    options: dict[str, str]
    ffmpeg: str | None
    """The command to run, or None for PyAV."""
    version: str

    def describe(self) -> str:
        flags = " ".join(f"-{name} {value}" for name, value in self.options.items())
        remarks = [f"through {self.version}"]
        if self.family.two_pass:
            remarks.append("two passes" if self.ffmpeg else "one pass (--ffmpeg gives it two)")
        remarks += {"h264": ["SEI removed"], "ivf": ["IVF framing not counted"]}.get(self.family.muxer, [])
        return f"{self.family.encoder} {flags}; {', '.join(remarks)}"

    def encode(self, video: Video, crf: int, path: Path) -> int:
        """Write a stream to `path`, and return the bytes that count as its rate."""
        options = self.options | {"crf": str(crf)}
        try:
            frames = (self._with_ffmpeg if self.ffmpeg else self._with_pyav)(video, options, path)
        except av.FFmpegError as error:
            picture = f"{video.format.width}x{video.format.height} {pixel_format_name(video.format)}"
            raise LievcError(f"{self.family.encoder} cannot encode {picture}: {error.strerror}") from None
        framing = IVF_HEADER_BYTES + IVF_FRAME_BYTES * frames if self.family.muxer == "ivf" else 0
        return path.stat().st_size - framing

    def _with_pyav(self, video: Video, options: dict[str, str], path: Path) -> int:
        format, index = video.format, -1
        rate = Fraction(format.frame_rate or DEFAULT_RATE)
        with av.open(str(path), "w", format=self.family.muxer) as container:
            stream: Any = container.add_stream(self.family.encoder, rate, options=options)
            stream.width, stream.height, stream.pix_fmt = (
                format.width,
                format.height,
                pixel_format_name(format),
            )
            stream.codec_context.thread_count = 1
            with ordinary_priority():
                container.start_encoding()
            cleaner = BitStreamFilterContext(DROP_SEI if self.family.muxer == "h264" else "null", stream)

            def write(picture: av.VideoFrame | None) -> None:
                for packet in stream.encode(picture):
                    for cleaned in cleaner.filter(packet):
                        cleaned.stream = stream
                        container.mux(cleaned)

            for index, frame in enumerate(video):
                picture = to_av_frame(frame, format)
                picture.pts, picture.time_base = index, 1 / rate
                write(picture)
            write(None)
        return index + 1

    def _with_ffmpeg(self, video: Video, options: dict[str, str], path: Path) -> int:
        source, frames = path.with_name("source.y4m"), 0
        with create_video(source, video.format) as write:
            for frame in video:
                write(frame)
                frames += 1
        command = [str(self.ffmpeg), "-nostdin", "-v", "error", "-y", "-i", source.name]
        # The plus sign forbids ffmpeg to convert to a layout that the encoder prefers.
        command += ["-pix_fmt", "+" + pixel_format_name(video.format), "-c:v", self.family.encoder]
        command += [word for name, value in options.items() for word in (f"-{name}", value)]
        command += ["-bsf:v", DROP_SEI] if self.family.muxer == "h264" else []
        output = ["-f", self.family.muxer, path.name]
        passes = [["-pass", "1", "-f", "null", "-"], ["-pass", "2", *output]]
        for ending in passes if self.family.two_pass else [output]:
            with _unwinding_on_terminate():
                done = subprocess.run(
                    command + ending,
                    cwd=path.parent,
                    capture_output=True,
                    text=True,
                    preexec_fn=no_real_time(),
                )
            if done.returncode:
                raise LievcError(f"ffmpeg failed: {' '.join(done.stderr.split())[-300:]}")
        return frames


@contextmanager
def _unwinding_on_terminate() -> Iterator[None]:
    """A job that is stopped must leave by an exception, or its ffmpeg would run on without it."""
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread has signals
            if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
                signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
                stack.callback(signal.signal, signal.SIGTERM, signal.SIG_DFL)
        yield


def find_peer(name: str, settings: Settings, ffmpeg: str | None = None) -> Peer:
    """`name` is a key of FAMILIES, with or without a preset: `x264`, `x265-medium`, `vp9-2`."""
    family_name, _, preset = name.partition("-")
    if family_name not in FAMILIES:
        raise InputError(f"unknown peer {name!r}: choose from {', '.join(FAMILIES)}")
    family = FAMILIES[family_name]
    if preset and preset not in family.presets:
        raise InputError(f"{family_name} has no preset {preset!r}: choose from {', '.join(family.presets)}")
    options = _options(family_name, preset or family.preset, settings)
    if ffmpeg is None and family.encoder in av.codecs_available:
        return Peer(name, family, options, None, f"PyAV {av.__version__}")
    command = shutil.which(ffmpeg or "ffmpeg")
    if command is None or f" {family.encoder} " not in _ask(command, "-encoders"):
        raise InputError(f"{name} needs an ffmpeg with {family.encoder}, and {ffmpeg or 'PATH'} gives none")
    version = " ".join(_ask(command, "-version").split()[:3])
    return Peer(name, family, options, str(Path(command).absolute()), version)


def _ask(command: str, question: str) -> str:
    with suppress(OSError):
        return subprocess.run(
            [command, question], stdin=subprocess.DEVNULL, capture_output=True, text=True
        ).stdout
    return ""


def _options(family: str, preset: str, settings: Settings) -> dict[str, str]:
    keyint = 1 if settings.structure == "intra" else settings.keyint
    low_delay = settings.structure in ("low-delay", "hierarchical-p")
    options = {"threads": "1", "g": str(keyint)}
    if family == "x264":
        return options | {"preset": preset, "tune": "psnr"} | ({"bf": "0"} if low_delay else {})
    if family == "x265":
        parameters = "info=0:pools=none:frame-threads=1:log-level=none" + ":bframes=0" * low_delay
        return options | {"preset": preset, "tune": "psnr", "x265-params": parameters}
    if family == "av1":
        return options | {"preset": preset, "svtav1-params": "tune=1:lp=1" + ":pred-struct=1" * low_delay}
    options |= {"cpu-used": preset, "tune": "psnr", "b": "0"}
    if low_delay:
        return options | {"lag-in-frames": "0"}
    return options | ({"lag-in-frames": "25", "auto-alt-ref": "6"} if family == "vp9" else {})
