"""Loads the plug-in files that a user names."""

import hashlib
import sys
import traceback
from os import PathLike
from pathlib import Path
from types import ModuleType

from lievc.codec.predictors import registry
from lievc.errors import InputError

_loaded: dict[str, list[str]] = {}


def load_plugin(path: str | PathLike[str]) -> list[str]:
    """Run a Python file, once for each version of its text, and return the predictors that it registers."""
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
            raise InputError(f"the plug-in {path} failed{where}: {type(error).__name__}: {error}") from error
        added = [key for key, predictor in registry.registered().items() if before.get(key) is not predictor]
        if not added:
            raise InputError(
                f"the plug-in {path} registers no predictor: it must call lievc.plugins.register"
            )
        _loaded[name] = added
    return _loaded[name]
