"""Variants of lievc: describing one, and deriving those of an ablation."""

from collections.abc import Iterator
from dataclasses import fields, replace

from lievc.formats import VideoFormat
from lievc.lab.rd.measure import Variant
from lievc.options import READ_BY_PREDICTOR
from lievc.settings import TOOLS, Settings

LOOKING_AHEAD = ("importance", "denoise")
WITHIN_A_FRAME = (
    "deblock", "wiener", "deep_samples", "binary_splits", "transform_choice", "chroma_from_luma", "trellis",
    "trained_contexts",
)  # fmt: skip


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
        if _applies(name, settings, predictors) and settings.tool(name):
            changes[f"no {name}"] = replace(settings, tools={**settings.tools, name: 0})
    if settings.quantizer != "uniform":
        changes["uniform quantizer"] = replace(settings, quantizer="uniform")
    return (Variant(name, changed, base.plugins) for name, changed in changes.items())


def _applies(tool: str, settings: Settings, predictors: tuple[str, ...]) -> bool:
    """Whether these settings read the tool at all."""
    if settings.temporal != "closed-loop":
        return tool.startswith("open_loop_") and TOOLS[tool].highest == 1
    if any(tool in names and owner not in predictors for owner, names in READ_BY_PREDICTOR.items()):
        return False
    if settings.structure == "intra":
        return tool in WITHIN_A_FRAME
    return TOOLS[tool].ablate and (settings.structure == "random-access" or tool not in LOOKING_AHEAD)
