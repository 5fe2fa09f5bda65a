"""Other encoders, run through PyAV or an ffmpeg command on the same terms as lievc.

A peer's rate counts coded video only: no container, no message that records the encoder's options, and none
of what `framing.py` removes.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Self

import av
from av.bitstream import BitStreamFilterContext

from lievc.errors import InputError, LievcError
from lievc.formats import VideoFormat
from lievc.lab.comparison import at_depth
from lievc.lab.fingerprints import PEER_CODE, Fingerprint
from lievc.lab.rd.families import FAMILIES, Condition, Family
from lievc.lab.rd.ffmpeg import INSTALL_ADVICE, encoder_version, find_ffmpeg
from lievc.lab.rd.framing import without_framing
from lievc.lab.rd.interface import Clip, Codec, RoundTrip, seconds_to_decode, stage
from lievc.lab.rd.priority import ordinary_priority
from lievc.lab.rd.processes import run_command
from lievc.settings import Settings
from lievc.video import Video, open_video
from lievc.video.container_writer import DEFAULT_RATE, to_av_frame
from lievc.video.pixel_formats import pixel_format_name

DROP_SEI = "filter_units=remove_types=6"
IVF_HEADER_BYTES, IVF_FRAME_BYTES = 32, 12
QUIETLY = ("-nostdin", "-v", "error", "-y", "-threads", "1", "-filter_threads", "1")


@dataclass(frozen=True)
class Peer(Codec):
    name: str
    family: Family
    preset: str
    settings: Settings
    """lievc's, of which it follows the structure and the key frame interval."""
    ffmpeg: str | None
    """The command to run, or None for PyAV."""

    @property
    def knob(self) -> str:
        return self.family.knob.upper()

    @property
    def caveat(self) -> str:
        if self.family.two_pass and not self.ffmpeg and not self._condition.low_delay:
            return "one pass, below its best"
        return "looks ahead" * (self.family.looks_ahead and self._condition.low_delay)

    @property
    def options(self) -> dict[str, str]:
        common = {"threads": "1", "g": str(self._condition.keyint)}
        return common | self.family.options(self.preset, self._condition)

    @property
    def _condition(self) -> Condition:
        keyint = 1 if self.settings.structure == "intra" else self.settings.keyint
        return Condition(keyint, keyint != 1 and self.settings.structure in ("low-delay", "hierarchical-p"))

    @property
    def _passes(self) -> int:
        """A first pass would see the frames that low delay must not wait for."""
        return 1 + bool(self.family.two_pass and self.ffmpeg and not self._condition.low_delay)

    def qualities(self, qps: Sequence[float]) -> Sequence[float]:
        return self.family.crfs

    def describe(self) -> str:
        flags = " ".join(f"-{name} {value}" for name, value in self.options.items())
        remarks = ["through ffmpeg" if self.ffmpeg else "through PyAV"]
        if self.family.two_pass and not self._condition.low_delay:
            remarks.append("two passes" if self.ffmpeg else "one pass (--ffmpeg gives it two)")
        remarks += {"h264": ["SEI removed"], "ivf": ["IVF framing not counted"]}.get(self.family.muxer, [])
        return f"{self.family.encoder} {flags}; {', '.join(remarks)}"

    def version(self) -> str:
        return encoder_version(self.family.encoder, self._command_here())

    def pinned(self, clip: Clip, format: VideoFormat) -> tuple[Self, Fingerprint, object]:
        peer = replace(self, settings=self.settings.at_frame_rate(format.frame_rate))
        return peer, Fingerprint.of(PEER_CODE, [clip.path]), peer.describe()

    def round_trip(self, clip: Clip, quality: float, folder: Path, whole_processes: bool) -> RoundTrip:
        stream = folder / f"stream.{self.family.muxer}"
        with clip.open() as video:
            frames, encode_seconds = self.encode(video, quality, stream)
        written = stream.read_bytes()
        size = stream.write_bytes(without_framing(written, self.family.muxer))
        decoded = folder / "decoded.y4m" if whole_processes else stream
        decode = partial(self._decode_by_command, stream, decoded) if whole_processes else None
        decode_seconds = decode() if decode else seconds_to_decode(stream)
        container = IVF_HEADER_BYTES + IVF_FRAME_BYTES * frames if self.family.muxer == "ivf" else 0
        return RoundTrip(
            size - container,
            encode_seconds,
            decode_seconds,
            lambda: open_video(decoded, threads=1),
            len(written) - size,
            decode_again=decode,
        )

    def _decode_by_command(self, stream: Path, decoded: Path) -> float:
        decoded.unlink(missing_ok=True)  # or this run would pay for replacing it
        words = "-f", self.family.muxer, "-i", stream, "-fps_mode", "passthrough", "-strict", "-1", decoded
        return run_command([self._command_here(), *QUIETLY, *words]).processor_seconds

    def encode(self, video: Video, quality: float, path: Path) -> tuple[int, float]:
        """Write a stream to `path`. Returns the number of frames and the processor time."""
        options = self.options | {self.family.knob: f"{quality:g}"}
        picture = f"{video.format.width}x{video.format.height} {pixel_format_name(video.format)}"
        try:
            if self.ffmpeg:
                return self._with_ffmpeg(
                    at_depth(video, self.family.depth or video.format.bit_depth), options, path
                )
            started = time.process_time()
            return self._with_pyav(video, options, path), time.process_time() - started
        except av.FFmpegError as error:
            raise LievcError(f"{self.family.encoder} cannot encode {picture}: {error.strerror}") from None
        except _Refusal as error:
            raise LievcError(f"{self.family.encoder} cannot encode {picture}: {error}") from None

    def _command_here(self) -> str | None:
        """A worker may keep its ffmpeg in another place."""
        if self.ffmpeg is None or Path(self.ffmpeg).is_file():
            return self.ffmpeg
        return _require_ffmpeg(self.name, self.family, None)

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

    def _with_ffmpeg(self, video: Video, options: dict[str, str], path: Path) -> tuple[int, float]:
        frames = stage(video, source := path.with_name("source.y4m"))
        command = [self._command_here(), *QUIETLY, "-i", source.name]
        # The plus sign forbids ffmpeg to convert to a layout that the encoder prefers.
        command += ["-pix_fmt", "+" + pixel_format_name(video.format), "-c:v", self.family.encoder]
        command += [word for name, value in options.items() for word in (f"-{name}", value)]
        command += ["-bsf:v", DROP_SEI] if self.family.muxer == "h264" else []
        output = ["-f", self.family.muxer, path.name]
        endings = (
            [["-pass", "1", "-f", "null", "-"], ["-pass", "2", *output]] if self._passes == 2 else [output]
        )
        try:
            return frames, sum(
                run_command(command + ending, path.parent).processor_seconds for ending in endings
            )
        except LievcError as error:
            raise _Refusal(error) from None


