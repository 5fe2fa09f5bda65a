"""Turning flags and keyword arguments into `Settings`, by the same rules."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any

from lievc.errors import InputError
from lievc.settings import Settings
from lievc.tools import TOOLS, Scope

RATE_SETTINGS = ("qp", "bitrate", "lossless")
CHOOSE_FRAMES = ("scene_cuts", "references")
READ_BY_PREDICTOR = {"estimator": "warp", "lie_search": "lie"}
"""Settings that mean nothing without that predictor."""

log = logging.getLogger("lievc")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that may be a slip of the finger."""
    known = list(known)
    close = [name for name in known if len(word) > 3 and name.startswith(word)]
    close = close or get_close_matches(word, known, n=1, cutoff=0.75)
    return f"; did you mean {close[0]}?" if close else ""


def combine_settings(base: Settings | None, changes: Mapping[str, Any]) -> Settings:
    """Changed tools add to those of `base`, and a new way to set the rate replaces the old one."""
    if not isinstance(base, Settings | None):
        raise InputError(f"settings must be a Settings, not {type(base).__name__}")
    base, known = base or Settings(), [setting.name for setting in fields(Settings)]
    for name in changes:
        if name not in known:
            advice = suggestion(name, known) or f": the settings are {', '.join(known)}"
            raise InputError(f"unknown option {name!r}{advice}")
    rates = [name for name in RATE_SETTINGS if name in changes and (changes[name] or name == "qp")]
    if len(rates) > 1:
        raise InputError(f"{' and '.join(rates)} each set the rate: give one of them")
    tools = Settings(tools=changes.get("tools", {})).tools
    cleared = {name: getattr(Settings, name) for name in RATE_SETTINGS} if rates else {}
    return replace(base, **{**cleared, **changes, "tools": {**base.tools, **tools}})


def _why_idle_in_bands(name: str, settings: Settings) -> str:
    if name == "open_loop_blocks" and settings.band_pictures:
        return "with open_loop_pictures"
    return "without open_loop_pictures" * (name == "open_loop_detach" and not settings.band_pictures)


def why_idle(name: str, settings: Settings, predictors: Collection[str]) -> str:
    """Why an encoder with these settings never reads the setting or tool `name`. Empty if it may."""
    if name == "passes" and not settings.bitrate:
        return "without a bit rate"
    if name == "qp" and (settings.bitrate or settings.lossless):
        return "with a bit rate" if settings.bitrate else "in lossless coding"
    if name == "chroma_qp_offset" and (
        settings.lossless or not (settings.temporal == "closed-loop" or settings.band_pictures)
    ):
        return "in lossless coding" if settings.lossless else f"with the temporal mode {settings.temporal}"
    if name in ("filters", "transforms", "allocators", "qp_map") and settings.lossless:
        return "in lossless coding"
    if name == "reference_makers" and settings.structure == "intra":
        return "in the structure intra"
    if name == "trained_levels" and settings.quantizer == "uniform":
        return "with the uniform quantizer"
    tool = TOOLS.get(name)
    scope, closed = tool and tool.scope, settings.temporal == "closed-loop"
    if scope is Scope.FILE:
        return ""
    if scope is Scope.OPEN_LOOP:
        return "in the closed loop" if closed else _why_idle_in_bands(name, settings)
    in_pictures = settings.band_pictures and name not in CHOOSE_FRAMES
    if tool and not closed and not (in_pictures and scope in (Scope.FRAME, Scope.INTER)):
        in_bands = scope is Scope.FRAME and settings.tool("open_loop_blocks")
        return f"with the temporal mode {settings.temporal}" * (not in_bands)
    if (needed := tool.predictor if tool else READ_BY_PREDICTOR.get(name)) and needed not in predictors:
        return f"without the predictor {needed}"
    if (scope is Scope.INTER and settings.structure == "intra") or (
        scope and not scope.allows(settings.structure)
    ):
        return f"in the structure {settings.structure}"
    return "in lossless coding" * bool(tool and tool.lossy and settings.lossless)


def warn_of_idle_settings(settings: Settings, predictors: Collection[str]) -> None:
    """An experiment that changes nothing would pass for one that gains nothing."""
    changed = [item.name for item in fields(settings) if getattr(settings, item.name) != item.default]
    changed += [
        name for name, value in settings.tools.items() if value != getattr(TOOLS[name], settings.preset)
    ]
    for name in changed:
        if reason := why_idle(name, settings, predictors):
            log.warning("the setting %s has no effect %s", name, reason)
