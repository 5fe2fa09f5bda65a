"""Variants of lievc: describing one, and deriving those of an ablation."""

from collections.abc import Iterator
from dataclasses import fields, replace

from lievc.formats import VideoFormat
from lievc.lab.rd.measure import Variant
from lievc.options import why_idle
from lievc.settings import Settings
from lievc.tools import TOOLS, Scope


def describe_variant(variant: Variant) -> str:
    """The flags of `lievc encode` that give this variant."""
    settings, default, words = variant.settings, Settings(), ["lievc encode"]
    for setting in fields(settings):
        value, flag = getattr(settings, setting.name), setting.name.replace("_", "-")
        if setting.name in ("qp", "tools") or (value == getattr(default, setting.name) and flag != "preset"):
            continue
        if isinstance(value, bool):
            words.append(f"--{flag}")
        else:
            words.append(f"--{flag} {','.join(value) if isinstance(value, tuple) else value}")
    words += [f"--set {name}={value}" for name, value in settings.tools.items()]
    return " ".join(words + [f"--plugin {path}" for path in variant.plugins])


def predictors_of(variant: Variant, format: VideoFormat) -> tuple[str, ...]:
    """Those that the encoder will use. Raises InputError if it refuses the settings."""
    from lievc.encoder.stream import Encoder

    with Encoder(format, variant.settings) as encoder:
        return encoder.predictors


def ablations(base: Variant, format: VideoFormat) -> Iterator[Variant]:
    """`base` without each tool that it uses, without each predictor but block, and quantized uniformly."""
    settings, predictors = base.settings, predictors_of(base, format)
    changes = {}
    for name in predictors:
        if name != "block" and len(predictors) > 1 and settings.structure != "intra":
            changes[f"no {name} predictor"] = replace(
                settings, predictors=tuple(p for p in predictors if p != name)
            )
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


def _is_worth_ablating(tool: str, settings: Settings) -> bool:
    return TOOLS[tool].ablate and (TOOLS[tool].scope is Scope.OPEN_LOOP) == (
        settings.temporal != "closed-loop"
    )
