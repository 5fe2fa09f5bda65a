"""Turning flags and keyword arguments into `Settings`, by the same rules."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any

from lievc.errors import InputError
from lievc.settings import TOOLS, Settings

RATE_SETTINGS = ("qp", "bitrate", "lossless")
READ_BY_PREDICTOR = {"warp": ("estimator", "global_motion", "warp_model"), "lie": ("lie_search",)}
"""Settings and tools that mean nothing without that predictor."""
LOOKING_AHEAD = ("importance", "denoise")
WITHIN_A_FRAME = (
    "deblock", "wiener", "deep_samples", "binary_splits", "transform_choice", "chroma_from_luma", "trellis",
    "trained_contexts",
)  # fmt: skip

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


def why_idle(name: str, settings: Settings, predictors: Collection[str]) -> str:
    """Why an encoder with these settings never reads the setting or tool `name`. Empty if it may."""
    if name == "passes" and not settings.bitrate:
        return "without a bit rate"
    if name == "qp" and (settings.bitrate or settings.lossless):
        return "with a bit rate" if settings.bitrate else "in lossless coding"
    if name.startswith("open_loop_"):
        return "in the closed loop" * (settings.temporal == "closed-loop")
    if name in TOOLS and settings.temporal != "closed-loop":
        in_bands = name in WITHIN_A_FRAME and settings.tool("open_loop_blocks")
        return f"with the temporal mode {settings.temporal}" * (not in_bands)
    for predictor, names in READ_BY_PREDICTOR.items():
        if name in names and predictor not in predictors:
            return f"without the predictor {predictor}"
    between_frames = name in TOOLS and name not in WITHIN_A_FRAME
    if (settings.structure == "intra" and between_frames) or (
        settings.structure != "random-access" and name in LOOKING_AHEAD
    ):
        return f"in the structure {settings.structure}"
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
