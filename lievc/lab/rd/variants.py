"""lievc with some settings as a codec of a sweep, and the variants of an ablation."""

import os
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

from lievc.formats import VideoFormat
from lievc.lab.dependencies import watching
from lievc.lab.fingerprints import Fingerprint, files_named_by, lievc_version, with_absolute_paths
from lievc.lab.rd.interface import Clip, Codec, RoundTrip, seconds_to_decode, stage
from lievc.lab.rd.processes import Finished, run_command
from lievc.lab.warm_up import warm_up
from lievc.options import why_idle
from lievc.settings import PLUGIN_SETTINGS, Settings
from lievc.tools import TOOLS, Scope
from lievc.video import Video, open_video
from lievc.video.source import log


@dataclass(frozen=True)
class Variant(Codec):
    """lievc with some settings. The sweep replaces the QP."""

    name: str
    settings: Settings = field(default_factory=Settings)
    plugins: tuple[Path, ...] = ()

    def describe(self) -> str:
        return describe_variant(self)

    def version(self) -> str:
        return lievc_version()

    def pinned(self, clip: Clip, format: VideoFormat) -> tuple[Self, Fingerprint, object]:
        settings = replace(self.settings, threads=self.settings.threads or 1).at_frame_rate(format.frame_rate)
        settings, plugins = with_absolute_paths(settings), tuple(path.resolve() for path in self.plugins)
        recipe = vars(settings) | dict.fromkeys(files_named_by(settings), "file")
        recipe |= {"qp": None, "tools": sorted(settings.tools.items())}
        if plugins:  # the same text may find other modules and weights from another place
            recipe["places"] = [*map(str, plugins), os.getcwd(), os.environ.get("PYTHONPATH")]
        fingerprint = Fingerprint.of_encoder(settings, [clip.path, *plugins])
        return replace(self, settings=settings, plugins=plugins), fingerprint, recipe

    def round_trip(self, clip: Clip, quality: float, folder: Path, whole_processes: bool) -> RoundTrip:
        from lievc.jit import set_compile_listener
        from lievc.plugins import load_plugin

        stream, qp = folder / "stream.lie", int(quality)
        if whole_processes:
            return self._as_commands(clip, qp, stream)
        compiles: list[int] = []
        with clip.open() as video:
            format = video.format
        with watching(self.plugins) as dependencies:
            for plugin in self.plugins:
                load_plugin(plugin)
            warm_up(format, self.settings)
            set_compile_listener(compiles.append)
            seconds = self._time(clip, qp, stream)
            if compiles:  # the warm-up did not reach some kernel, and compiling must not count
                seconds = self._time(clip, qp, stream)
        size = stream.stat().st_size
        return RoundTrip(size, *seconds, lambda: open_video(stream, threads=1), dependencies=dependencies)

    def encode(self, video: Video, qp: int, path: Path) -> int:
        from lievc.encoder.stream import Encoder

        with path.open("wb") as file, Encoder(video.format, replace(self.settings, qp=qp)) as encoder:
            file.writelines(map(encoder.push, video))
            file.write(encoder.finish())
        return path.stat().st_size

    def _time(self, clip: Clip, qp: int, stream: Path) -> tuple[float, float]:
        with clip.open() as video:
            started = time.process_time()
            self.encode(video, qp, stream)
            encode_seconds = time.process_time() - started
        return encode_seconds, seconds_to_decode(stream)

    def _as_commands(self, clip: Clip, qp: int, stream: Path) -> RoundTrip:
        source, decoded = stream.with_name("source.y4m"), stream.with_name("decoded.y4m")
        with clip.open() as video:
            stage(video, source)
        encoding = run_lievc("encode", source, "-o", stream, "--qp", qp, *flags_of(self))

        def decode() -> float:
            decoded.unlink(missing_ok=True)  # or this run would pay for replacing it
            return run_lievc(
                "decode", stream, "-o", decoded, "--threads", self.settings.threads
            ).processor_seconds

        seconds = encoding.processor_seconds, decode()
        return RoundTrip(stream.stat().st_size, *seconds, lambda: open_video(decoded), decode_again=decode)


def run_lievc(*words: object) -> Finished:
    """Run the `lievc` command with a warm cache: if it had to compile, run it again."""
    command = sys.executable, "-m", "lievc", *words
    finished = run_command(command)
    return run_command(command) if "compiling" in finished.said else finished


def flags_of(variant: Variant) -> list[str]:
    """The flags of `lievc encode` that give this variant."""
    settings, default, words = variant.settings, Settings(), []
    for setting in fields(settings):
        value, flag = getattr(settings, setting.name), "--" + setting.name.replace("_", "-")
        if setting.name in ("qp", "tools") or (
            value == getattr(default, setting.name) and flag != "--preset"
        ):
            continue
        words += (
            [flag] if value is True else [flag, ",".join(value) if isinstance(value, tuple) else str(value)]
        )
    words += [word for name, value in settings.tools.items() for word in ("--set", f"{name}={value}")]
    return words + [word for path in variant.plugins for word in ("--plugin", str(path))]


def describe_variant(variant: Variant) -> str:
    return " ".join(["lievc encode", *flags_of(variant)])


def predictors_of(variant: Variant, format: VideoFormat) -> tuple[str, ...]:
    """Those that the encoder will use. Raises InputError if it refuses the settings."""
    from lievc.encoder.stream import Encoder

    with Encoder(format, variant.settings) as encoder:
        return encoder.predictors


def ablations(base: Variant, format: VideoFormat, *other_formats: VideoFormat) -> Iterator[Variant]:
    """`base` without each tool, plug-in and predictor but block that it uses, and quantized uniformly."""
    settings, predictors = base.settings, predictors_of(base, format)
    if all(predictors_of(base, other) == predictors for other in other_formats):
        changes = _without_each_predictor(settings, predictors)
    else:  # a row names its predictors, so on some clips it would differ from `base` in two
        log.warning(
            "no predictor is ablated: the preset's differ with the clips' sizes, so give --predictors"
        )
        changes = {}
    for kind in PLUGIN_SETTINGS:
        for name in (names := getattr(settings, kind)):
            others: dict[str, Any] = {kind: tuple(other for other in names if other != name)}
            changes[f"no {name} plug-in"] = replace(settings, **others)
    for name in TOOLS:
        if (
            settings.tool(name)
            and _is_worth_ablating(name, settings)
            and not why_idle(name, settings, predictors)
        ):
            changes[f"no {name}"] = replace(settings, tools={**settings.tools, name: 0})
    if settings.quantizer != "uniform":
        changes["uniform quantizer"] = replace(settings, quantizer="uniform")
    return (Variant(name, changed, base.plugins) for name, changed in changes.items())


def _without_each_predictor(settings: Settings, predictors: tuple[str, ...]) -> dict[str, Settings]:
    if len(predictors) < 2 or settings.structure == "intra" or settings.temporal != "closed-loop":
        return {}
    return {
        f"no {name} predictor": replace(
            settings,
            predictors=tuple(other for other in predictors if other != name),
            model="" if name == "learned" else settings.model,
        )
        for name in predictors
        if name != "block"
    }


def _is_worth_ablating(tool: str, settings: Settings) -> bool:
    return TOOLS[tool].ablate and (TOOLS[tool].scope is Scope.OPEN_LOOP) == (
        settings.temporal != "closed-loop"
    )
