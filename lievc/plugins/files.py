"""Loads the plug-in files that a user names."""

import hashlib
import logging
import sys
import traceback
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from lievc.codec.stages import registry
from lievc.errors import InputError
from lievc.settings import Settings

_loaded: dict[str, list[tuple[registry.Kind, Any]]] = {}


def load_plugin(path: str | PathLike[str]) -> list[str]:
    """Run a Python file, once for each version of its text, and return the names that it registers."""
    return [stage.name for _, stage in load_stages(path)]


def warn_if_unused(path: str | PathLike[str], settings: Settings) -> None:
    stages = load_stages(path)
    if not any(stage.name in getattr(settings, kind.setting) for kind, stage in stages):
        kind, stage = stages[0]
        names = "block," * (kind is registry.PREDICTOR) + stage.name
        logging.getLogger("lievc").warning("the plug-in is not used: name it, as in %s %s", kind.flag, names)


def load_stages(path: str | PathLike[str]) -> list[tuple[registry.Kind, Any]]:
    """As `load_plugin`, but returns the stages themselves, each after its kind."""
    try:
        text = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from None
    name = f"lievc_plugin_{hashlib.sha1(text).hexdigest()[:16]}"
    if name not in _loaded:
        before = registry.registered()
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
        except Exception as error:
            lines = [
                frame.lineno
                for frame in traceback.extract_tb(error.__traceback__)
                if frame.filename == str(path)
            ]
            where = f" at line {lines[-1]}" if lines else ""
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"the plug-in {path} failed{where}: {cause}") from error
        added = [
            (key[0], stage) for key, stage in registry.registered().items() if before.get(key) is not stage
        ]
        if not added:
            raise InputError(f"the plug-in {path} registers nothing: it must call lievc.plugins.register")
        _loaded[name] = added
    for _, stage in _loaded[name]:
        registry.register(stage)  # another version of the file may have taken its name since
    return _loaded[name]
