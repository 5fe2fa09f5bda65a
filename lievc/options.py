"""Turning flags and keyword arguments into `Settings`, by the same rules."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from typing import Any

from lievc.errors import InputError
from lievc.settings import Settings

RATE_SETTINGS = ("qp", "bitrate", "lossless")
READ_BY_PREDICTOR = {"warp": ("estimator", "global_motion", "warp_model"), "lie": ("lie_search",)}
"""Settings and tools that mean nothing without that predictor."""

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
    tools = changes.get("tools", {})
    if not isinstance(tools, Mapping):
        raise InputError(f'tools must be a mapping such as {{"deblock": 0}}, not {tools!r}')
    cleared = {"bitrate": 0.0, "lossless": False} if rates else {}
    return replace(base, **{**cleared, **changes, "tools": {**base.tools, **tools}})


def warn_of_idle_settings(settings: Settings, predictors: Collection[str]) -> None:
    """An experiment that changes nothing would pass for one that gains nothing."""
    changed = {item.name for item in fields(settings) if getattr(settings, item.name) != item.default}
    for predictor, names in READ_BY_PREDICTOR.items():
        for name in names:
            if predictor not in predictors and (name in changed or settings.tools.get(name)):
                log.warning("the setting %s has no effect without the predictor %s", name, predictor)
    if "passes" in changed and not settings.bitrate:
        log.warning("the setting passes has no effect without a bit rate")
