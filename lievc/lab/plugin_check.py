"""Tells a plug-in's author whether their stage is fit to put in a stream."""

import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from lievc.codec.stages import registry
from lievc.codec.stages.registry import Kind
from lievc.decoder.trace import trace
from lievc.encoder.stream import Encoder
from lievc.errors import LievcError
from lievc.formats import CHROMA_FORMATS, Frame, VideoFormat
from lievc.lab.demo_clip import render_demo_clip
from lievc.lab.shares import predictor_shares
from lievc.options import combine_settings
from lievc.plugins.results import Audit, auditing

WIDTH, HEIGHT, FRAMES, QP = 72, 56, 5, 26
MOST_CLIPPED = 0.25
"""Overshoot at edges is natural. More than this means a wrong scale."""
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


def _encode(kind: Kind, names: tuple[str, ...], chroma: str = "420", threads: int = 1) -> bytes:
    """4:2:2 stays at 8 bits inside the loop, which catches a plug-in that ignores `peak`."""
    format, frames = _test_clip(chroma)
    options = {"qp": QP, "threads": threads, "tools": {"deep_samples": chroma != "422"}, kind.setting: names}
    # Each call of a numpy block stage is slow, and `fast` makes the fewest.
    options["preset"] = "medium" if kind is registry.TRANSFORM else "fast"
    shown = 2 if kind is registry.INTRA_PREDICTOR else FRAMES
    with Encoder(format, combine_settings(None, options)) as encoder:
        return b"".join([*map(encoder.push, frames[:shown]), encoder.finish()])


def _decodes_elsewhere(stream: bytes, plugin: Path) -> Finding:
    """Decoding checks the encoder's pixels, so success is an exact match."""
    paths = os.pathsep.join(filter(None, [str(PACKAGE_PARENT), os.environ.get("PYTHONPATH")]))
    with tempfile.TemporaryDirectory() as folder:
        command = ["decode", "-", "-o", str(Path(folder, "out.y4m")), "--plugin", str(plugin), "-q"]
        done = subprocess.run(
            [sys.executable, "-m", "lievc", *command],
            input=stream,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": paths},
        )
    said = done.stderr.decode(errors="replace").strip()
    return Finding("decodes in another process", done.returncode == 0, said if done.returncode else "")


def _range_finding(audit: Audit, overshoots: bool) -> Finding:
    share = audit.clipped / max(audit.samples, 1)
    if overshoots:
        return Finding("stays in range", False, "a kernel must clip its samples to the request's bit depth")
    if share > MOST_CLIPPED:
        return Finding("stays in range", False, f"{share:.0%} of its samples lay outside 0 to `peak`")
    return Finding("stays in range", True)


def check_stage(kind: Kind, name: str, plugin: Path) -> Iterator[Finding]:
    """The plug-in must be loaded. A predictor is made the only one, so that every inter block uses it."""
    streams, audits, overshoots = {}, [], False
    for chroma in CHROMA_FORMATS:
        subject = f"round-trips in {':'.join(chroma)}"
        try:
            with auditing() as audit:
                streams[chroma] = _encode(kind, (name,), chroma)
            traces = list(trace(io.BytesIO(streams[chroma])))
        except LievcError as error:
            yield Finding(subject, False, str(error))
            return
        audits.append(audit)
        overshoots |= any(plane.max() > 1023 for each in traces for plane in each.prediction)
        yield Finding(subject, True)
    if kind is not registry.ALLOCATOR:
        yield _range_finding(max(audits, key=lambda each: each.clipped / max(each.samples, 1)), overshoots)
    varies = any(audit.unrepeatable for audit in audits)
    yield Finding(
        "gives the same stream again, on two threads",
        not varies and streams["420"] == _encode(kind, (name,), threads=2),
        "a second call with the same input gave other samples" * varies,
    )
    yield _decodes_elsewhere(streams["420"], plugin)


def describe_use(kind: Kind, name: str) -> str:
    """Whether the encoder chooses the stage when it need not."""
    if kind is registry.PREDICTOR:
        shares = predictor_shares(trace(io.BytesIO(_encode(kind, ("block", name)))))
        return f"beats block motion on {shares[name]['area']:.0%} of a rendered clip"
    stream = _encode(kind, (name,))
    if kind is registry.ALLOCATOR:
        plain = _encode(kind, ())
        change = f"takes a rendered clip from {len(plain):,} to {len(stream):,} bytes"
        return "changes nothing in a rendered clip" if stream == plain else change
    share = fmean(each.plugin_shares[f"{kind.word} {name}"] for each in trace(io.BytesIO(stream)))
    if not share and kind is registry.REFERENCE_MAKER:
        with auditing() as audit:
            _encode(kind, (name,))
        if not audit.samples:
            return "returns None for all frames of a rendered clip, so no picture of it was checked"
    if not share:
        return "is never chosen in a rendered clip: see what `lievc info` says on real footage"
    return f"{'changes' if kind is registry.FILTER else 'is chosen for'} {share:.1%} of a rendered clip"
