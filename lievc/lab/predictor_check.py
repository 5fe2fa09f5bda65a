"""Tells a plug-in's author whether their predictor is fit to put in a stream."""

import io
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lievc.decoder.stream import Decoder
from lievc.decoder.trace import trace
from lievc.encoder.stream import Encoder
from lievc.errors import LievcError
from lievc.formats import CHROMA_FORMATS, Frame, VideoFormat
from lievc.lab.demo_clip import render_demo_clip
from lievc.lab.shares import predictor_shares
from lievc.settings import Settings

WIDTH, HEIGHT, FRAMES, QP = 72, 56, 5, 26
PACKAGE_PARENT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Finding:
    subject: str
    passed: bool
    detail: str = ""


def _test_clip(chroma: str) -> tuple[VideoFormat, list[Frame]]:
    """The demo's motion, with a flicker. 4:4:4 has 10 bits."""
    format = VideoFormat(WIDTH, HEIGHT, chroma, 10 if chroma == "444" else 8)
    frames = []
    for index, (luma, *_) in enumerate(render_demo_clip(WIDTH, HEIGHT, FRAMES)):
        lit = (luma.astype(format.dtype) - luma // 8 * (index % 2)) << format.bit_depth - 8
        frames.append(
            tuple(lit[:rows, :columns].astype(format.dtype) for rows, columns in format.plane_shapes)
        )
    return format, frames


def _encode(chroma: str, predictors: tuple[str, ...], threads: int = 1) -> bytes:
    format, frames = _test_clip(chroma)
    with Encoder(format, Settings(qp=QP, predictors=predictors, threads=threads)) as encoder:
        return b"".join([*map(encoder.push, frames), encoder.finish()])


def _decodes_elsewhere(stream: bytes, plugin: Path) -> Finding:
    """Decoding checks the encoder's pixels, so success is an exact match."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["decode", "-", "-o", str(Path(folder, "out.y4m")), "--plugin", str(plugin.resolve()), "-q"]
        done = subprocess.run(
            [sys.executable, "-m", "lievc", *command], input=stream, capture_output=True, cwd=PACKAGE_PARENT
        )
    return Finding(
        "decodes in another process", done.returncode == 0, done.stderr.decode(errors="replace").strip()
    )


def check_predictor(name: str, plugin: Path) -> Iterator[Finding]:
    """The plug-in must be loaded. As the only predictor, it is used for every inter block."""
    for chroma in CHROMA_FORMATS:
        subject = f"round-trips in {':'.join(chroma)}"
        try:
            stream = _encode(chroma, (name,))
            list(Decoder(io.BytesIO(stream)))
        except LievcError as error:
            yield Finding(subject, False, str(error))
            return
        yield Finding(subject, True)
    stream = _encode("420", (name,))
    yield Finding("gives the same stream again, on two threads", stream == _encode("420", (name,), threads=2))
    yield _decodes_elsewhere(stream, plugin)


def share_against_block(name: str) -> float:
    """The part of a rendered clip for which the predictor beats block motion."""
    return predictor_shares(trace(io.BytesIO(_encode("420", ("block", name)))))[name]["area"]
