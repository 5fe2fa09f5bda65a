"""Which curves a sweep measures, at which qualities, and which it compares."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from lievc.bitstream.sequence import BUILT_IN_PREDICTORS
from lievc.errors import InputError
from lievc.formats import VideoFormat
from lievc.lab.rd.interface import Clip, Codec
from lievc.lab.rd.variants import Variant, ablations, predictors_of
from lievc.lab.text import printable
from lievc.options import RATE_SETTINGS, combine_settings, warn_of_idle_settings
from lievc.settings import PLUGIN_SETTINGS, Settings
from lievc.video.source import log

BASE = "lievc"
EVERY_PEER = ""
"""As a name among the qualities, it stands for each codec that is not named."""

Changes = Settings | Mapping[str, Any]
"""Fields of `Settings` to change, and perhaps `plugins` to add and `settings` to start from."""


def make_variants(
    settings: Settings | None,
    options: Mapping[str, Any],
    plugins: Sequence[Path],
    variants: Mapping[str, Changes],
) -> list[Variant]:
    """The curve `lievc`, and then the others."""
    made = [base := Variant(BASE, _lossy(settings, options), tuple(plugins))]
    for name, changes in variants.items():
        if not isinstance(changes, Settings | Mapping):
            raise InputError(f'variant {name} must be Settings, or changes such as {{"preset": "fast"}}')
        own: dict[str, Any] = {"settings": changes} if isinstance(changes, Settings) else dict(changes)
        more = own.pop("plugins", ())
        paths = dict.fromkeys([*base.plugins, *map(Path, [more] if isinstance(more, str | Path) else more)])
        try:
            made.append(
                Variant(printable(name), _lossy(own.pop("settings", base.settings), own), tuple(paths))
            )
        except InputError as error:
            raise InputError(f"variant {name}: {error}") from None
    return made


def _lossy(settings: Settings | None, changes: Mapping[str, Any]) -> Settings:
    combined = combine_settings(settings, changes)
    if combined.bitrate or combined.lossless or set(changes) & set(RATE_SETTINGS):
        raise InputError("a sweep sets the rate itself: give qps, not qp, bitrate or lossless")
    return combined


def check_variants(variants: Sequence[Variant], clips: Sequence[Clip], ablate: bool) -> list[Variant]:
    """Refuse what the encoder would, warn of settings that do nothing, and add the ablation."""
    from lievc.plugins import load_plugin

    format = _format_of(clips[0])
    for variant in variants:
        # Plug-ins load only in their jobs, where one that crashes costs nothing else.
        predictors = variant.settings.predictors if variant.plugins else predictors_of(variant, format)
        if predictors or not variant.plugins:
            warn_of_idle_settings(variant.settings, predictors)
    kinds = ("predictors", *PLUGIN_SETTINGS)
    named = {name for variant in variants for kind in kinds for name in getattr(variant.settings, kind)}
    if any(variant.plugins for variant in variants) and named <= set(BUILT_IN_PREDICTORS):
        flags = ", ".join("--" + kind.replace("_", "-") for kind in kinds)
        log.warning("the plug-in is not used: name its stage in one of %s", flags)
    if not ablate:
        return list(variants)
    for plugin in variants[0].plugins:
        load_plugin(plugin)
    return [*variants, *ablations(variants[0], format, *map(_format_of, clips[1:]))]


def _format_of(clip: Clip) -> VideoFormat:
    with clip.open() as video:
        return video.format


def qualities_by_name(
    crfs: Iterable[float] | Mapping[str, Iterable[float]], codecs: Sequence[Codec]
) -> dict[str, list[float]]:
    """For the other codecs whose qualities the user has chosen."""
    listed = crfs if isinstance(crfs, Mapping) else {EVERY_PEER: crfs}
    given = {name: list(dict.fromkeys(values)) for name, values in listed.items()}
    others = [codec.name for codec in codecs if not isinstance(codec, Variant)]
    for name, values in given.items():
        if name not in (EVERY_PEER, *others):
            raise InputError(f"crfs names {name!r}, which is none of the other codecs: {', '.join(others)}")
        if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
            raise InputError(f"crfs must be numbers, not {values!r}")
    chosen = {name: given.get(name) or given.get(EVERY_PEER) or [] for name in others}
    return {
        name: [int(q) if q == int(q) else float(q) for q in values]
        for name, values in chosen.items()
        if values
    }


def pairs_of(variants: Sequence[str], curves: Sequence[str], anchor: str | None) -> list[tuple[str, str]]:
    """(curve, anchor) of each row: lievc against every other codec, and each variant against lievc."""
    if anchor is None and variants:
        others = [(BASE, name) for name in curves if name not in variants]
        return others + [(name, BASE) for name in variants if name != BASE]
    anchor = anchor or curves[0]
    if anchor not in curves:
        raise InputError(
            f"there is no curve called {anchor!r} to be the anchor: choose from {', '.join(curves)}"
        )
    return [(name, anchor) for name in curves if name != anchor]