class _Refusal(Exception):
    """Tells ffmpeg's failure from one in reading the clip."""


def find_peer(name: str, settings: Settings, ffmpeg: str | None = None, as_command: bool = False) -> Peer:
    """`name` is a key of FAMILIES, with or without a preset: `x264`, `vvenc-slow`, `vp9-2`.

    It runs in PyAV if that has it, unless `ffmpeg` names a command or `as_command` asks for any.
    """
    family_name, _, preset = name.partition("-")
    if family_name not in FAMILIES:
        raise InputError(f"unknown peer {name!r}: choose from {', '.join(FAMILIES)}")
    family = FAMILIES[family_name]
    if preset and preset not in family.presets:
        raise InputError(f"{family_name} has no preset {preset!r}: choose from {', '.join(family.presets)}")
    in_pyav = not (ffmpeg or as_command or family.depth) and family.encoder in av.codecs_available
    command = None if in_pyav else _require_ffmpeg(name, family, ffmpeg)
    return Peer(name, family, preset or family.preset, settings, command)


class MissingPeer(InputError):
    """No ffmpeg on this machine has the encoder."""


def _require_ffmpeg(name: str, family: Family, ffmpeg: str | None) -> str:
    if command := find_ffmpeg(family.encoder, ffmpeg):
        return command
    lack = f"{ffmpeg} is not one" if ffmpeg else "there is none"
    raise MissingPeer(f"{name} needs an ffmpeg with {family.encoder}, and {lack}: {INSTALL_ADVICE}")
