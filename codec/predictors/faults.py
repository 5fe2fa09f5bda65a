"""Carries an exception from a Python predictor, past the kernels that called it, to their caller."""

import threading
import traceback

from lievc.errors import InputError

_pending = threading.local()


def record(predictor: str, error: BaseException) -> None:
    if not hasattr(_pending, "fault"):
        _pending.fault = predictor, error


def raise_pending() -> None:
    """Call this after kernels that may have run a predictor in this thread."""
    if hasattr(_pending, "fault"):
        predictor, error = vars(_pending).pop("fault")
        if not isinstance(error, Exception):
            raise error
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.name in ("predict", "search")]
        where = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise InputError(f"predictor {predictor!r} failed{where}: {type(error).__name__}: {error}") from error
