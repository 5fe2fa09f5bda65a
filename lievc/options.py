"""Turning flags and keyword arguments into `Settings`, by the same rules."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from lievc.errors import InputError, suggestion
from lievc.settings import Settings
from lievc.tools import TOOLS, Scope

RATE_SETTINGS = ("qp", "bitrate", "lossless")
ONLY_LOSSY = ("qp", "chroma_qp_offset", "filters", "transforms", "allocators", "qp_map")
CHOOSE_FRAMES = ("scene_cuts", "references")
"""Tools between frames that the open loop has no use for, since its groups and references are fixed."""
READ_BY_PREDICTOR = {"estimator": "warp", "lie_search": "lie"}
"""Settings that mean nothing without that predictor."""

log = logging.getLogger("lievc")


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


def why_idle(name: str, settings: Settings, predictors: Collection[str]) -> str:
    """Why an encoder with these settings never reads the setting or tool `name`. Empty if it may."""
    if name in TOOLS:
        return _why_tool_is_idle(name, settings, predictors)
    if name == "passes" and not settings.bitrate:
        return "without a bit rate"
    if name == "qp" and settings.bitrate:
        return "with a bit rate"
    if name in ONLY_LOSSY and settings.lossless:
        return "in lossless coding"
    if name == "chroma_qp_offset" and settings.temporal != "closed-loop" and not settings.band_pictures:
        return f"with the temporal mode {settings.temporal}"
    if name == "reference_makers" and settings.structure == "intra":
        return "in the structure intra"
    if name in READ_BY_PREDICTOR and READ_BY_PREDICTOR[name] not in predictors:
        return f"without the predictor {READ_BY_PREDICTOR[name]}"
    return ""


def _why_tool_is_idle(name: str, settings: Settings, predictors: Collection[str]) -> str:
    tool, closed = TOOLS[name], settings.temporal == "closed-loop"
    if name == "trained_levels" and settings.quantizer == "uniform":
        return "with the uniform quantizer"
    if tool.scope is Scope.FILE:
        return ""
    if tool.scope is Scope.OPEN_LOOP:
        return "in the closed loop" if closed else _why_idle_in_bands(name, settings)
    in_pictures = settings.band_pictures and tool.scope in (Scope.FRAME, Scope.INTER)
    if not closed and (not in_pictures or name in CHOOSE_FRAMES):
        in_blocks = tool.scope is Scope.FRAME and settings.tool("open_loop_blocks")
        return "" if in_blocks else f"with the temporal mode {settings.temporal}"
    if tool.predictor and tool.predictor not in predictors:
        return f"without the predictor {tool.predictor}"
    if not tool.scope.allows(settings.structure) or (tool.scope, settings.structure) == (
        Scope.INTER,
        "intra",
    ):
        return f"in the structure {settings.structure}"
    return "in lossless coding" if tool.lossy and settings.lossless else ""


def _why_idle_in_bands(name: str, settings: Settings) -> str:
    if name == "open_loop_blocks" and settings.band_pictures:
        return "with open_loop_pictures"
    if name == "open_loop_detach" and not settings.band_pictures:
        return "without open_loop_pictures"
    return ""


def warn_of_idle_settings(settings: Settings, predictors: Collection[str]) -> None:
    """An experiment that changes nothing would pass for one that gains nothing."""
    changed = [item.name for item in fields(settings) if getattr(settings, item.name) != item.default]
    changed += [
        name for name, value in settings.tools.items() if value != getattr(TOOLS[name], settings.preset)
    ]
    for name in changed:
        if reason := why_idle(name, settings, predictors):
            log.warning("the setting %s has no effect %s", name, reason)
