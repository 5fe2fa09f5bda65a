"""Any encoder and decoder, as two command templates."""

import glob
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from lievc.errors import InputError, LievcError, suggestion
from lievc.formats import VideoFormat
from lievc.lab.fingerprints import PEER_CODE, Fingerprint, file_digest
from lievc.lab.rd.interface import Clip, Codec, RoundTrip, stage
from lievc.lab.rd.processes import run_command
from lievc.lab.shell import join_words, split_words
from lievc.lab.text import printable
from lievc.settings import Settings
from lievc.video import Video, open_video
from lievc.video.pixel_formats import frame_size, pixel_format_name

PLACEHOLDER = re.compile(r"\{(\w+)\}")
SOURCES = {"source": "source.y4m", "source_yuv": "source.yuv"}
DECODES = {"decoded": "decoded.y4m", "decoded_yuv": "decoded.yuv"}
VALUES = (
    "stream",
    "folder",
    "qp",
    "width",
    "height",
    "frames",
    "fps",
    "depth",
    "chroma",
    "pix_fmt",
    "keyint",
)
SHELL_WORDS = ("|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1")

Template = str | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Command(Codec):
    name: str
    encoder: tuple[str, ...]
    decoder: tuple[str, ...]
    settings: Settings
    """lievc's, for `{keyint}`."""
    directory: Path
    """Where the commands run, so that they find the files that they name."""

    @classmethod
    def parse(cls, name: str, templates: Sequence[Template], settings: Settings) -> Self:
        if isinstance(templates, str) or len(templates) != 2:
            raise InputError(f"the command {name} needs two templates: one to encode and one to decode")
        name, (encoder, decoder) = printable(name), templates
        encoding = _words(f"the encoder of {name}", encoder, SOURCES, "qp")
        return cls(name, encoding, _words(f"the decoder of {name}", decoder, DECODES), settings, Path.cwd())

    def describe(self) -> str:
        return f"{join_words(self.encoder)}; {join_words(self.decoder)}"

    def version(self) -> str:
        """Programs share no way to tell their version, but their bytes do."""
        programs = dict.fromkeys(Path(words[0]) for words in (self.encoder, self.decoder))
        return ", ".join(
            f"{path.name} "
            + (f"with SHA-256 {file_digest(path).hex()[:12]}" if path.is_file() else "is missing")
            for path in programs
        )

    def pinned(self, clip: Clip, format: VideoFormat) -> tuple[Self, Fingerprint, object]:
        command = replace(self, settings=self.settings.at_frame_rate(format.frame_rate))
        if format.frame_rate is None and "fps" in self._placeholders():
            raise InputError(f"{self.name} needs {{fps}}, but {clip.name} has no frame rate: pass --fps")
        recipe = self.describe(), self.directory, command._keyint
        return command, Fingerprint.of(PEER_CODE, [clip.path, *self._named_files()]), recipe

    def round_trip(self, clip: Clip, quality: float, folder: Path, whole_processes: bool) -> RoundTrip:
        used = self._placeholders()
        paths = {key: folder / name for key, name in (SOURCES | DECODES).items() if key in used}
        sources, stream = [path for key, path in paths.items() if key in SOURCES], folder / "stream.bin"
        with clip.open() as video:
            format, frames = video.format, stage(video, *sources)
        values = {
            **paths,
            "stream": stream,
            "folder": folder,
            "qp": f"{quality:.10g}",
            "width": format.width,
            "height": format.height,
            "frames": frames,
            "fps": f"{float(format.frame_rate or 0):.6g}",
            "depth": format.bit_depth,
            "chroma": format.chroma,
            "pix_fmt": pixel_format_name(format),
            "keyint": self._keyint,
        }
        encode_seconds = self._run(self.encoder, values)
        files = [file for file in (stream, *stream.rglob("*")) if file.is_file()]
        if not (size := sum(file.stat().st_size for file in files)):
            raise LievcError("its encoder wrote nothing to {stream}")
        for other in set(folder.iterdir()) - {stream}:  # the decoder gets only the bytes that count
            shutil.rmtree(other) if other.is_dir() else other.unlink()
        decode_seconds = self._run(self.decoder, values)
        key = next(key for key in DECODES if key in paths)
        if not paths[key].is_file():
            raise LievcError(f"its decoder wrote nothing to {{{key}}}")
        return RoundTrip(
            size, encode_seconds, decode_seconds, lambda: _open_decoded(paths[key], format, frames)
        )

    @property
    def _keyint(self) -> int:
        return 1 if self.settings.structure == "intra" else self.settings.keyint

    def _placeholders(self) -> set[str]:
        return set(PLACEHOLDER.findall(" ".join([*self.encoder, *self.decoder])))

    def _named_files(self) -> Iterator[Path]:
        """Configurations, weights and scripts, with the modules that lie beside a Python script."""
        for word in (*self.encoder[1:], *self.decoder[1:]):
            for name in dict.fromkeys([word, word.rpartition("=")[2]]):
                pattern = PLACEHOLDER.sub("*", glob.escape(name))
                if not pattern.strip("*/\\"):
                    continue
                for found in sorted(glob.glob(pattern, root_dir=self.directory)):
                    if (path := self.directory / found).is_file():
                        yield from sorted(path.parent.glob("*.py")) if path.suffix == ".py" else [path]

    def _run(self, template: Sequence[str], values: Mapping[str, object]) -> float:
        words = [PLACEHOLDER.sub(lambda found: str(values[found[1]]), word) for word in template]
        return run_command(words, self.directory).processor_seconds


def _words(what: str, template: Template, videos: Mapping[str, str], *needed: str) -> tuple[str, ...]:
    try:
        words = split_words(template) if isinstance(template, str) else list(map(str, template))
    except ValueError as error:
        raise InputError(f"{what} cannot be split into words: {error}") from None
    if operators := [word for word in words if word in SHELL_WORDS]:
        raise InputError(f"{what} holds {operators[0]}, but no shell runs it: put its steps in a script")
    used, known = PLACEHOLDER.findall(" ".join(words)), [*videos, *VALUES]
    for name in used:
        if name not in known:
            advice = suggestion(name, known) or f": choose from {', '.join(known)}"
            raise InputError(f"{what} cannot use {{{name}}}{advice}")
    for choices in (list(videos), ["stream"], *([name] for name in needed)):
        if not set(choices) & set(used):
            raise InputError(f"{what} must use {' or '.join(f'{{{name}}}' for name in choices)}")
    if not (program := shutil.which(os.path.expanduser(words[0]))):
        raise InputError(f"{what} cannot run: there is no program {words[0]}")
    return os.path.abspath(program), *words[1:]


def _open_decoded(path: Path, source: VideoFormat, frames: int) -> Video:
    """The size of a raw file tells its depth, since many decoders return 10 bits for 8."""
    if path.suffix == ".y4m":
        return open_video(path)
    for format in (replace(source, bit_depth=depth) for depth in (8, 10)):
        if path.stat().st_size == frames * frame_size(format):
            return open_video(path, size=(format.width, format.height), pix_fmt=pixel_format_name(format))
    raise LievcError(
        f"its decoder wrote {path.stat().st_size} bytes, which is not {frames} frames of "
        f"{source.width}x{source.height} in {source.chroma} at 8 or 10 bits"
    )
