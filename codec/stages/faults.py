"""Turns an exception in a plug-in into one line that points at its author's code."""

import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lievc.errors import InputError

_pending = threading.local()


class BadResult(ValueError):
    """A plug-in's function returned, but not what its stage needs."""


def explained(who: str, function: Callable[..., Any], error: BaseException) -> BaseException:
    """The place is the last line that ran in the function's file, or else the line that defines it."""
    if isinstance(error, MemoryError) or not isinstance(error, Exception):
        return error
    where = ""
    if code := getattr(function, "__code__", None):
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == code.co_filename
        ]
        where = f" ({code.co_filename}, line {lines[-1] if lines else code.co_firstlineno})"
    cause = str(error) if isinstance(error, BadResult) else f"{type(error).__name__}: {error}"
    if isinstance(error, AttributeError) and type(error.obj).__module__.startswith("lievc.plugins."):
        cause += f"; it has {', '.join(name for name in dir(error.obj) if not name.startswith('_'))}"
    fault = InputError(f"{who} failed{where}: {' '.join(cause.split())}")
    fault.__cause__ = error
    return fault


@contextmanager
def blaming(who: str, function: Callable[..., Any]) -> Iterator[None]:
    """Around a call of the author's `function` and the checks of its result."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise explained(who, function, error) from error


def record(error: BaseException) -> None:
    """An exception cannot pass through kernels, so it waits here for their caller."""
    if not hasattr(_pending, "fault"):
        _pending.fault = error


def raise_pending() -> None:
    """Call this after kernels that may have run a plug-in in this thread."""
    if hasattr(_pending, "fault"):
        raise vars(_pending).pop("fault")
